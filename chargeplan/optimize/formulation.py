"""The mixed-integer program whose optimum bounds every plan's value at fixed prices.

Columns: whether each segment stands in each year; whether each heavy route set is open; the rest
of each year's gain by region; and then the options, which alone are integer.
Rows: the limits; the segments' standing; a set is open only if its parent is and its last segment
stands; and then the cuts.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from chargeplan.arrays import Flags, Floats, Ints
from chargeplan.optimize.envelope import Cut, Envelope
from chargeplan.optimize.options import LimitRows, Options
from chargeplan.optimize.program import Program


class Formulation:
    """Builds the program's pieces. Its gains are in multiples of `unit`."""

    def __init__(self, envelope: Envelope, unit: float) -> None:
        self.envelope, self.problem, self.unit = envelope, envelope.problem, unit
        self._limits = LimitRows(self.problem.limits)
        self._n_counties = envelope.payoff.n_counties
        sizes = (envelope.payoff.routes.n_segments, len(envelope.sets), envelope.n_regions)
        n_years = self.problem.never
        numbers = np.split(np.arange(n_years * sum(sizes)), n_years * np.cumsum(sizes)[:-1])
        self._stands, self._open, self._rest = (part.reshape(n_years, -1) for part in numbers)
        self.first_option = n_years * sum(sizes)
        self._first_standing_row = self.problem.n_locations + len(self.problem.limits.names)
        self._links = self._link_rows()
        self._first_cut_row = self._first_standing_row + self._links.shape[0]

    def program(self, wanted: Flags, cuts: Sequence[Cut]) -> tuple[Options, Program]:
        """The program over the options marked `wanted`, by period and location."""
        options = Options.where(wanted)
        gain, entries = self.option_columns(options, cuts)
        blank = sparse.csr_array((self._first_standing_row, self.first_option))
        others = sparse.vstack([blank, self._links, self._cut_entries(cuts)])
        row_lower, row_upper = self._limits.bounds(wanted[-1])
        below = np.zeros(others.shape[0] - len(row_lower))
        equal = np.arange(len(below)) < self._stands.size

        gain = np.r_[np.zeros(self.first_option), gain]
        gain[self._open], gain[self._rest] = self.envelope.worth / self.unit, 1.0
        lower, upper = np.zeros(len(gain)), np.ones(len(gain))
        lower[self._rest], upper[self._rest] = -np.inf, np.inf
        return options, Program(
            gain,
            sparse.hstack([others, entries], format="csr"),
            np.r_[row_lower, np.where(equal, 0.0, -np.inf)],
            np.r_[row_upper, below],
            lower,
            upper,
            np.arange(len(gain)) >= self.first_option,
        )

    def option_columns(
        self, options: Options, cuts: Sequence[Cut]
    ) -> tuple[Floats, sparse.csc_array]:
        """The gains of `options`, and their entries in all rows."""
        segment = options.location - self._n_counties
        (column,) = np.nonzero(segment >= 0)
        row = self._stands[options.period[column], segment[column]]
        shape = (self._links.shape[0], len(segment))
        standing = sparse.csr_array((-np.ones(len(row)), (row, column)), shape)
        blocks = [self._limits.entries(options), standing, self._county_entries(cuts, options)]
        return -self.problem.charge[options] / self.unit, sparse.vstack(blocks, format="csc")

    def cut_rows(self, cuts: Sequence[Cut], options: Options) -> sparse.csr_array:
        """The rows of `cuts`, each at most zero, in a program with `options`."""
        blocks = [self._cut_entries(cuts), self._county_entries(cuts, options)]
        return sparse.hstack(blocks, format="csr")

    def cut_duals(self, duals: Floats) -> Floats:
        """The cuts' part of the rows' `duals`."""
        return duals[self._first_cut_row :]

    def option_values(self, duals: Floats, cuts: Sequence[Cut]) -> Floats:
        """What every option is worth at `duals`, whether or not the program holds it."""
        yearly = np.zeros(self.problem.charge.shape)
        for cut, dual in zip(cuts, self.cut_duals(duals), strict=True):
            if dual:
                yearly[cut.year, : self._n_counties] += dual * cut.slopes[: self._n_counties]
        values = self.problem.option_values(yearly)
        standing = duals[self._first_standing_row + self._stands]
        values[:-1, self._n_counties :] += self.unit * standing
        return values - self.unit * self._limits.shadow_costs(duals)

    def standing(self, x: Floats, options: Options) -> Floats:
        """By year and location, how far it stands at the point `x`."""
        built = np.zeros(self.problem.charge.shape)
        built[options] = x[self.first_option :]
        return built.cumsum(axis=0)

    def overshoot(self, cut: Cut, x: Floats, standing: Floats) -> float:
        """How much more gain the point `x` claims than `cut` allows."""
        return float(
            x[self._rest[cut.year, cut.region]] * self.unit - cut.slopes @ standing[cut.year]
        )

    def _link_rows(self) -> sparse.csr_array:
        routes, sets = self.envelope.payoff.routes, self.envelope.sets
        parent, segment = routes.parent[sets], routes.segment[sets]
        needs_parent = parent > 0
        needs_segment = ~self.problem.existing[:, self._n_counties + segment]
        earlier = np.vstack([np.full(self._stands.shape[1], -1), self._stands[:-1]])
        parents = self._open[:, np.searchsorted(sets, parent[needs_parent])]
        pairs = [
            (self._stands, earlier),
            (self._open[:, needs_parent], parents),
            (self._open[needs_segment], self._stands[:, segment][needs_segment]),
        ]
        plus, minus = (
            np.concatenate([p.ravel() for p in side]) for side in zip(*pairs, strict=True)
        )
        return self._one_a_row(plus) - self._one_a_row(minus)

    def _one_a_row(self, columns: Ints) -> sparse.csr_array:
        (row,) = np.nonzero(columns >= 0)
        shape = (len(columns), self.first_option)
        return sparse.csr_array((np.ones(len(row)), (row, columns[row])), shape)

    def _cut_entries(self, cuts: Sequence[Cut]) -> sparse.csr_array:
        year, region = np.array([cut[:2] for cut in cuts]).T
        slopes = np.array([cut.slopes[self._n_counties :] for cut in cuts]) / self.unit
        row, segment = np.nonzero(slopes)
        entries = (slopes[row, segment], (row, self._stands[year[row], segment]))
        claimed = self._one_a_row(self._rest[year, region])
        return claimed - sparse.csr_array(entries, claimed.shape)

    def _county_entries(self, cuts: Sequence[Cut], options: Options) -> sparse.csr_array:
        is_county = options.location < self._n_counties
        slopes = [
            cut.slopes[options.location] * (is_county & (options.period <= cut.year))
            for cut in cuts
        ]
        return sparse.csr_array(np.array(slopes) / -self.unit)
