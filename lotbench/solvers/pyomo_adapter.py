"""Builds and solves Pyomo models under a run's budget."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from lotbench.basis import Basis
from lotbench.errors import SolverError
from lotbench.notes import caution
from lotbench.problems.base import Solution
from lotbench.run import Run
from lotbench.solvers import lp, milp
from lotbench.solvers.conditioning import lopsided_terms, unsafe_range
from lotbench.solvers.formulation import Formulation
from lotbench.solvers.program import Program, Vector


def group_adder(model: Any, run: Run) -> Callable[[str, Iterable[Any]], None]:
    """A function that adds a named group of constraints, and gives up if the run ends meanwhile."""

    def add(name: str, rows: Iterable[Any]) -> None:
        group = pyo.ConstraintList()
        model.add_component(name, group)
        for row in rows:
            run.checkpoint()
            if row is not True:
                group.add(row)

    return add


def solve(
    formulation: Formulation,
    run: Run,
    bound_source: str | None,
    hint: Solution | None,
    seconds: float = math.inf,
    nodes: int | None = None,
) -> bool:
    """Offer the model's solutions to the run. Returns whether the solver finished.

    `bound_source` is None for a restricted model, whose bound says nothing about the instance.
    `nodes` limits the search; for an exact model, so do the budget's iterations.
    """
    program, column = as_program(formulation.model, run)
    start = None
    if hint is not None:
        given = {id(variable): value for variable, value in formulation.encode(hint)}
        start = np.array([given.get(key, 0.0) for key in column], float) if given else None

    def offer(values: Vector) -> None:
        formulation.offer(run, lambda variable: float(values[column[id(variable)]]))

    def prove(bound: float) -> None:
        if bound_source is not None:
            run.prove(milp.trusted(bound) * formulation.unit, bound_source, Basis.SOLVER)

    nodes = run.budget.iterations if nodes is None else nodes
    outcome = milp.optimise(
        program,
        run,
        is_own_model=True,
        needs_bound=bound_source is not None,
        seconds=seconds,
        start=start,
        nodes=nodes,
        on_solution=offer,
        on_bound=prove,
    )
    if outcome.values is not None:
        offer(outcome.values)
    elif outcome.finished and bound_source is not None and run.believes_solver:
        raise SolverError(f"{run.budget.solver} calls the model infeasible, though the instance has solutions")
    prove(outcome.bound)
    if nodes is not None and not outcome.finished and not run.over() and bound_source is not None:
        run.stop("iterations")
    return outcome.finished


def prove_relaxation(formulation: Formulation, run: Run, source: str) -> None:
    outcome = lp.solve(as_program(formulation.model, run)[0], run, formulation.horizon)
    run.prove(milp.trusted(outcome.bound) * formulation.unit, source, Basis.FLOATING_POINT)


def note_unsafe_range(model: Any, run: Run) -> None:
    """For a model that leaves our hands, and is solved without our conditioning."""
    program = as_program(model, run)[0]
    if doubt := unsafe_range(program) or (lopsided_terms(program) and "one variable's coefficients lie too far apart"):
        caution(f"Another solver's bound on this model may be wrong: {doubt}.")


def as_program(model: Any, run: Run) -> tuple[Program, dict[int, int]]:
    """The model's matrices, and each variable's column by its id.

    Pyomo's own HiGHS interfaces report nothing until the end, and lose the incumbent on Ctrl-C.
    """
    variables = list(model.component_data_objects(pyo.Var))
    column = {id(variable): index for index, variable in enumerate(variables)}
    starts, limits = [0], []
    columns: list[int] = []
    values: list[float] = []
    for row in model.component_data_objects(pyo.Constraint, active=True):
        run.checkpoint()
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        terms = generate_standard_repn(body, quadratic=False)
        columns += [column[id(variable)] for variable in terms.linear_vars]
        values += terms.linear_coefs
        starts.append(len(columns))
        limits.append([limit - terms.constant for limit in _closed(lower, upper)])
    objective = generate_standard_repn(next(model.component_data_objects(pyo.Objective, active=True)).expr)
    cost = np.zeros(len(variables))
    cost[[column[id(variable)] for variable in objective.linear_vars]] = objective.linear_coefs
    lower, upper = np.array([(v.value, v.value) if v.fixed else _closed(*v.bounds) for v in variables], float).T.copy()
    row_lower, row_upper = np.array(limits, float).reshape(-1, 2).T.copy()
    integer = np.array([variable.is_integer() for variable in variables])
    matrix = np.array(starts), np.array(columns, int), np.array(values, float)
    return Program(cost, lower, upper, integer, *matrix, row_lower, row_upper, float(objective.constant)), column


def _closed(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
