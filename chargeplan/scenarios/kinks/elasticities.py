"""Estimate both margins from a file of chosen sizes, and check the estimate."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from chargeplan.arrays import Floats
from chargeplan.demand.kinks.density import Kink
from chargeplan.demand.kinks.estimator import Estimate, TooFewSizes, estimate_response
from chargeplan.demand.kinks.histogram import scatter
from chargeplan.errors import InputError
from chargeplan.scenarios.kinks.options import KinkOptions, kink_options
from chargeplan.scenarios.kinks.sizes import read_sizes
from chargeplan.scenarios.records import json_records
from chargeplan.tables.tally import Tally
from chargeplan.tables.write import content_hash

NAMES = {
    "intensive": "Intensive elasticity",
    "participation": "Participation elasticity",
    "classic": "Classic bunching estimate",
    "rank": "Rank condition",
    "slope": "Slope of the log density",
}
# Pollinger's (2024) widest bandwidth is 9.5 to 95 about a kink at 30.
_WIDEST = 1.15
_FEW_SIZES, _FEW_DISTINCT, _FEW_BUNCHED, _FEWEST_BUNCHED = 2_000, 50, 50, 5
# Each placebo tests two elasticities, so it is held to a stricter level than the estimate.
_PLACEBO_CONFIDENCE = 0.99


@dataclass(frozen=True, repr=False)
class KinkEstimate:
    """Both elasticities at one kink. `checks` holds the same fit where there is no kink."""

    kind: ClassVar[str] = "kink_estimate"
    options: KinkOptions
    estimate: Estimate
    checks: dict[str, Estimate]
    distinct_sizes: int
    column: str = "size"
    tally: Tally | None = None

    @cached_property
    def table(self) -> pd.DataFrame:
        """For each of `NAMES`: the estimate, its standard error and its interval."""
        draws = self.estimate.draws[list(NAMES)]
        ends = [self.estimate.interval(name, self.options.confidence) for name in NAMES]
        table = pd.DataFrame({"estimate": draws.iloc[0], "standard_error": draws[1:].std()})
        return table.join(pd.DataFrame(ends, table.index, ["low", "high"])).rename_axis("quantity")

    @property
    def intensive_elasticity(self) -> float:
        """The per cent by which size rises with one per cent on the marginal return."""
        return float(self.table["estimate"]["intensive"])

    @property
    def participation_elasticity(self) -> float:
        """The per cent by which participation rises with one per cent on the whole return."""
        return float(self.table["estimate"]["participation"])

    @cached_property
    def placebos(self) -> pd.DataFrame:
        """A row a placebo, which passes unless it finds a response."""
        rows = []
        for name, check in self.checks.items():
            low, high = check.interval("signed_participation", _PLACEBO_CONFIDENCE)
            bunch = check.interval("intensive", _PLACEBO_CONFIDENCE)[0]
            passed = low <= 0 <= high and bunch <= max(0.1 * self.intensive_elasticity, 1e-5)
            own, errors = check.draws.iloc[0], check.draws[1:].std()
            pairs = [
                part[key] for key in ("intensive", "signed_participation") for part in (own, errors)
            ]
            rows.append([name, *pairs, passed])
        columns = ["intensive", "intensive_error", "participation", "participation_error"]
        return pd.DataFrame(rows, columns=["placebo", *columns, "passed"])

    @property
    def rank_holds(self) -> bool:
        """Whether the data clearly tell the two margins apart (Condition 2)."""
        low, high = self.estimate.interval("rank", self.options.confidence)
        return low * high > 0

    @property
    def sizes_used(self) -> int:
        """The sizes within the chosen bandwidth, the bunch among them."""
        bins = self.estimate.bins
        return int(bins.counts[self.estimate.specification.holds(bins)].sum()) + bins.bunched

    def in_units(self, *log_sizes: float) -> list[float]:
        """Sizes in the file's unit."""
        return (self.options.at * np.exp(log_sizes)).tolist()

    @property
    def headline(self) -> str:
        """The estimate in a sentence."""
        parts = [
            f"{row.estimate:.3g} ({row.low:.3g} to {row.high:.3g})"
            for row in self.table.round(4).itertuples()
        ]
        return (
            f"At {self.options.at:g}, the intensive elasticity is {parts[0]} and the participation "
            f"elasticity {parts[1]}, with {100 * self.options.confidence:g}% intervals"
        )

    @property
    def notices(self) -> list[str]:
        """What a reader must know before trusting the estimate."""
        estimate, notices = self.estimate, []
        if self.sizes_used < _FEW_SIZES or estimate.bins.bunched < _FEW_BUNCHED:
            notices.append(
                f"This is a small sample: {self.sizes_used:,} sizes near the kink, "
                f"{estimate.bins.bunched:,} of them bunched. Go by the intervals."
            )
        for name, row in self.table[:2].iterrows():
            if row["low"] < 1e-4:
                notices.append(f"The {NAMES[name].lower()} cannot be told from zero.")
        if estimate.widening > 1:
            notices.append(
                f"The bins scatter {estimate.dispersion:.1f} times as much as chance explains, as "
                "when sizes heap on round numbers or the window holds another kink. The errors "
                f"are widened {estimate.widening:.1f} times to match."
            )
        if self.distinct_sizes < _FEW_DISTINCT:
            notices.append(
                f"Only {self.distinct_sizes} different sizes lie near the kink. The method needs "
                "hosts to choose freely, so use a finer unit, such as kW."
            )
        if lost := int(estimate.draws["intensive"].isna().sum()):
            notices.append(f"{lost} resamples had no estimate, so the intervals are too narrow.")
        if not self.rank_holds:
            notices.append("The rank condition may fail: the two margins are hard to tell apart.")
        for name in self.placebos.loc[~self.placebos["passed"].astype(bool), "placebo"]:
            notices.append(
                f"The placebo “{name}” finds a response where there is no kink. Sizes are not "
                "smooth there, so the estimate may be biased."
            )
        if not self.checks:
            notices.append("There are too few sizes away from the kink for a placebo check.")
        return notices

    def summary(self) -> dict[str, Any]:
        """The headline figures, as `summary.json` holds them."""
        estimate, tally = self.estimate, self.tally
        return {
            "intensive_elasticity": self.intensive_elasticity,
            "participation_elasticity": self.participation_elasticity,
            "participation_semi_elasticity": self.participation_elasticity / self.options.at,
            "estimates": dict(zip(NAMES, json_records(self.table), strict=True)),
            "order": estimate.specification.order,
            "bandwidth": self.in_units(*estimate.specification[1:]),
            "bunching_interval": self.in_units(estimate.kink.low, estimate.kink.high),
            "sizes_used": self.sizes_used,
            "bunched": estimate.bins.bunched,
            "dispersion": estimate.dispersion,
            "rank_holds": self.rank_holds,
            "placebos": json_records(self.placebos),
            "notices": self.notices,
            **(tally.summary() if tally else {}),
            "settings": {"column": self.column, **self.options.model_dump(mode="json")},
            "inputs": {"file": content_hash(tally.path)} if tally else {},
        }


