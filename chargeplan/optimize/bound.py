"""Bound every plan's value by the program's relaxation, adding cuts and columns as needed."""

from dataclasses import dataclass

import numpy as np

from chargeplan.arrays import Flags, Floats, Ints
from chargeplan.optimize.deadline import Deadline
from chargeplan.optimize.envelope import Cut, Envelope
from chargeplan.optimize.formulation import Formulation
from chargeplan.optimize.options import Options, regrets
from chargeplan.optimize.problem import Problem
from chargeplan.optimize.program import LinearRelaxation
from chargeplan.progress import announce

HEAVY_SETS = 400
REGIONS = 4
_MOST_ROUNDS = 100
_NEW_COLUMNS = 400
# The relaxation is done when more cuts and columns could lower it by no more than this share.
_PRECISION = 1e-4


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


def relax(problem: Problem, start: Ints, deadline: Deadline) -> Relaxation:
    """Solve the relaxation. `start` is a plan within the limits, and a good one saves rounds."""
    allowed, years = problem.limits.allowed, range(problem.never)
    envelope = Envelope(problem, HEAVY_SETS, REGIONS)
    average = standing = (start <= np.arange(problem.never)[:, None]).astype(float)
    priority = standing - start / (2 * problem.never)
    cuts = [cut for t in years for cut in envelope.cuts(t, priority[t])]

    # Before any program is solved, ignoring the resources gives a bound.
    values = problem.option_values(np.array([envelope.whole_gains(t, priority[t]) for t in years]))
    formulation = Formulation(envelope, np.abs(values).max() / 1e3 or 1.0)
    bound = float(np.where(allowed, values, -np.inf).max(axis=0).sum())
    best = Relaxation(formulation, bound, regrets(values, allowed), standing, cuts)

    held = allowed & (
        (start < problem.never) | (np.arange(len(start)) >= envelope.payoff.n_counties)
    )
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
        if bound < best.bound:
            binding = [
                c for c, d in zip(cuts, formulation.cut_duals(found.duals), strict=True) if d
            ]
            best = Relaxation(formulation, bound, regret, standing, binding)
            announce(f"Bounding the best plan: at most {bound:,.0f}")

        fresh = [cut for t in years for cut in envelope.cuts(t, standing[t] + 1e-3 * average[t])]
        excess = np.array([formulation.overshoot(cut, found.x, standing) for cut in fresh])
        enough = _PRECISION * abs(bound) + 1e-6 * formulation.unit
        if excess.sum() + missed.sum() <= enough:
            break
        if added := [c for c, e in zip(fresh, excess, strict=True) if e > enough / len(fresh) / 10]:
            zeros = np.zeros(len(added))
            relaxed.add_rows(formulation.cut_rows(added, options), zeros - np.inf, zeros)
            cuts = cuts + added
        new = _best_missing(regret, missed, held)
        if ones := [1.0] * len(new.period):
            relaxed.add_columns(
                *formulation.option_columns(new, cuts), np.zeros(len(ones)), np.array(ones)
            )
            options, held[new] = Options(*np.hstack([options, new])), True
    return best


def _best_missing(regret: Floats, missed: Floats, held: Flags) -> Options:
    location = np.argsort(-missed, kind="stable")[:_NEW_COLUMNS]
    location = location[missed[location] > 0]
    return Options(np.where(held, np.inf, regret)[:, location].argmin(axis=0), location)
