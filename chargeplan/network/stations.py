"""Existing fast-charging sites, from a plain table, an AFDC export or supercharge.info."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from chargeplan.errors import InputError, InputWarning
from chargeplan.network.standards import STANDARDS, standards_in
from chargeplan.tables.read import Table, read_table
from chargeplan.tables.schema import Column, Schema

STATIONS = Schema(
    "stations",
    "Charging sites that exist already.",
    (
        Column("name", "text", "the site's name", aliases=("station_name",)),
        Column(
            "latitude", "number", "north of the equator", "degrees", ("lat", "gps.latitude"),
            required=True, minimum=-90, maximum=90,
        ),
        Column(
            "longitude", "number", "east of Greenwich", "degrees", ("lon", "lng", "gps.longitude"),
            required=True, minimum=-180, maximum=180,
        ),
        Column(
            "standard", "text", "its plugs: nacs, ccs or chademo, or several",
            aliases=("standards", "ev_connector_types", "connectors"),
        ),
        Column(
            "opened", "year", "the year or date of opening; blank means already there",
            aliases=("year", "open_date", "dateOpened"),
        ),
        Column("status", "text", "blank, E or open for an open site", aliases=("status_code",)),
        Column("access", "text", "blank or public for a public site", aliases=("access_code",)),
        Column("fuel", "text", "blank or ELEC for a charging site", aliases=("fuel_type_code",)),
        Column(
            "fast_ports", "integer", "DC fast ports; with this column, a blank means none",
            aliases=("ev_dc_fast_count", "ev_dc_fast_num"), minimum=0,
        ),
        Column("stall_count", "integer", "marks a supercharge.info file, whose sites are NACS"),
        Column("country", "text", "blank, US or USA", aliases=("address.country",)),
    ),
    (("Barstow", 34.849, -117.085, "nacs ccs", 2019),),
)  # fmt: skip


def _no_sites() -> pd.DataFrame:
    kinds = {"name": "str", "longitude": float, "latitude": float, "opened": float}
    kinds |= dict.fromkeys(STANDARDS, bool)
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in kinds.items()})


@dataclass(frozen=True)
class Stations:
    """Open, public DC fast sites; by default, none.

    `sites` has `name`, `longitude`, `latitude`, `opened` (a year, NaN if unknown) and a flag for
    each standard. `skipped` counts the file's other rows by reason.
    """

    sites: pd.DataFrame = field(default_factory=_no_sites)
    skipped: dict[str, int] = field(default_factory=dict)

    @property
    def rows_read(self) -> int:
        """The rows of the file: used and skipped together."""
        return len(self.sites) + sum(self.skipped.values())

    def without(self, unwanted: np.ndarray, reason: str) -> "Stations":
        """These stations less the `unwanted`, which are counted under `reason`."""
        if not unwanted.any():
            return self
        count = self.skipped.get(reason, 0) + int(unwanted.sum())
        return Stations(self.sites[~unwanted], self.skipped | {reason: count})


def read_stations(path: str | Path) -> Stations:
    """Read the sites in `path`. Every row is either used or counted under a reason."""
    table = read_table(path, STATIONS)
    rows, plugs = table.rows, _plugs(table)
    stations = Stations(rows[["name", "longitude", "latitude", "opened"]].join(plugs))
    reasons = {
        "another fuel": ~rows["fuel"].str.lower().isin(["", "elec"]),
        "not DC fast": ~(rows["fast_ports"] > 0) & ("fast_ports" in table.found),
        "not open": ~rows["status"].str.lower().isin(["", "e", "open"]),
        "not public": ~rows["access"].str.lower().isin(["", "public"]),
        "no fast-charging plug": ~plugs.any(axis=1),
        "outside the map": ~rows["country"].str.lower().isin(["", "us", "usa"]),
    }
    for reason, applies in reasons.items():
        stations = stations.without(applies[stations.sites.index].to_numpy(), reason)
    if undated := int(stations.sites["opened"].isna().sum()):
        warnings.warn(
            f"{path}: {undated:,} open sites have no opening date, and count as already there.",
            InputWarning,
            stacklevel=2,
        )
    return stations


def _plugs(table: Table) -> pd.DataFrame:
    listed = table.rows["standard"]
    if "standard" not in table.found:
        if "stall_count" not in table.found:
            raise InputError(
                f"{table.path}: no 'standard' column. Add one that holds nacs, ccs or chademo."
            )
        listed = listed.replace("", "nacs")
    named = {text: standards_in(text) for text in listed.unique()}
    return pd.DataFrame(
        {s: listed.isin([text for text in named if s in named[text]]) for s in STANDARDS}
    )
