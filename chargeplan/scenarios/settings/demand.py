"""Settings for households' preferences."""

from dataclasses import fields, replace
from typing import Literal

from chargeplan.demand.households import INCOME_SPREAD
from chargeplan.demand.preferences import PRESETS, Preferences, PriceForm
from chargeplan.scenarios.settings.fields import Section, setting


class DemandSettings(Section):
    """How households weigh price and charging. A number here replaces the preset's."""

    preset: Literal["calibrated", "table-2"] = setting(
        "calibrated", "The source of the coefficients; table-2 is Zhao's table as printed."
    )
    price_form: PriceForm | None = setting(None, "How price enters utility.", example="log")
    price_intercept: float | None = setting(
        None, "The price coefficient's constant.", example=PRESETS["calibrated"].price_intercept
    )
    price_income_slope: float | None = setting(
        None, "Its slope in log income.", example=PRESETS["calibrated"].price_income_slope
    )
    local_coverage: float | None = setting(
        None, "The utility of a station in the home county.", example=0.134, ge=0, le=3
    )
    travel_score: float | None = setting(
        None, "The utility of being able to make every long trip.", example=0.134, ge=0, le=3
    )
    income_spread: float = setting(
        INCOME_SPREAD, "The standard deviation of log income within a county.", ge=0.05, le=2
    )

    @property
    def preferences(self) -> Preferences:
        """The preset with this section's numbers in it."""
        given = self.model_dump(include={f.name for f in fields(Preferences)}, exclude_none=True)
        return replace(PRESETS[self.preset], **given)
