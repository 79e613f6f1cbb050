"""What the three heuristics share: the model, its best solution so far, and the search for a first one."""

from dataclasses import replace

import numpy as np

from lotbench.heuristics.any_model.groups import among_decisions, named_groups
from lotbench.heuristics.any_model.restricted import Effort, Point, Restrictable, Step
from lotbench.heuristics.any_model.restricted_cp import RestrictedCp
from lotbench.heuristics.any_model.restricted_milp import RestrictedMilp
from lotbench.models.first_solution import WithFirstSolution
from lotbench.solvers.callbacks import SolverCallback
from lotbench.solvers.formulation import Formulation, is_cpsat
from lotbench.solving.model_statistics import tidy
from lotbench.solving.run import Run


class Search:
    """A search on a model, by the model's own objective. The run gets only solutions, through the callback."""

    def __init__(self, name: str, formulation: Formulation, callback: SolverCallback, run: Run) -> None:
        self.name, self.formulation, self.callback, self.run = name, formulation, callback, run
        kind = RestrictedCp if is_cpsat(formulation.model) else RestrictedMilp
        self.model: Restrictable = kind(formulation.model, run)
        named = named_groups(formulation.groups, self.model)
        self.structure = self.model.structure(np.concatenate([np.zeros(0, int), *named]))
        self.groups = among_decisions(named, self.structure)
        self.best: Point | None = None
        self._told: Point | None = None
        self.is_clocked = run.budget.iterations is None  # else no step looks at the clock, and the run repeats exactly
        self.full_effort = Effort(threads=run.budget.threads, on_point=self.take)

    def effort(self, seconds: float, nodes: float) -> Effort:
        """The effort for a step that has the run to itself."""
        if self.is_clocked:
            return replace(self.full_effort, seconds=seconds)
        return replace(self.full_effort, nodes=int(min(nodes, 10**9)))

    def take(self, point: Point | None) -> None:
        """Make a point the incumbent unless it is worse. Ties are accepted, so that the search can cross a plateau."""
        if point is None or (self._told is not None and point.objective > self._told.objective + 2 * point.noise()):
            return
        if self.callback.is_users and (point := self.model.cleaned(point)) is None:
            return self.run.warn(
                f"{self.name}: a solution was dropped, since it broke a constraint once it was rounded."
            )
        self.best = point
        if self._told is None or point.beats(self._told):
            self._told = point
            self.callback.solution(self.model.value_of(point))
            if (statistics := self.run.model) is not None:
                objective = self.model.stated_objective(point) * float(self.formulation.unit)
                statistics.status, statistics.objective = "feasible", tidy(objective)

    def take_start(self) -> None:
        run, encode = self.run, self.formulation.encode
        if run.start is None:
            return
        if encode is None:
            return run.warn(f"{self.name} has no `encode`, so the search does not begin at the start.")
        step = self.model.completed(encode(run.start), self.full_effort)
        self.take(step.point)
        if step.point is None and step.finished:
            run.warn(f"{self.name}: the model does not allow the start, so the search does not begin there.")

    def solve_whole(self, effort: Effort) -> bool:
        """Solve the whole model, where it is no larger than a neighbourhood. Returns whether the solver finished."""
        self.take_start()
        step = self.model.solve_fixed(
            np.zeros_like(self.structure.is_decision), self.best, replace(effort, is_small=True)
        )
        self.conclude(step)
        return step.finished

    def begin(self) -> bool:
        """Get an incumbent. Returns whether there is one, and time to improve on it."""
        if self.best is None:
            self.take_start()
        if self.best is None:
            self.conclude(self.any_solution(self.full_effort))
        return self.best is not None and not self.run.over()

    def any_solution(self, effort: Effort) -> Step:
        built = self.formulation
        if isinstance(built, WithFirstSolution) and built.encode is not None:
            step = self.model.completed(built.encode(built.first_solution()), effort)
            if step.point is not None:
                return step
        return self.model.any_solution(effort)

    def conclude(self, step: Step) -> None:
        """Take the outcome of a search of the whole model."""
        self.take(step.point)
        if step.finished and self.best is None:
            self.run.user_log.message = f"{self.name}: the solver finds the model infeasible."
