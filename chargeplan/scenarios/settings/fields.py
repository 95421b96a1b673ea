"""The base of all sections, and the kinds of value that several of them use."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

_LONGEST_HORIZON = 40


class Section(BaseModel):
    """Settings are frozen, and an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def setting(default: Any, description: str, *, example: Any = None, **limits: Any) -> Any:
    """A documented setting. `example` is what the template shows when the default is empty."""
    examples = None if example is None else [example]
    return Field(default, description=description, examples=examples, **limits)


def _existing_path(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path())
    for spelling in (path, Path(str(path).replace("\\", "/"))):
        if (found := folder / spelling.expanduser()).exists():
            return found.resolve()
    raise ValueError(f"there is no such file in {folder.resolve()}. Check the path")


def _span_of_years(value: Any) -> Any:
    if isinstance(value, str):
        if not (match := re.fullmatch(r"\s*(\d{4})\s*(?:[-–]\s*(\d{4})\s*)?", value)):
            raise ValueError('write one year or a range, like "2027-2031"')
        return range(int(match[1]), int(match[2] or match[1]) + 1)
    return [value] if isinstance(value, int) else value


def _consecutive(years: tuple[int, ...]) -> tuple[int, ...]:
    if not years or years != tuple(range(years[0], years[0] + len(years))):
        raise ValueError('the years must run forwards without a gap, like "2027-2031"')
    if len(years) > _LONGEST_HORIZON or not 1900 <= years[0] <= 2200:
        raise ValueError(f"give at most {_LONGEST_HORIZON} calendar years")
    return years


def _listed(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return [str(part) for part in value] if isinstance(value, list | tuple) else value


# A path is relative to the scenario file that names it.
InputPath = Annotated[Path, AfterValidator(_existing_path)]
Years = Annotated[tuple[int, ...], BeforeValidator(_span_of_years), AfterValidator(_consecutive)]
# A list, or one text with commas.
Names = Annotated[tuple[str, ...], BeforeValidator(_listed)]
