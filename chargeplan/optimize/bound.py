"""Bound every plan's value by the program's relaxation, adding cuts and columns as needed."""

from dataclasses import dataclass

import numpy as np

from chargeplan.arrays import Flags, Floats, Ints
from chargeplan.optimize.deadline import Deadline
from chargeplan.optimize.envelope import Cut, Envelope, summed_slopes
from chargeplan.optimize.formulation import Formulation
from chargeplan.optimize.options import Options, regrets
from chargeplan.optimize.problem import Problem
from chargeplan.optimize.program import LinearRelaxation
from chargeplan.progress import announce

_MOST_ROUNDS = 100
_NEW_COLUMNS = 400


@dataclass(frozen=True)
class Relaxation:
    """No plan is worth more than `bound` less the `regret` of each option that it takes.

    `standing` is the relaxed optimum by year and location, and `cuts` are those that bind there.
    """

    formulation: Formulation
    bound: float
    regret: Floats
    standing: Floats
    cuts: list[Cut]


def relax(problem: Problem, start: Ints, precision: float, deadline: Deadline) -> Relaxation:
    """Solve the relaxation, until more work could lower it by no more than the share `precision`.

    `start` is a plan within the limits, and a good one saves rounds.
    """
    allowed, envelope = problem.limits.allowed, Envelope(problem)
    average = standing = (start <= np.arange(problem.never)[:, None]).astype(float)
    cuts = envelope.cuts(standing - start / (2 * problem.never))

    # Before any program is solved, ignoring the resources gives a bound.
    values = problem.option_values(summed_slopes(cuts, np.ones(len(cuts)), problem.never))
    formulation = Formulation(envelope, np.abs(values).max() / 1e3 or 1.0)
    bound = float(np.where(allowed, values, -np.inf).max(axis=0).sum())
    best = Relaxation(formulation, bound, regrets(values, allowed), standing, cuts)

    held = allowed & (start < problem.never)
    held[-1] = allowed[-1]
    options, program = formulation.program(held, cuts)
    relaxed = LinearRelaxation(program)
    for _ in range(_MOST_ROUNDS):
        if deadline.passed() or (found := relaxed.solve(deadline)) is None:
            break
        regret = regrets(formulation.option_values(found.duals, cuts), allowed)
        missed = np.where(held, regret, np.inf).min(axis=0)
        bound = found.value * formulation.unit + missed.sum()
        standing = formulation.standing(found.x, options)
        average = (average + standing) / 2
        if bound <= best.bound + formulation.noise:
            binding = np.flatnonzero(formulation.cut_duals(found.duals))
            best = Relaxation(formulation, bound, regret, standing, [cuts[i] for i in binding])
            announce(f"Bounding the best plan: at most {bound:,.0f}")

        enough = precision * abs(bound) + formulation.noise
        added = formulation.violated_cuts(found.x, standing, average, enough)
        if not added and missed.sum() <= enough:
            break
        if added:
            relaxed.add_rows(formulation.cut_rows(added, options), -np.inf, 0.0)
            cuts = cuts + added
        if missed.any():
            new = _best_missing(regret, missed, held)
            relaxed.add_columns(*formulation.option_columns(new, cuts), 0.0, 1.0)
            options, held[new] = Options(*np.hstack([options, new])), True
    return best


def _best_missing(regret: Floats, missed: Floats, held: Flags) -> Options:
    location = np.argsort(-missed, kind="stable")[:_NEW_COLUMNS]
    location = location[missed[location] > 0]
    return Options(np.where(held, np.inf, regret)[:, location].argmin(axis=0), location)
