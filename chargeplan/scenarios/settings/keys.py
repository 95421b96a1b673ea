"""Settings by dotted key, like `limits.budget` or `policies.rebate.purchase.0.amount`."""

from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, TypeAdapter, ValidationError

from chargeplan.errors import InputError, did_you_mean
from chargeplan.scenarios.settings.fields import InputPath
from chargeplan.scenarios.settings.messages import sections_in


def with_changes(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Nested `settings` with the values of `changes`, whose keys are dotted."""
    result = deepcopy(dict(settings))
    for key, value in changes.items():
        result = _with_value(result, key.split("."), value, key)
    return result


def _with_value(table: Any, path: list[str], value: Any, key: str) -> Any:
    if not path:
        return value
    name, *rest = path
    if isinstance(table, list | tuple):
        if not name.isdecimal() or int(name) >= len(table):
            raise InputError(f"{key}: there is no entry {name}. Entries are numbered from 0.")
        entries = list(table)
        entries[int(name)] = _with_value(entries[int(name)], rest, value, key)
        return entries
    table = table if isinstance(table, dict) else {}
    name_or_year = next((known for known in table if str(known) == name), name)
    return table | {name_or_year: _with_value(table.get(name_or_year), rest, value, key)}


def checked_value(root: type[BaseModel], key: str, value: Any, context: Any) -> Any:
    """A `value` that is kept for later use at `key`, with any path made absolute.

    A `ValueError` says that there is no such setting, or no such file.
    """
    if not _holds_path(_annotation(root, key)) or not isinstance(value, str | Path):
        return value
    try:
        return TypeAdapter(InputPath).validate_python(value, context=context)
    except ValidationError:
        raise ValueError(f"{key}: there is no file {str(value)!r}. Check the path") from None


def _annotation(root: type[BaseModel], key: str) -> Any:
    section, names = root, key.split(".")
    while True:
        if (name := names.pop(0)) not in section.model_fields:
            remedy = did_you_mean(name, section.model_fields)
            raise ValueError(f"no setting is named {key!r}. {remedy.rstrip('.?')}")
        annotation = section.model_fields[name].annotation
        if (inner := next(sections_in(annotation), None)) is None:
            return annotation
        if get_origin(annotation) in (dict, tuple):
            names = names[1:]
        if not names:
            raise ValueError(f"{key!r} is a whole section. Name one of its settings")
        section = inner


def _holds_path(annotation: Any) -> bool:
    return annotation is Path or any(map(_holds_path, get_args(annotation)))
