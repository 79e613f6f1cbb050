"""Large neighbourhood search: fix most decisions as the incumbent has them, and let the solver choose the rest.

Each kind of neighbourhood grows while it is solved in vain, shrinks when the solver cannot finish it, and is drawn by
what it has lately gained for its effort.
"""

import math
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lotbench.errors import SolverFailure
from lotbench.heuristics.any_model.choosing import run_on
from lotbench.heuristics.any_model.neighbourhoods import neighbourhoods
from lotbench.heuristics.any_model.restricted import Effort, Mask, Point, Step
from lotbench.heuristics.any_model.search import Search
from lotbench.problems.base import Instance
from lotbench.solving.run import Run

FEW_DECISIONS = 60  # so small a model is the first neighbourhood itself
GROWTH, SHRINKAGE = 1.25, 0.75
PATIENCE_GROWTH = 1.05  # of the effort, with each neighbourhood that was neither finished nor of use
MOST_FAILURES = 5  # of the solver, in a row
MEMORY, EXPLORATION = 0.7, 0.2


def solve(instance: Instance, run: Run, model: Any, step_seconds: float, step_nodes: int) -> None:
    run_on(model, lambda search: _improve(search, step_seconds, step_nodes), run)


def _improve(search: Search, seconds: float, nodes: int) -> None:
    if search.structure.is_decision.sum() <= FEW_DECISIONS and search.solve_whole(search.effort(seconds, nodes)):
        return
    if search.begin():
        _Lns(search, seconds, nodes).work()


class _Trial(NamedTuple):
    kind: int
    reference: Point
    is_whole: bool
    step: Step
    seconds: float


class _Lns:
    """The state of the search.

    Only the solves run on other threads; all else, a user's `decode` too, stays on this one.
    """

    def __init__(self, search: Search, seconds: float, nodes: int) -> None:
        self.search, self.run, self.seconds, self.nodes = search, search.run, seconds, nodes
        self.kinds = neighbourhoods(search.structure, search.groups)
        self.gains, self.costs = np.zeros(len(self.kinds)), np.full(len(self.kinds), math.nan)  # of a step, lately
        self.was_cut_short = [False] * len(self.kinds)
        self.draw = np.random.default_rng(self.run.budget.seed)
        self.patience, self.begun, self.failures = 1.0, 0, 0
        is_parallel = search.model.solves_side_by_side and not self.run.budget.solver_log
        self.workers = self.run.budget.threads if is_parallel else 1

    def work(self) -> None:
        run, most, is_solved = self.run, self.run.budget.iterations, False
        pending: set[Future[_Trial]] = set()
        with ThreadPoolExecutor(self.workers) as pool:
            try:
                while True:
                    while len(pending) < self.workers and self.begun != most and not run.over():
                        pending.add(pool.submit(self._try, *self._next()))
                    if not pending:
                        break
                    ended, pending = wait(pending, return_when=FIRST_COMPLETED)
                    for trial in (each.result() for each in ended):
                        self._learn(trial)
                        if is_solved := is_solved or (trial.is_whole and trial.step.finished):
                            run.stop("finished")
                    run.details["iterations"] = self.begun - len(pending)
            except BaseException:
                if pending:
                    run.stop("error")  # ends the other solves
                raise
        run.count_iterations(self.begun)

    def _next(self) -> tuple[int, Mask, Point, Effort]:
        search, structure = self.search, self.search.structure
        assert search.best is not None
        kind = self.begun if self.begun < len(self.kinds) else self._drawn_kind()
        self.begun += 1
        share = self.kinds[kind].share
        freed = (
            structure.is_decision.copy() if share >= 1 else self.kinds[kind].pick(search.best.values, share, self.draw)
        )
        freed[structure.twins[freed[structure.twins].any(axis=1)]] = True
        effort = search.effort(self.patience * self.seconds, self.patience * self.nodes)
        effort = replace(effort, threads=effort.threads // self.workers, on_point=None)
        effort = replace(effort, is_small=share < 1, is_warm=share >= 1 or self.was_cut_short[kind])
        return kind, structure.is_decision & ~freed, search.best, effort

    def _drawn_kind(self) -> int:
        """Draw a kind of neighbourhood.

        Each gets a share of the effort by its gain per effort, and none goes without.
        """
        costs = np.nan_to_num(self.costs, nan=self.seconds if self.search.is_clocked else 1)
        yields = self.gains / costs
        weights = (yields / (yields.sum() or 1) + EXPLORATION / len(yields)) / costs
        return int(self.draw.choice(len(weights), p=weights / weights.sum()))

    def _try(self, kind: int, fixed: Mask, reference: Point, effort: Effort) -> _Trial:
        began = self.run.elapsed()
        try:
            step, self.failures = self.search.model.solve_fixed(fixed, reference, effort), 0
        except SolverFailure as failure:  # a smaller neighbourhood may do, as under a licence that limits the size
            step, self.failures = Step(None, False), self.failures + 1
            if self.failures >= MOST_FAILURES:
                raise
            self.run.warn(f"A MILP failed, and the run went on without it: {failure}.")
        return _Trial(kind, reference, not fixed.any(), step, self.run.elapsed() - began)

    def _learn(self, trial: _Trial) -> None:
        kind, (point, is_finished), reference = self.kinds[trial.kind], trial.step, trial.reference
        gain = reference.objective - point.objective if point is not None and point.beats(reference) else 0
        if gain and point is not None and not self.run.over():
            self._carry_over(reference, point)
        self.search.take(point)
        cost = max(trial.seconds, 1e-3) if self.search.is_clocked else 1
        for means, latest in ((self.gains, gain), (self.costs, cost)):
            means[trial.kind] = (
                latest if math.isnan(self.costs[trial.kind]) else MEMORY * means[trial.kind] + (1 - MEMORY) * latest
            )
        self.was_cut_short[trial.kind] = not is_finished
        if is_finished:
            kind.share = min(1, kind.share * (1 if gain else GROWTH))
        else:
            kind.share = max(kind.least_share, min(1, kind.share) * SHRINKAGE)
            self.patience *= 1 if gain else PATIENCE_GROWTH

    def _carry_over(self, reference: Point, point: Point) -> None:
        """Apply this step's changes to an incumbent that another thread has improved: both together may be better."""
        search, is_decision = self.search, self.search.structure.is_decision
        if (best := search.best) is None or not best.beats(reference):
            return
        is_changed = is_decision & (point.values != reference.values)
        if not (is_changed & (best.values != reference.values)).any():
            both = Point(np.where(is_changed, point.values, best.values), min(best.objective, point.objective))
            search.take(search.model.solve_fixed(is_decision, both, Effort(self.seconds)).point)
