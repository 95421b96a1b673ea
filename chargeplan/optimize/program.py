"""Linear and mixed-integer programs in matrix form, and the two ways that they reach HiGHS."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from chargeplan.arrays import Flags, Floats, Ints
from chargeplan.errors import ConvergenceError
from chargeplan.optimize.deadline import Deadline

# One thread keeps results repeatable, and HiGHS cannot change the number within a process.
_THREADS = 1
Limit = Floats | float


@dataclass(frozen=True)
class Program:
    """Maximise `gain · x`, with `row_lower ≤ matrix x ≤ row_upper` and `lower ≤ x ≤ upper`."""

    gain: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags

    def below(self, ceilings: Floats) -> "Program":
        """This program under new, empty rows with these `ceilings`."""
        empty = sparse.csr_array((len(ceilings), len(self.gain)))
        return replace(
            self,
            matrix=sparse.vstack([empty, self.matrix], format="csr"),
            row_lower=np.r_[ceilings - np.inf, self.row_lower],
            row_upper=np.r_[ceilings, self.row_upper],
        )


class LinearSolution(NamedTuple):
    """An optimal point, its value and the rows' duals."""

    x: Floats
    value: float
    duals: Floats


class IntegerSolution(NamedTuple):
    """The best point found, if any, and a bound on all: minus infinity if there are none."""

    x: Floats | None
    bound: float


class LinearRelaxation:
    """A program's relaxation, kept in HiGHS so that it is re-solved from its last basis.

    It goes through highspy because Pyomo takes far longer to pass the dense cuts than HiGHS takes
    to solve with them.
    """

    def __init__(self, program: Program) -> None:
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", _THREADS)
        highs.setOptionValue("simplex_strategy", 0)  # primal after new columns, dual after new rows
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # cheap to restart (Devex)
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        empty = sparse.csc_array((0, len(program.gain)))
        self.add_columns(program.gain, empty, program.lower, program.upper)
        self.add_rows(program.matrix, program.row_lower, program.row_upper)

    def add_rows(self, matrix: sparse.csr_array, lower: Limit, upper: Limit) -> None:
        """Add constraints over the present columns."""
        n = matrix.shape[0]
        self._highs.addRows(n, *_ranges(n, lower, upper), *_packed(matrix))

    def add_columns(
        self, gain: Floats, matrix: sparse.csc_array, lower: Limit, upper: Limit
    ) -> None:
        """Add variables, with their entries in the present rows."""
        self._highs.addCols(len(gain), gain, *_ranges(len(gain), lower, upper), *_packed(matrix))

    def set_row_range(self, rows: Ints, lower: Limit, upper: Limit) -> None:
        """Change the range of some constraints."""
        n = len(rows)
        self._highs.changeRowsBounds(n, rows.astype(np.int32), *_ranges(n, lower, upper))

    def set_column_range(self, columns: Ints, lower: Limit, upper: Limit) -> None:
        """Change the range of some variables."""
        n = len(columns)
        self._highs.changeColsBounds(n, columns.astype(np.int32), *_ranges(n, lower, upper))

    def solve(self, deadline: Deadline) -> LinearSolution | None:
        """The optimum, or None if there is none or time ran out."""
        highs, statuses = self._highs, highspy.HighsModelStatus
        highs.setOptionValue("time_limit", highs.getRunTime() + deadline.seconds_left)
        highs.run()
        expected = (statuses.kOptimal, statuses.kTimeLimit, statuses.kInfeasible)
        if highs.getModelStatus() not in expected:  # an old basis can be too ill-conditioned
            highs.clearSolver()
            highs.run()
        status = highs.getModelStatus()
        if status == statuses.kOptimal:
            found = highs.getSolution()
            value = highs.getInfo().objective_function_value
            return LinearSolution(np.array(found.col_value), value, np.array(found.row_dual))
        if status not in expected:
            raise ConvergenceError(f"HiGHS stopped with: {highs.modelStatusToString(status)}.")
        deadline.cut_in |= status == statuses.kTimeLimit
        return None


def _ranges(n: int, lower: Limit, upper: Limit) -> tuple[Floats, Floats]:
    return np.full(n, lower, float), np.full(n, upper, float)


def _packed(matrix: sparse.csr_array | sparse.csc_array) -> tuple[Any, ...]:
    return (
        matrix.nnz,
        matrix.indptr[:-1].astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
    )


def pyomo_model(program: Program) -> Any:
    """`program` as a Pyomo model with variables `x`, constraints `rows` and objective `gain`."""
    import pyomo.environ as pyo
    from pyomo.core.expr import LinearExpression

    def finite(limit: Any) -> float | None:
        return float(limit) if math.isfinite(limit) else None

    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(program.gain)),
        domain=lambda _, j: pyo.Integers if program.integer[j] else pyo.Reals,
        bounds=lambda _, j: (finite(program.lower[j]), finite(program.upper[j])),
    )
    x, matrix = np.array(list(model.x.values()), dtype=object), program.matrix

    def row(_: Any, i: int) -> tuple[Any, ...]:
        entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
        total = LinearExpression(
            linear_coefs=matrix.data[entries].tolist(), linear_vars=list(x[matrix.indices[entries]])
        )
        return finite(program.row_lower[i]), total, finite(program.row_upper[i])

    model.rows = pyo.Constraint(np.flatnonzero(np.diff(matrix.indptr)).tolist(), rule=row)
    gain = LinearExpression(linear_coefs=program.gain.tolist(), linear_vars=list(x))
    model.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
    return model


def solve_integer(
    program: Program, start: Floats | None, *, slack: float, nodes: int, deadline: Deadline
) -> IntegerSolution:
    """Branch until the bound is within `slack` of the best point, or `nodes` or time run out."""
    from pyomo.contrib.solver.common.results import TerminationCondition
    from pyomo.contrib.solver.solvers.highs import Highs

    empty = np.diff(program.matrix.indptr) == 0
    if (program.row_lower[empty] > 0).any() or (program.row_upper[empty] < 0).any():
        return IntegerSolution(None, -math.inf)
    if not len(program.gain):
        return IntegerSolution(np.empty(0), 0.0)
    model = pyomo_model(program)
    if start is not None:
        for j in np.flatnonzero(program.integer).tolist():
            model.x[j].set_value(round(start[j]))
    results = Highs().solve(
        model,
        threads=_THREADS,
        rel_gap=0.0,
        abs_gap=slack,
        time_limit=None if math.isinf(deadline.seconds_left) else deadline.seconds_left,
        warmstart_discrete_vars=start is not None,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options={"mip_max_nodes": nodes},
    )
    if results.termination_condition == TerminationCondition.provenInfeasible:
        return IntegerSolution(None, -math.inf)
    deadline.cut_in |= results.termination_condition == TerminationCondition.maxTimeLimit
    bound = math.inf if results.objective_bound is None else results.objective_bound
    if results.incumbent_objective is None:
        return IntegerSolution(None, bound)
    values = results.solution_loader.get_vars()
    return IntegerSolution(np.array([values.get(v, 0.0) for v in model.x.values()]), bound)