def estimate_kink(
    sizes: str | Path | Floats,
    column: str = "size",
    *,
    at: float,
    ratio: float,
    untreated: Floats | None = None,
    **options: Any,
) -> KinkEstimate:
    """Estimate both elasticities from an array of `sizes`, or from a file's `column`.

    `untreated` sizes were chosen with no kink. `options` are those of `KinkOptions`.
    """
    stated, tally, source = kink_options(at=at, ratio=ratio, **options), None, "sizes"
    if isinstance(sizes, str | Path):
        spans = [(y[0], y[-1]) if y else None for y in (stated.years, stated.untreated_years)]
        read = read_sizes(Path(sizes), column, stated.year_column, *spans)
        sizes, tally, source = read.treated, read.tally, f"{sizes}, {column}"
        untreated = untreated if read.untreated is None else read.untreated
    logs = _sorted_logs(sizes, at, source)
    controls = None if untreated is None else _sorted_logs(untreated, at, "untreated sizes")
    kink, window = _frame(logs, stated, source)
    shared: dict[str, Any] = {"draws": stated.bootstrap, "rng": np.random.default_rng(stated.seed)}
    try:
        estimate = estimate_response(
            logs, kink, window, order=stated.order, whole_window=stated.whole_window,
            untreated=controls, **shared,
        )  # fmt: skip
    except TooFewSizes as error:
        coarse = len(np.unique(logs)) < min(_FEW_DISTINCT, len(logs) / 10)
        remedy = "Use a finer unit, such as kW" if coarse else "Pool more years, or widen --window"
        raise InputError(f"{source}: no estimate at {at:g}, since {error}. {remedy}.") from None
    checks = _placebos(logs, controls, estimate, window, stated.at, shared)
    distinct = len(np.unique(logs[(logs >= window[0]) & (logs <= window[1])]))
    return KinkEstimate(stated, estimate, checks, distinct, column, tally)


