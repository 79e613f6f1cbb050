"""Takes in one value of a user's function: a solution, a claimed bound, both, or a model to solve."""

import math
import numbers
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, ClassVar

from lotbench.errors import InputError, shown
from lotbench.exact import Exact, exact, finite
from lotbench.formats.json_form import plain_data
from lotbench.plugins import built_models
from lotbench.plugins.noise import without_noise
from lotbench.solvers import choice
from lotbench.solvers.formulation import Formulation, ValueOf, is_model
from lotbench.solving.basis import Basis
from lotbench.solving.checking import Stored, bare_solution, judge
from lotbench.solving.model_statistics import ModelStatistics
from lotbench.solving.run import Run

NUMBER_TOLERANCE, SOLVER_TOLERANCE = 1e-9, 1e-6
_PARTS = {"solution", "bound", "details"}


class Answers:
    def __init__(self, name: str, run: Run) -> None:
        self.name, self.run, self.user_log = name, run, run.user_log
        self.models = 0

    def take(self, value: Any) -> None:
        if value is None:
            return
        if isinstance(value, Formulation) or is_model(value):
            self._solve(built_models.formulation_of(value, self.run))
        elif isinstance(value, Stored):
            self.take({"solution": value.solution, "bound": getattr(value, "bound", None)})
        elif isinstance(value, Mapping) and (value.keys() <= _PARTS or "solution" in value):
            self._take_parts(value)
        elif isinstance(value, Mapping):
            self.take_solution(value)
        elif isinstance(value, numbers.Number) and not isinstance(value, bool):
            self._take_bound(value)
        else:
            self._refuse(f"gave {shown(value)}, which is no solution, bound or model; a solution is a dictionary")

    def take_solution(self, given: Any, replaces: bool = False) -> None:
        """Check a user's solution and offer it to the run. With `replaces`, it takes the place of a better one."""
        try:
            solution = bare_solution(self.run.instance, given)
        except InputError as error:
            return self._refuse(f"gave a solution of the wrong form: {error}")
        verdict, before = judge(self.run.instance, solution), self.run.objective
        if verdict.objective is None and (clean := without_noise(self.run.instance, solution)) is not None:
            solution, verdict, self.run.details["rounded"] = clean, judge(self.run.instance, clean), True
        if verdict.objective is None:
            if self.user_log.failure is None:
                self.user_log.refused = dict(solution)
            return self._refuse(f"gave a solution that the checker refuses: {'; '.join(verdict.violations[:5])}")
        self.run.offer(solution, verdict.objective, replaces)
        if self.run.objective != before:
            self._changed()

    def claim(self, bound: Exact, tolerance: float, is_refutable: bool = True) -> None:
        if self.run.claim(bound):
            self.user_log.tolerance, self.user_log.is_refutable = tolerance, is_refutable
            self._changed()

    def _take_parts(self, parts: Mapping[str, Any]) -> None:
        """Take a dictionary's `solution`, `bound` and `details`, and ignore other keys, such as a stored result's."""
        if not parts:
            self._refuse("gave an empty dictionary")
        if (details := parts.get("details")) is not None:
            if isinstance(details, Mapping):
                self.run.details.update(plain_data(details))
            else:
                self._refuse(f"gave the details {shown(details)}, which are no dictionary")
        if parts.get("solution") is not None:
            self.take_solution(parts["solution"])
        if parts.get("bound") is not None:
            self._take_bound(parts["bound"])

    def _take_bound(self, bound: Any) -> None:
        if (value := finite(bound)) is not None:
            self.claim(value, 0 if isinstance(bound, numbers.Rational) else NUMBER_TOLERANCE)
        elif not (isinstance(bound, float) and bound == -math.inf):  # which claims nothing
            self._refuse(f"gave the bound {shown(bound)}, which is no finite number")

    def _solve(self, formulation: Formulation) -> None:
        self.models, self.user_log.has_given_model = self.models + 1, True
        self.run.model = statistics = ModelStatistics(own_objective=built_models.has_own_objective(formulation))
        callback = ClaimingCallback(self, formulation, statistics)
        choice.solve_for(callback, formulation, self.run)
        if self.models > 1 and not statistics.own_objective:  # the run is no longer one model
            self.run.model = None

    def _refuse(self, cause: str) -> None:
        self.user_log.fail("invalid", f"{self.name} {cause}.")

    def _changed(self) -> None:
        if self.user_log.on_change is not None:
            self.user_log.on_change()


class ClaimingCallback:
    """The callback of a user's model. Its solutions are checked, and its solver's bound is only a claim."""

    is_users: ClassVar[bool] = True

    def __init__(self, answers: Answers, formulation: Formulation, statistics: ModelStatistics | None) -> None:
        """Create the callback. Without `statistics` the model is a restricted one, and nothing is claimed."""
        self.answers, self.formulation, self.statistics = answers, formulation, statistics
        self.is_changed = isinstance(formulation, built_models.Rebuilt) and formulation.is_changed
        self._earlier_claim = answers.user_log.claimed_bound
        if self._earlier_claim is None:
            answers.user_log.is_refutable &= not self.is_changed

    @property
    def wants_bound(self) -> bool:
        return self.statistics is not None

    def solution(self, value_of: ValueOf) -> None:
        decode, is_ours = self.formulation.decode, isinstance(self.formulation, built_models.Rebuilt)
        decoded = decode(value_of) if is_ours else self.answers.user_log.call(decode, value_of)
        if decoded is not None:
            # A changed model may have another objective, by which its latest solution is the best.
            self.answers.take_solution(decoded, replaces=self.is_changed)

    def bound(self, safe: Fraction, basis: Basis) -> None:
        if self.statistics is not None and self.statistics.bound is not None and self.answers.run.trusts_solver:
            self.answers.claim(exact(self.statistics.bound), SOLVER_TOLERANCE, not self.is_changed)

    def withdraw(self) -> None:
        self.answers.run.withdraw_claims(self._earlier_claim)

    def infeasible(self, solver: str) -> None:
        if self.statistics is not None:
            owner = f" of {self.answers.name}" * (self.answers.name != "model")
            hint = " If your change needs a longer schedule, give build_model some `room`." * self.is_changed
            self.answers.user_log.message = f"{solver} finds the model{owner} infeasible.{hint}"
