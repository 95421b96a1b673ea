"""`chargeplan geo build`."""

from pathlib import Path
from typing import Annotated, Any, cast

import typer

from chargeplan.cli import options
from chargeplan.cli.console import say, say_written, working
from chargeplan.tables.wording import Units


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def _listed(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def build(
    roads: Annotated[
        Path | None, _option("FILE", "A line layer with route labels, OSM XML or GraphML.")
    ] = None,
    place: Annotated[
        str | None, _option("NAME", "Or fetch the roads of this place from OpenStreetMap.")
    ] = None,
    zones: Annotated[
        Path | None, _option("FILE", "Polygons, or a table of centres. Default: the US counties.")
    ] = None,
    counties: Annotated[
        list[Path] | None, _option("FILE", "Households or incomes by zone. May be repeated.")
    ] = None,
    states: Annotated[str, _option("CA,NV", "Keep only the zones of these states.")] = "",
    name: Annotated[str | None, _option("TEXT", "The map's name.")] = None,
    units: Annotated[
        str, typer.Option(metavar="miles|km", help="For options and reports.")
    ] = "miles",
    segment_length: Annotated[
        float | None, _option("LENGTH", "Cut routes into about this. Default: 300 miles.")
    ] = None,
    shortest_trip: Annotated[
        float | None, _option("LENGTH", "Leave out shorter trips. Default: 100 miles.")
    ] = None,
    routes: Annotated[
        str, _option("A*,N7", "Routes to cut into segments. Default: primary Interstates, or all.")
    ] = "",
    route_field: Annotated[str | None, _option("FIELD", "The field with route labels.")] = None,
    road_classes: Annotated[
        str, typer.Option(metavar="LIST", help="The OpenStreetMap roads to keep.")
    ] = "motorway,trunk",
    snap: Annotated[
        float, typer.Option(metavar="METRES", help="Join loose ends to a road this close.")
    ] = 500,
    crs: Annotated[
        str | None, _option("EPSG:5070", "The coordinate system of layers that name none.")
    ] = None,
    out: options.Out = Path("dataset"),
) -> None:
    """Make a reusable map from your own zones and roads."""
    with working():
        from chargeplan.geo.build import Recipe, build_dataset
        from chargeplan.report.save import save

        recipe = Recipe(
            roads=roads,
            place=place,
            zones=zones,
            counties=counties or (),
            states=_listed(states),
            name=name,
            units=cast(Units, units),
            crs=crs,
            route_field=route_field,
            routes=_listed(routes),
            road_classes=_listed(road_classes),
            snap_metres=snap,
            segment_length=segment_length,
            shortest_trip=shortest_trip,
        )
        dataset = build_dataset(recipe)
        files = save(dataset, out)
    for index, sentence in enumerate(dataset.findings):
        say(sentence, None if index else "bold")
    say_written(files)
    say(f"Check map.png, then put this under [geography] in a scenario: dataset = '{out}'")


def register(app: typer.Typer) -> None:
    """Add the command."""
    group = typer.Typer(no_args_is_help=True, help="Make a map from your own zones and roads.")
    group.command()(build)
    app.add_typer(group, name="geo", rich_help_panel="Prepare inputs")
