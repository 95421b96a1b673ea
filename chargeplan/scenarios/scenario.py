"""A scenario: every setting of a run."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from chargeplan.errors import InputError
from chargeplan.scenarios.settings.costs import CostSettings
from chargeplan.scenarios.settings.demand import DemandSettings
from chargeplan.scenarios.settings.estimate import EstimateSettings
from chargeplan.scenarios.settings.fields import Section, Years, setting
from chargeplan.scenarios.settings.geography import GeographySettings, StationSettings, TripSettings
from chargeplan.scenarios.settings.market import MarketSettings
from chargeplan.scenarios.settings.messages import describe_errors
from chargeplan.scenarios.settings.planning import LimitSettings, OperatorSettings, SolverSettings
from chargeplan.tables.write import content_hash


class Scenario(Section):
    """The settings of a run. `Scenario()` is the default; `changed` makes variations."""

    format_version: Literal[1] = setting(1, "The version of this file's format.")
    name: str = setting("National rollout", "The title of the report.")
    years: Years = setting(
        "2027-2031", "The years to plan. The last goes on for ever.", validate_default=True
    )
    operator: OperatorSettings = OperatorSettings()
    limits: LimitSettings = LimitSettings()
    stations: StationSettings = StationSettings()
    costs: CostSettings = CostSettings()
    market: MarketSettings = MarketSettings()
    demand: DemandSettings = DemandSettings()
    geography: GeographySettings = GeographySettings()
    trips: TripSettings = TripSettings()
    solver: SolverSettings = SolverSettings()
    estimate: EstimateSettings = EstimateSettings()

    def changed(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with other values, given by dotted key: `{"limits.budget": 1e8}`."""
        try:
            return Scenario.model_validate(
                with_changes(self.model_dump(exclude_unset=True), changes)
            )
        except ValidationError as error:
            raise InputError(*describe_errors(Scenario, error).values()) from None

    def input_hashes(self) -> dict[str, str]:
        """The SHA-256 of each file that the scenario names, by its key."""
        return {key: content_hash(path) for key, path in _paths(self, "")}


def with_changes(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Nested `settings` with the values of `changes`, whose keys are dotted."""
    result = deepcopy(dict(settings))
    for key, value in changes.items():
        *sections, name = key.split(".")
        table = result
        for section in sections:
            if not isinstance(table.get(section), dict):
                table[section] = {}
            table = table[section]
        table[name] = value
    return result


def _paths(value: Any, key: str) -> Iterator[tuple[str, Path]]:
    if isinstance(value, Path):
        yield key.lstrip("."), value
    elif isinstance(value, BaseModel | dict | tuple):
        for name, part in enumerate(value) if isinstance(value, tuple) else dict(value).items():
            yield from _paths(part, f"{key}.{name}")
