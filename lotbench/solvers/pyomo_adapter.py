"""Builds and solves Pyomo models under a run's budget."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotbench.errors import Unbounded
from lotbench.exact import Exact
from lotbench.notes import caution
from lotbench.problems.base import Solution
from lotbench.solvers import lp, milp
from lotbench.solvers.callbacks import ProvingCallback, SolverCallback, StatisticsRecorder, is_close
from lotbench.solvers.cleaning import cleaned
from lotbench.solvers.conditioning import lopsided_terms, unsafe_range
from lotbench.solvers.formulation import Formulation
from lotbench.solvers.program import Program, Vector
from lotbench.solvers.translation import Translation, translated
from lotbench.solving.basis import Basis
from lotbench.solving.model_statistics import tidy
from lotbench.solving.run import Budget, Run, meets, rounded_up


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
    return solve_for(ProvingCallback(formulation, run, bound_source), formulation, run, hint, seconds, nodes)


def solve_for(
    callback: SolverCallback,
    formulation: Formulation,
    run: Run,
    hint: Solution | None,
    seconds: float = math.inf,
    nodes: int | None = None,
) -> bool:
    translation = translated(formulation.model, run)
    relay = _Relay(callback, translation, formulation, run)
    given = [] if hint is None or formulation.encode is None else list(formulation.encode(hint))
    nodes = run.budget.iterations if nodes is None else nodes
    try:
        outcome = milp.optimise(
            translation.program,
            run,
            relay,
            needs_bound=callback.wants_bound,
            seconds=seconds,
            start=translation.vector(given) if given else None,
            nodes=nodes,
        )
    except Unbounded:
        relay.withdraw()
        relay.recorder.statistics.status, relay.recorder.statistics.objective = "unbounded", None
        raise
    is_infeasible = outcome.finished and outcome.values is None
    relay.recorder.ended(outcome.finished, is_infeasible, outcome.nodes, outcome.seconds_confirming)
    if is_infeasible:
        callback.infeasible(run.budget.solver)
    elif relay.is_spoilt:
        run.warn("The solver's best solution does not obey the model's constraints once its integers are rounded.")
    if nodes is not None and not outcome.finished and not run.over() and callback.wants_bound:
        run.stop("iterations")
    return outcome.finished


def branch_and_bound(formulation: Formulation, run: Run, source: str | None, seconds: float) -> bool:
    """Solve a model by our own branch and bound, whose bound rests on no solver. It looks only for better solutions."""
    from lotbench.solvers.branch_and_bound import BranchAndBound, Valuation

    deadline, translation = run.elapsed() + seconds, translated(formulation.model, run)

    def offer(values: Vector) -> None:
        formulation.offer(run, translation.value_of(values))

    def prove(bound: Exact) -> None:
        if source is not None:
            run.prove(bound, source, Basis.FLOATING_POINT)

    assert formulation.horizon is not None
    valuation = Valuation(translation.factor * formulation.unit, run.step, lambda: run.objective)
    tree = BranchAndBound(translation.program, formulation.horizon, valuation, run, offer)
    return tree.search(deadline - run.elapsed(), on_bound=prove)


def relaxation_bound(formulation: Formulation, run: Run) -> Fraction | None:
    """The LP relaxation of one of our models, worked out from the duals; None if it was not solved."""
    program, _, factor = translated(formulation.model, run)
    assert formulation.horizon is not None
    bound = lp.solve(program, run, formulation.horizon).bound
    return Fraction(bound) * factor * formulation.unit if math.isfinite(bound) else None


def prove_relaxation(formulation: Formulation, run: Run, source: str) -> None:
    if (bound := relaxation_bound(formulation, run)) is not None:
        run.prove(bound, source, Basis.FLOATING_POINT)


def relaxation_value(translation: Translation, unit: float, run: Run) -> float | None:
    """The optimum of the LP relaxation as HiGHS finds it; None if there is none, or no time."""
    program = translation.program
    outcome = milp.find(program.relaxed(), run)
    if not outcome.finished or outcome.values is None:
        return None
    return tidy(float(translation.factor) * unit * program.cost_of(outcome.values))


def note_unsafe_range(program: Program) -> None:
    """Warn of an unsafe range of numbers in a model that the user will solve without our conditioning."""
    if doubt := unsafe_range(program) or (lopsided_terms(program) and "one variable's coefficients lie too far apart"):
        caution(f"Another solver's bound on this model may be wrong: {doubt}.")


class _Relay:
    """A relay that passes a solver's reports on to the callback and to the run's model statistics."""

    def __init__(self, callback: SolverCallback, translation: Translation, formulation: Formulation, run: Run) -> None:
        self._callback, self._translation, self._run = callback, translation, run
        self._unit = translation.factor * Fraction(
            formulation.unit
        )  # negative if the instance's objective is maximised
        self._least = math.inf  # of the solutions passed on
        self.is_spoilt = False  # whether the solver's latest solution was worth less than it said
        self.recorder = StatisticsRecorder(run, callback, float(self._unit))
        statistics, program, instance = self.recorder.statistics, translation.program, run.instance
        is_free = program.lower < program.upper
        statistics.variables, statistics.integers = int(is_free.sum()), int((program.integer & is_free).sum())
        statistics.constraints, statistics.nonzeros = len(program.row_lower), int(np.count_nonzero(program.values))
        unit = float(formulation.unit)
        statistics.relaxation = lambda seconds: relaxation_value(translation, unit, Run(instance, Budget(seconds)))

    def solution(self, values: Vector) -> None:
        """Pass on a solution. Only a user's model needs clean numbers: ours are decoded from their decisions alone."""
        program = self._translation.program
        clean = cleaned(program, values, self._run) if self._callback.is_users else values
        cost = math.inf if clean is None else program.cost_of(clean)
        self.is_spoilt = not is_close(min(cost, self._least), program.cost_of(values)) and cost > program.cost_of(
            values
        )
        if clean is not None and (cost <= self._least or is_close(cost, self._least)):
            self._least = min(cost, self._least)
            self.recorder.found(cost)
            self._callback.solution(self._translation.value_of(clean))

    def bound(self, bound: float, raw: float) -> None:
        self.recorder.proved(raw if bound > -math.inf else bound)  # one that is withheld is withheld here too
        if math.isfinite(bound) and self._unit > 0:
            self._callback.bound(milp.trusted(bound) * self._unit, Basis.SOLVER)

    def is_proof(self, bound: float) -> bool:
        run = self._run
        if not (run.stops_at_proof and math.isfinite(bound) and run.objective is not None):
            return False
        return meets(rounded_up(milp.trusted(bound) * self._unit, run.step), run.objective, run.step)

    def withdraw(self) -> None:
        self.recorder.statistics.bound = None
        self._callback.withdraw()
