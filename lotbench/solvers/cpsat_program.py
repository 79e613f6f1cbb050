"""Hands a program of whole numbers to CP-SAT, whose bounds are exact."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from lotbench.solvers import cpsat_adapter
from lotbench.solvers.formulation import ValueOf
from lotbench.solvers.program import Program, Vector
from lotbench.solving.run import Run

# These programs have tight LPs, and are solved for their bounds.
SETTINGS: dict[str, Any] = {"linearization_level": 2, "optimize_with_lb_tree_search": True}


def minimise(
    program: Program,
    below: int,
    run: Run,
    on_solution: Callable[[Vector], None],
    on_bound: Callable[[int], None],
    **limits: Any,
) -> bool:
    """Look for solutions that cost less than `below`. Returns whether the search was finished.

    The program is whole, and its variables have bounds. `limits` are those of `cpsat_adapter.search`.
    """
    assert program.is_whole()
    model = cp_model.CpModel()
    variables = [
        model.new_int_var(int(least), int(most), "") for least, most in zip(program.lower, program.upper, strict=True)
    ]

    def total(columns: np.ndarray, coefficients: Vector) -> Any:
        return cp_model.LinearExpr.weighted_sum([variables[at] for at in columns], coefficients.astype(int).tolist())

    for row, (least, most) in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        own = slice(program.row_starts[row], program.row_starts[row + 1])
        ends = (
            int(least) if math.isfinite(least) else cp_model.INT_MIN,
            int(most) if math.isfinite(most) else cp_model.INT_MAX,
        )
        model.add_linear_constraint(total(program.columns[own], program.values[own]), *ends)
    cost = total(np.flatnonzero(program.cost), program.cost[program.cost != 0]) + int(program.offset)
    model.add(cost <= below - 1)
    model.minimize(cost)

    def offer(value_of: ValueOf) -> None:
        on_solution(np.array([value_of(variable) for variable in variables], float))

    def prove(bound: float) -> None:
        if math.isfinite(bound):
            on_bound(min(round(bound), below))

    if abs(below) > cpsat_adapter.LARGE_VALUE:  # the objective's row is then as large as a variable would be
        limits["presolve_inclusion_work_limit"] = 0
    status = cpsat_adapter.search(model, run, offer, prove, **SETTINGS, **limits)
    if status == "INFEASIBLE":
        on_bound(below)
    return status in ("OPTIMAL", "INFEASIBLE")
