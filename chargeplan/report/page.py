"""Render a report: one HTML file that needs no network. All text is escaped."""

from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from chargeplan.tables.wording import dollars, percent, whole


def write_page(template: str, path: Path, **content: Any) -> None:
    """Fill in a file of `templates/`, which extends `base.html`."""
    page = _environment().get_template(template).render(version=version("chargeplan"), **content)
    path.write_text(page, encoding="utf-8")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("chargeplan.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"dollars": dollars, "percent": percent, "whole": whole}
    return environment
