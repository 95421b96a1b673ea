"""Read a user's table into a frame that follows a schema."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from chargeplan.errors import InputError, raise_problems
from chargeplan.tables.schema import Column, Schema


@dataclass(frozen=True)
class Table:
    """A file's rows under the schema's column names, indexed by their row number in the file.

    Text columns hold "" for a blank and the others NaN. `found` names the columns that the file
    has; the rest hold their defaults.
    """

    path: Path
    rows: pd.DataFrame
    found: frozenset[str]

    def problems(self, wrong: pd.Series, column: str, complaint: str) -> list[str]:
        """A message for each row marked in `wrong`, which quotes its cell in `column`."""
        cells = self.rows.loc[wrong, column]
        return [f"{self.path}, row {row}, {column}: {v!r} {complaint}" for row, v in cells.items()]


def read_table(path: str | Path, schema: Schema) -> Table:
    """Read `path`, or raise one `InputError` that lists every cell that does not fit `schema`."""
    path = Path(path)
    cells = _read_cells(path)
    headers = {_plain(header): header for header in reversed(cells.columns)}
    columns, found, problems = {}, set(), []
    for column in schema.columns:
        names = [_plain(name) for name in (column.name, *column.aliases)]
        header = next((headers[name] for name in names if name in headers), None)
        if header is None and column.required:
            problems.append(
                f"{path}: no {column.name!r} column ({column.meaning}). Add it, or rename yours."
            )
            continue
        if header is not None:
            found.add(column.name)
        text = pd.Series("", cells.index) if header is None else cells[header].str.strip()
        columns[column.name] = values = _convert(text, column)
        problems += [f"{path}, {problem}" for problem in _misfits(text, values, column)]
    raise_problems(problems)
    return Table(path, pd.DataFrame(columns), frozenset(found))


def _plain(header: str) -> str:
    return re.sub(r"[\W_]+", "", header.casefold())


def _read_cells(path: Path) -> pd.DataFrame:
    try:
        if path.suffix.lower() == ".json":
            records = pd.json_normalize(json.loads(path.read_text(encoding="utf-8-sig")))
            return records.astype("str").fillna("").set_axis(records.index + 1)
        cells = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except (ValueError, NotImplementedError) as error:
        raise InputError(f"{path}: not a readable table ({error}). Save it as UTF-8 CSV.") from None
    return cells.set_axis(cells.index + 2)


def _convert(text: pd.Series, column: Column) -> pd.Series:
    if column.kind == "text":
        return text.mask(text == "", column.default or "")
    values = pd.to_numeric(text, errors="coerce").astype(float)
    if column.kind == "year":
        dates = pd.to_datetime(text[values.isna()], errors="coerce", format="mixed", utc=True)
        values = values.fillna(dates.dt.year)
    return values if column.default is None else values.mask(text == "", column.default)


def _misfits(text: pd.Series, values: pd.Series, column: Column) -> Iterator[str]:
    blank = text == ""
    checks = [(blank & column.required, "is blank. Fill it in or remove the row.")]
    if column.kind != "text":
        finite = values.abs() < float("inf")
        checks.append((~blank & ~finite, f"is not a valid {column.kind}. Correct it."))
        if column.kind != "number":
            checks.append((finite & (values % 1 != 0), "is not a whole number. Correct it."))
        if column.minimum is not None:
            checks.append((values < column.minimum, f"is below {column.minimum:g}. Correct it."))
        if column.maximum is not None:
            checks.append((values > column.maximum, f"is above {column.maximum:g}. Correct it."))
    for wrong, complaint in checks:
        for row, cell in text[wrong].items():
            yield f"row {row}, {column.name}: {cell!r} {complaint}"
