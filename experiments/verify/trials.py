"""Tries the function on one instance."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lotbench.catalogue import BUILT_IN, problem_of
from lotbench.catalogue.entries import Method
from lotbench.errors import SolverError
from lotbench.experiments.verify.findings import Case
from lotbench.experiments.verify.judging import is_in_doubt, judged
from lotbench.experiments.verify.optima import Prover, uncontradicted, uninterrupted
from lotbench.plugins.resolving import method_for
from lotbench.problems.base import Instance
from lotbench.solving.execution import execute
from lotbench.solving.result import Result
from lotbench.solving.run import Budget

# A search that uses all its time must leave room for hundreds of instances; a proof needs longer.
SEARCH_SECONDS, PROOF_SECONDS = 0.05, 2.0
SLOW_SECONDS = 0.25  # a function that has taken so long before is slow, and not hung, when it overruns

UNPROVEN, OUT_OF_TIME, SILENT, REFUSED, DOUBTED = (
    "infeasible, or without a proven optimum",
    "on which the function ran out of time",
    "on which the function gave nothing",
    "to which the method does not apply",
    "on which the solver's tolerances decide, as with too large a big M",
)


class Trials:
    def __init__(
        self,
        prover: Prover,
        method: Method,
        parameters: Mapping[str, Any],
        budget: Budget,
        exact: bool,
        run_limit: float | None,
    ) -> None:
        self._prover, self._method, self._parameters, self._budget = prover, method, parameters, budget
        self._exact, self._run_limit = exact, run_limit
        self._runs, self._is_slow, self._compile_seconds = 0, False, 0.0
        self.has_model = method.model is not None

    @property
    def compile_seconds(self) -> float:
        return self._compile_seconds + self._prover.compile_seconds

    def on(self, instance: Instance) -> Case | str:
        """The case, or why the instance tells nothing."""
        if not self._method.is_users and all(
            each.name != self._method.name for each in problem_of(instance).methods_for(instance)
        ):
            return REFUSED
        try:
            if (optimum := self._prover.optimum(instance)) is None:
                return UNPROVEN
            return self._tried(Case(instance, optimum.value, optimum.solution))
        except SolverError as error:
            owner = "LOTBENCH" if instance.problem in BUILT_IN else f"THE PROBLEM {instance.problem}"
            hint = "Please report it" if instance.problem in BUILT_IN else "Check its `solutions` and `bounds`"
            raise SolverError(
                f"A FAULT OF {owner}: {error}.\n{hint} with this instance: {json.dumps(instance.to_dict())}"
            ) from None

    def _tried(self, case: Case) -> Case | str:
        limit = self._limit()
        result = self._run(case.instance, limit)
        is_new_model = limit < self._limit()
        if is_new_model or (result.stopped_by == "overrun" and not self._is_slow and limit < PROOF_SECONDS):
            limit = self._run_limit or PROOF_SECONDS  # a first call may have had to import or to compile
            result = self._run(case.instance, limit)
        # A function that keeps its own clock may leave a margin.
        is_out_of_time = result.stopped_by in ("time-limit", "iterations") or result.seconds > limit / 2
        is_out_of_time |= self._budget.iterations is not None
        case = judged(case, result, self._exact, is_out_of_time)
        if case.kind == "invalid":
            return replace(case, solution=result._user_log.refused)
        if case.kind == "overrun" and self._is_slow:
            return OUT_OF_TIME
        if case.kind is not None:
            return case
        self._is_slow |= self._runs > 2 and result.seconds > SLOW_SECONDS
        if is_in_doubt(result):
            return DOUBTED
        is_unfinished = result.model is not None and result.model["status"] != "optimal" and self._method.is_users
        if is_unfinished or (self._exact and is_out_of_time and result.objective != case.optimum):
            return OUT_OF_TIME
        if result.objective is None and result.claimed_bound is None:
            return OUT_OF_TIME if is_out_of_time else SILENT
        return case

    def _limit(self) -> float:
        needs_proof = self._exact or self.has_model
        return self._run_limit or (PROOF_SECONDS if needs_proof else SEARCH_SECONDS)

    def _run(self, instance: Instance, limit: float) -> Result[Any]:
        method = method_for(instance, self._method)
        if instance.problem not in BUILT_IN:  # its lists can be changed, by a sort for one
            instance = instance.model_copy(deep=True)
        budget, settings = replace(self._budget, time_limit=limit), method.settle(self._parameters)
        result = uncontradicted(
            uninterrupted(execute(instance, method, budget, settings, is_quiet=True, counts_late=True))
        )
        self._runs += 1
        self._compile_seconds += result.compile_seconds
        self.has_model |= result._user_log.has_given_model
        return result if method.is_users else replace(result, claimed_bound=result.bound)
