"""Builds and solves Pyomo models under a run's budget."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from lotbench.accounts import tidy
from lotbench.basis import Basis
from lotbench.notes import caution
from lotbench.problems.base import Solution
from lotbench.run import Budget, Run
from lotbench.solvers import lp, milp
from lotbench.solvers.audience import Audience, Believing, Bookkeeper
from lotbench.solvers.conditioning import lopsided_terms, unsafe_range
from lotbench.solvers.formulation import Formulation
from lotbench.solvers.program import Program, Vector
from lotbench.solvers.translation import Translation, translated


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
    return solve_for(Believing(formulation, run, bound_source), formulation, run, hint, seconds, nodes)


def solve_for(
    audience: Audience,
    formulation: Formulation,
    run: Run,
    hint: Solution | None,
    seconds: float = math.inf,
    nodes: int | None = None,
) -> bool:
    translation = translated(formulation.model, run)
    program, books = translation.program, _bookkeeper(translation, formulation, run, audience)
    given = [] if hint is None or formulation.encode is None else list(formulation.encode(hint))

    def offer(values: Vector) -> None:
        books.found(float(program.cost @ values + program.offset))
        audience.solution(translation.value_of(values))

    def prove(bound: float) -> None:
        if math.isfinite(bound) and translation.sense * formulation.unit > 0:
            audience.bound(milp.trusted(bound) * abs(Fraction(formulation.unit)), Basis.SOLVER)

    nodes = run.budget.iterations if nodes is None else nodes
    outcome = milp.optimise(
        program,
        run,
        is_own_model=True,
        needs_bound=audience.wants_bound,
        seconds=seconds,
        start=translation.vector(given) if given else None,
        nodes=nodes,
        on_solution=offer,
        on_bound=prove,
        on_raw_bound=books.proved,
    )
    if outcome.values is not None:
        offer(outcome.values)
    books.ended(outcome.finished, outcome.nodes, outcome.seconds_confirming)
    if outcome.values is None and outcome.finished:
        audience.infeasible(run.budget.solver)
    prove(outcome.bound)
    if nodes is not None and not outcome.finished and not run.over() and audience.wants_bound:
        run.stop("iterations")
    return outcome.finished


class SafeBound(NamedTuple):
    value: Fraction
    basis: Basis


def relaxation_bound(formulation: Formulation, run: Run) -> SafeBound | None:
    """The LP relaxation of one of our models, less what the solver may have erred by; None if it was not solved."""
    program = translated(formulation.model, run).program
    if formulation.horizon is None:
        bound, basis = milp.optimise(program.relaxed(), run).bound, Basis.SOLVER
    else:
        bound, basis = lp.solve(program, run, formulation.horizon).bound, Basis.FLOATING_POINT
    return SafeBound(milp.trusted(bound) * formulation.unit, basis) if math.isfinite(bound) else None


def prove_relaxation(formulation: Formulation, run: Run, source: str) -> None:
    if (bound := relaxation_bound(formulation, run)) is not None:
        run.prove(bound.value, source, bound.basis)


def relaxation_value(translation: Translation, unit: float, run: Run) -> float | None:
    """The optimum of the LP relaxation as HiGHS finds it; None if there is none, or no time."""
    program = translation.program
    outcome = milp.optimise(program.relaxed(), run, needs_bound=False)
    if not outcome.finished or outcome.values is None:
        return None
    return tidy(translation.sense * unit * float(program.cost @ outcome.values + program.offset))


def note_unsafe_range(program: Program) -> None:
    """For a model that leaves our hands, and is solved without our conditioning."""
    if doubt := unsafe_range(program) or (lopsided_terms(program) and "one variable's coefficients lie too far apart"):
        caution(f"Another solver's bound on this model may be wrong: {doubt}.")


def _bookkeeper(translation: Translation, formulation: Formulation, run: Run, audience: Audience) -> Bookkeeper:
    unit, program = float(formulation.unit), translation.program
    books = Bookkeeper(run, audience, translation.sense * unit)
    account, is_free = books.account, program.lower < program.upper
    account.variables, account.integers = int(is_free.sum()), int((program.integer & is_free).sum())
    account.constraints, account.nonzeros = len(program.row_lower), int(np.count_nonzero(program.values))
    instance = run.instance
    account.relaxation = lambda seconds: relaxation_value(translation, unit, Run(instance, Budget(seconds)))
    return books