def _sorted_logs(sizes: Floats, at: float, source: str) -> Floats:
    values = np.asarray(sizes, float).ravel()
    if not len(values):
        raise InputError(f"{source}: there are none. Check the column and the years.")
    if not (np.isfinite(values) & (values > 0)).all():
        raise InputError(f"{source}: some are missing or not above zero. Leave those out.")
    return np.sort(np.log(values / at))


def _frame(logs: Floats, stated: KinkOptions, source: str) -> tuple[Kink, tuple[float, float]]:
    """The kink with its bunching interval, and the widest bandwidth."""
    if not logs[0] < 0 < logs[-1]:
        least, most = stated.at * np.exp(logs[[0, -1]])
        raise InputError(
            f"{source}: the sizes run from {least:g} to {most:g}, so none lie on one side of "
            f"{stated.at:g}. Check --at and its unit."
        )
    low, high = (
        np.log(np.array(stated.bunching) / stated.at)
        if stated.bunching
        else (-scatter(-logs[logs < 0]), scatter(logs[logs > 0]))
    )
    start, stop = (
        np.log(np.array(stated.window) / stated.at) if stated.window else (-_WIDEST, _WIDEST)
    )
    if (bunched := int(((logs >= low) & (logs <= high)).sum())) < _FEWEST_BUNCHED:
        raise InputError(
            f"{source}: no estimate, since too few sizes ({bunched}) lie at the kink at "
            f"{stated.at:g}. Check --at, widen --bunching, or pool more years."
        )
    kink = Kink(stated.ratio, stated.notch / stated.at, float(low), float(high))
    return kink, (float(max(start, logs[0])), float(min(stop, logs[-1])))


def _placebos(
    logs: Floats,
    controls: Floats | None,
    estimate: Estimate,
    window: tuple[float, float],
    at: float,
    shared: dict[str, Any],
) -> dict[str, Estimate]:
    """The chosen series, fitted at a false kink below the true one and to the untreated sizes."""
    kink, chosen = estimate.kink, estimate.specification
    middle = (window[0] + kink.low) / 2
    half = middle - window[0]
    trials = {f"a false kink at {at * np.exp(middle):.3g}": (logs - middle, (-half, half))}
    if controls is not None:
        trials["the untreated sizes"] = controls, (chosen.low, chosen.high)
    checks = {}
    for name, (sizes, span) in trials.items():
        # A bunch in one thin bin would often be empty.
        frame = replace(kink, low=min(kink.low, -0.02), high=max(kink.high, 0.02))
        try:
            checks[name] = estimate_response(
                sizes, frame, span, order=chosen.order, whole_window=True, **shared
            )
        except TooFewSizes:
            continue
    return checks
