"""The mixed-integer program whose optimum is the best plan at fixed prices.

Columns: whether each segment stands in each year; each year's gain by region; and then the options,
which alone are integer. Rows: the limits; the segments' standing; and then the cuts on the gains.
"""

import numpy as np
from scipy import sparse

from chargeplan.arrays import Flags, Floats
from chargeplan.optimize.envelope import Cut, Envelope, summed_slopes
from chargeplan.optimize.options import LimitRows, Options
from chargeplan.optimize.program import Program


class Formulation:
    """Builds the program's pieces. Its gains are in multiples of `unit`."""

    def __init__(self, envelope: Envelope, unit: float) -> None:
        self.envelope, self.problem, self.unit = envelope, envelope.problem, unit
        self.noise = 1e-6 * unit  # what the solver's tolerances amount to
        self._limits = LimitRows(self.problem.limits)
        self._n_counties = self.problem.payoff.n_counties
        n_years, n_segments = self.problem.never, self.problem.payoff.routes.n_segments
        self._stands = np.arange(n_years * n_segments).reshape(n_years, -1)
        self.first_option = self._stands.size + n_years * envelope.n_regions
        self._gains = np.arange(self._stands.size, self.first_option).reshape(n_years, -1)
        self._first_standing_row = self.problem.n_locations + len(self.problem.limits.names)
        self._first_cut_row = self._first_standing_row + self._stands.size

    def program(self, wanted: Flags, cuts: list[Cut]) -> tuple[Options, Program]:
        """The program over the options marked `wanted`, by period and location."""
        options = Options.where(wanted)
        option_gains, entries = self.option_columns(options, cuts)
        shape, n_segments = (self._stands.size, self.first_option), self._stands.shape[1]
        standing = sparse.eye_array(*shape) - sparse.eye_array(*shape, k=-n_segments)
        blank = sparse.csr_array((self._first_standing_row, self.first_option))
        others = sparse.vstack([blank, standing, self._cut_entries(cuts)])
        row_lower, row_upper = self._limits.bounds(wanted[-1])

        gain = np.r_[np.zeros(self.first_option), option_gains]
        lower, upper = np.zeros(len(gain)), np.ones(len(gain))
        gain[self._gains], lower[self._gains], upper[self._gains] = 1.0, -np.inf, np.inf
        return options, Program(
            gain,
            sparse.hstack([others, entries], format="csr"),
            np.r_[row_lower, np.zeros(self._stands.size), np.full(len(cuts), -np.inf)],
            np.r_[row_upper, np.zeros(self._stands.size + len(cuts))],
            lower,
            upper,
            np.arange(len(gain)) >= self.first_option,
        )

    def option_columns(self, options: Options, cuts: list[Cut]) -> tuple[Floats, sparse.csc_array]:
        """The gains of `options`, and their entries in all rows."""
        segment = options.location - self._n_counties
        (column,) = np.nonzero(segment >= 0)
        row = self._stands[options.period[column], segment[column]]
        shape = (self._stands.size, len(segment))
        standing = sparse.csr_array((-np.ones(len(row)), (row, column)), shape)
        blocks = [self._limits.entries(options), standing, self._county_entries(cuts, options)]
        return -self.problem.charge[options] / self.unit, sparse.vstack(blocks, format="csc")

    def cut_rows(self, cuts: list[Cut], options: Options) -> sparse.csr_array:
        """The rows of `cuts`, each at most zero, in a program with `options`."""
        blocks = [self._cut_entries(cuts), self._county_entries(cuts, options)]
        return sparse.hstack(blocks, format="csr")

    def cut_duals(self, duals: Floats) -> Floats:
        """The cuts' part of the rows' `duals`."""
        return duals[self._first_cut_row :]

    def option_values(self, duals: Floats, cuts: list[Cut]) -> Floats:
        """What every option is worth at `duals`, whether or not the program holds it."""
        yearly = summed_slopes(cuts, self.cut_duals(duals), self.problem.never)
        yearly[:, self._n_counties :] = 0  # segments reach the cuts through their standing
        values = self.problem.option_values(yearly)
        values[:-1, self._n_counties :] += (
            self.unit * duals[self._first_standing_row + self._stands]
        )
        return values - self.unit * self._limits.shadow_costs(duals)

    def standing(self, x: Floats, options: Options) -> Floats:
        """By year and location, how far it stands at the point `x`."""
        built = np.zeros(self.problem.charge.shape)
        built[options] = x[self.first_option :]
        return built.cumsum(axis=0)

    def violated_cuts(
        self, x: Floats, standing: Floats, tiebreak: Floats, precision: float
    ) -> list[Cut]:
        """New cuts that the point `x` breaks; none if it claims too much by under `precision`."""
        cuts = self.envelope.cuts(standing.round(9) + 1e-3 * tiebreak)
        claimed = x[self._gains] * self.unit
        excess = [claimed[c.year, c.region] - c.slopes @ standing[c.year] for c in cuts]
        if sum(excess) <= precision:
            return []
        return [c for c, e in zip(cuts, excess, strict=True) if e > precision / len(cuts) / 2]

    def _cut_entries(self, cuts: list[Cut]) -> sparse.csr_array:
        entries = np.zeros((len(cuts), self.first_option))
        for row, (year, region, slopes) in zip(entries, cuts, strict=True):
            row[self._gains[year, region]] = 1.0
            row[self._stands[year]] = slopes[self._n_counties :] / -self.unit
        return sparse.csr_array(entries)

    def _county_entries(self, cuts: list[Cut], options: Options) -> sparse.csr_array:
        slopes = np.array([cut.slopes[options.location] for cut in cuts])
        stands = options.period <= np.array([[cut.year] for cut in cuts])
        return sparse.csr_array(
            slopes * (stands & (options.location < self._n_counties)) / -self.unit
        )
