"""Settings for the parts of a policy that act on stations."""

from typing import Literal, Self

from pydantic import model_validator

from chargeplan.scenarios.settings.fields import Names, setting
from chargeplan.scenarios.settings.kink import Kinks
from chargeplan.scenarios.settings.rule import Rule
from chargeplan.tables.wording import dollars


class PlaceRule(Rule):
    """A rule for some locations."""

    locations: Names = setting((), "Only these locations. Default: all.", example=["I-80:03"])


class StationGrant(PlaceRule):
    """Public money towards the lifetime cost of locations, by the year in which they are built."""

    on: Literal["all", "corridors", "communities"] = setting("all", "The eligible kind.")
    cost_share: float = setting(0, "A share of the location's cost, like 0.8.", ge=0, le=1)
    per_station: float = setting(0, "Dollars for each new station.", ge=0)
    per_port: float = setting(
        0, "Dollars for each port. Hosts answer with the sizes that [kink] describes.", ge=0
    )
    per_kw: float = setting(0, "Or dollars for each kW.", ge=0)
    kinks: Kinks = setting(
        {},
        "From each size on, in ports or kW, the share of that amount which a further one earns.",
        example={8: 0.5, 12: 0},
    )
    budget: float | None = setting(
        None, "Dollars over all years. Default: no limit.", example=500_000_000, ge=0
    )
    award: Literal["first_come", "additional"] = setting(
        "first_come",
        "Who gets a short budget: what is built first, or what the grant brings forward most.",
    )

    @model_validator(mode="after")
    def _has_an_amount(self) -> Self:
        if not self.model_fields_set & {"cost_share", "per_station", "per_port", "per_kw"}:
            raise ValueError("it pays nothing. Give cost_share, per_station, per_port or per_kw")
        if self.per_port and self.per_kw:
            raise ValueError("give per_port or per_kw, not both")
        if self.kinks and not self.model_fields_set & {"per_port", "per_kw"}:
            raise ValueError("kinks need an amount to bend. Give per_port or per_kw")
        return self

    @property
    def size_terms(self) -> str:
        """What it pays by size, in words; empty if nothing."""
        rate, one, many = (
            (self.per_kw, "kW", "kW") if self.per_kw else (self.per_port, "port", "ports")
        )
        bends = [
            f"{dollars(rate * self.kinks[at])} past {at:g} {many}" for at in sorted(self.kinks)
        ]
        return f"{dollars(rate)} a {one}{''.join(f' ({bend})' for bend in bends)}" if rate else ""


class CorridorRule(PlaceRule):
    """Segments that are built must have their stations closer together than drivers need."""

    spacing_miles: float = setting(50, "The longest gap allowed; NEVI's was 50 miles.", ge=5)
