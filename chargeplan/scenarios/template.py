"""The commented scenario and the template tables that `init` writes."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args, get_origin

import pandas as pd
from pydantic import BaseModel

from chargeplan.demand.estimation.parameters import PARAMETERS
from chargeplan.demand.sales import SALES
from chargeplan.demand.subsidies import SUBSIDIES
from chargeplan.demand.vehicles import VEHICLES
from chargeplan.errors import InputError
from chargeplan.geo.county_table import COUNTIES
from chargeplan.geo.trip_table import TRIPS
from chargeplan.geo.zones import ZONES
from chargeplan.network.costs import VERTICES
from chargeplan.network.overrides import COST_OVERRIDES
from chargeplan.network.stations import STATIONS
from chargeplan.optimize.polytope.inequalities import INEQUALITIES
from chargeplan.scenarios.estimation.panel import PANEL
from chargeplan.scenarios.estimation.population import AGENTS
from chargeplan.scenarios.estimation.trims.data import TRIMS
from chargeplan.scenarios.scenario import Scenario
from chargeplan.scenarios.settings.messages import sections_in
from chargeplan.scenarios.simulation.finished import PLANNED
from chargeplan.tables.write import staged_folder, write_csv

SCHEMAS = (
    *(STATIONS, COUNTIES, TRIPS, VEHICLES, SALES, SUBSIDIES, COST_OVERRIDES, VERTICES, ZONES),
    *(PANEL, AGENTS, TRIMS, PARAMETERS, INEQUALITIES, PLANNED),
)
SCENARIO_FILE = "scenario.toml"
_ALWAYS_SET = ("format_version", "name", "years")


class Entry(NamedTuple):
    """One setting, with its default (or "") and an example as TOML."""

    key: str
    default: str
    example: str
    description: str


def documented_sections(
    section: type[BaseModel] = Scenario, header: str = ""
) -> Iterator[tuple[str, str, list[Entry]]]:
    """Each section's TOML header ("" at the top), its description and its settings."""
    entries, nested = [], []
    for key, field in section.model_fields.items():
        if inner := next(sections_in(field.annotation), None):
            path = f"{header.strip('[]')}.{key}".lstrip(".")
            forms: dict[Any, str] = {tuple: f"[[{path}]]", dict: f"[{path}.NAME]"}
            nested.append((inner, forms.get(get_origin(field.annotation), f"[{path}]")))
            continue
        unset = field.is_required() or field.default in (None, (), {})
        default = "" if unset else _toml(field.default)
        choices = _choices(field.annotation)
        note = f" One of: {', '.join(choices)}." if len(choices) > 1 else ""
        example = _toml(field.examples[0]) if field.examples else default
        entries.append(Entry(key, default, example, f"{field.description}{note}"))
    yield header, " ".join((section.__doc__ or "").split()) if header else "", entries
    for inner, inner_header in nested:
        yield from documented_sections(inner, inner_header)


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    return [choice for argument in get_args(annotation) for choice in _choices(argument)]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{k}" = {_toml(v)}' for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, int | float) and value % 1 == 0 and abs(value) >= 10_000:
        return f"{int(value):_}"
    return json.dumps(value)


def scenario_template() -> str:
    """A scenario file that states the default, with every setting explained."""
    lines = [
        "# A chargeplan scenario. Run it with: chargeplan plan scenario.toml",
        "# To change a setting, remove the # before it. Paths are relative to this file.",
    ]
    for header, description, entries in documented_sections():
        if header:
            # A section that may be repeated has no default, so its header is a comment too.
            repeated = header.startswith("[[") or "NAME" in header
            lines += ["", "", f"# {header}" if repeated else header, *_comment(description)]
        for entry in entries:
            mark = "" if not header and entry.key in _ALWAYS_SET else "# "
            lines += ["", *_comment(entry.description), f"{mark}{entry.key} = {entry.example}"]
    return "\n".join(lines) + "\n"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 96, initial_indent="## ", subsequent_indent="## ")


def write_templates(folder: str | Path) -> list[Path]:
    """Write a commented scenario and a template of each table. No file is ever replaced."""
    folder = Path(folder)
    files = [folder / SCENARIO_FILE, *(folder / f"{schema.name}.csv" for schema in SCHEMAS)]
    if taken := [file.name for file in files if file.exists()]:
        raise InputError(f"{folder} already has {', '.join(taken)}. Choose another folder.")
    with staged_folder(folder) as stage:
        (stage / SCENARIO_FILE).write_text(scenario_template(), encoding="utf-8")
        for schema in SCHEMAS:
            names = [column.name for column in schema.columns][: len(schema.examples[0])]
            write_csv(pd.DataFrame(schema.examples, columns=names), stage / f"{schema.name}.csv")
    return files
