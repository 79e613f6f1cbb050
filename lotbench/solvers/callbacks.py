"""Who hears what a solver finds in a model: the run itself, or something that treats it as a claim."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar, Protocol

from lotbench.errors import SolverError
from lotbench.notes import caution
from lotbench.solvers.formulation import Formulation, ValueOf
from lotbench.solving.accounts import ModelAccount, tidy
from lotbench.solving.basis import Basis
from lotbench.solving.run import Run


class Audience(Protocol):
    is_users: ClassVar[bool]

    @property
    def wants_bound(self) -> bool: ...

    def solution(self, value_of: ValueOf) -> None:
        """A solution that is, by the model's objective, no worse than those before it."""

    def bound(self, safe: Fraction, basis: Basis) -> None:
        """A bound on the model, less the solver's tolerances, in the instance's units."""

    def withdraw(self) -> None:
        """The solver's bounds so far were wrong."""

    def infeasible(self, solver: str) -> None: ...


@dataclass(frozen=True)
class Believing:
    """For lotbench's own models. `source` is None for a restricted one, whose bound says nothing about the instance."""

    formulation: Formulation
    run: Run
    source: str | None
    is_users: ClassVar[bool] = False

    @property
    def wants_bound(self) -> bool:
        return self.source is not None

    def solution(self, value_of: ValueOf) -> None:
        self.formulation.offer(self.run, value_of)

    def bound(self, safe: Fraction, basis: Basis) -> None:
        if self.source is not None and self.run.believes_solver:
            self.run.prove(safe, self.source, basis)

    def withdraw(self) -> None:
        if self.source is not None:
            self.run.withdraw(self.source)

    def infeasible(self, solver: str) -> None:
        if self.source is None or not self.run.believes_solver:
            return
        cause = f"{solver} calls the model infeasible, though the instance has solutions"
        if self.run.objective is None:
            raise SolverError(cause)
        self.withdraw()
        self.run.warn(f"WRONG PROOF: {cause}. The solution is kept, and the solver's bounds are dropped.", caution)


class Bookkeeper:
    """Keeps the run's account of its model current, so that it stands even if the solver never returns."""

    def __init__(self, run: Run, audience: Audience, unit: float) -> None:
        """`unit` turns the objective that the solver minimises into the instance's."""
        self.account = run.model if run.model is not None and audience.wants_bound else ModelAccount()
        self._run, self._unit, self._began = run, unit, run.elapsed()

    def found(self, objective: float) -> None:
        self.account.status, self.account.objective = "feasible", tidy(objective * self._unit)
        self.proved(math.nan)

    def proved(self, bound: float) -> None:
        if math.isfinite(bound):
            self.account.bound = tidy(bound * self._unit)
        self.account.seconds = round(self._run.elapsed() - self._began, 6)

    def ended(self, is_finished: bool, is_infeasible: bool, nodes: int | None, seconds_confirming: float = 0) -> None:
        """A solver that has finished at a gap has proven no optimum."""
        account = self.account
        account.nodes, self._began = nodes, self._began + seconds_confirming
        if is_infeasible:
            account.status = "infeasible"
        elif is_finished and account.objective is not None and account.bound is not None:
            is_met = is_close(account.objective / self._unit, account.bound / self._unit)
            account.status = "optimal" if is_met else "feasible"
        self.proved(math.nan)


def is_close(one: float, other: float) -> bool:
    """Whether two values of a model's objective differ by no more than a solver's tolerances."""
    return math.isclose(one, other, rel_tol=1e-6, abs_tol=1e-5)
