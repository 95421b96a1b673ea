"""The base of all parts of a policy."""

from typing import Self

from pydantic import model_validator

from chargeplan.scenarios.settings.fields import Names, Section, setting


class Rule(Section):
    """Where and when a part of a policy applies."""

    states: Names = setting((), "Where it applies. Default: everywhere.", example=["CA", "NV"])
    first_year: int | None = setting(None, "Its first year. Default: no start.", example=2027)
    last_year: int | None = setting(None, "Its last year. Default: no end.", example=2031)

    @model_validator(mode="after")
    def _years_run_forwards(self) -> Self:
        if self.first_year is not None and not self.applies_in(self.first_year):
            raise ValueError("last_year is before first_year. Swap them")
        return self

    def applies_in(self, year: int) -> bool:
        """Whether `year` lies within the rule's years."""
        started = self.first_year is None or self.first_year <= year
        return started and (self.last_year is None or year <= self.last_year)
