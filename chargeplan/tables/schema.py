"""What a table must hold. One schema feeds the reader, its errors, the docs and the templates."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["text", "number", "integer", "year"]


@dataclass(frozen=True)
class Column:
    """One column. A `year` column takes years or dates; blank cells take `default`."""

    name: str
    kind: Kind
    meaning: str
    unit: str = ""
    aliases: tuple[str, ...] = ()
    required: bool = False
    default: float | str | None = None
    minimum: float | None = None
    maximum: float | None = None


@dataclass(frozen=True)
class Schema:
    """A kind of table, with a few example rows in the order of `columns`."""

    name: str
    meaning: str
    columns: tuple[Column, ...]
    examples: tuple[tuple[object, ...], ...] = ()
