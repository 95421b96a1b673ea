"""Settings for the parts of a policy that act on stations."""

from typing import Literal, Self

from pydantic import model_validator

from chargeplan.scenarios.settings.fields import Names, setting
from chargeplan.scenarios.settings.rule import Rule


class PlaceRule(Rule):
    """A rule for some locations."""

    locations: Names = setting((), "Only these locations. Default: all.", example=["I-80:03"])


class StationGrant(PlaceRule):
    """Public money towards the lifetime cost of locations, by the year in which they are built."""

    on: Literal["all", "corridors", "communities"] = setting("all", "The eligible kind.")
    cost_share: float = setting(0, "A share of the location's cost, like 0.8.", ge=0, le=1)
    per_station: float = setting(0, "Dollars for each new station.", ge=0)
    budget: float | None = setting(
        None, "Dollars over all years. Default: no limit.", example=500_000_000, ge=0
    )
    award: Literal["first_come", "additional"] = setting(
        "first_come",
        "Who gets a short budget: what is built first, or what the grant brings forward most.",
    )

    @model_validator(mode="after")
    def _has_an_amount(self) -> Self:
        if not self.model_fields_set & {"cost_share", "per_station"}:
            raise ValueError("it pays nothing. Give cost_share or per_station")
        return self


class CorridorRule(PlaceRule):
    """Segments that are built must have their stations closer together than drivers need."""

    spacing_miles: float = setting(50, "The longest gap allowed; NEVI's was 50 miles.", ge=5)
