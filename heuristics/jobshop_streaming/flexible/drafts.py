"""Schedules between the searches of one thread, with a lot's sublots merged or apart."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Ints, as_ints
from lotbench.compiling.random_numbers import random_state
from lotbench.shops.jobshop_streaming.flexible_evaluator import Evaluator, Schedule
from lotbench.shops.jobshop_streaming.flexible_timing import Plan, new_plan
from lotbench.solving.incumbent import Incumbent

WORK_PER_PAUSE = 200_000  # moves times operations


class Draft(NamedTuple):
    """A schedule before it is timed. If it is merged, each lot's first sublot has all its parts."""

    parts: Ints
    choices: Ints
    order: Ints
    is_merged: bool = False


Steps = Generator[None, None, Draft]  # a search that pauses every few milliseconds, and ends with its best


class Drafter:
    def __init__(self, evaluator: Evaluator, incumbent: Incumbent[Schedule], thread: int) -> None:
        self.evaluator, self.arrays, self.incumbent = evaluator, evaluator.arrays, incumbent
        seed = incumbent.run.budget.seed
        self.random, self.kernel_random = np.random.default_rng([seed, thread]), random_state(seed, thread)
        self.merged = as_ints(np.add.reduceat(self.arrays.equal_parts > 0, self.arrays.firsts[:-1]))  # [lot]

    def plan(self, draft: Draft) -> tuple[Plan, int]:
        """The draft as a plan, and the number of its operations that exist."""
        arrays, plan = self.arrays, new_plan(self.arrays)
        if draft.is_merged:
            plan.merged[: len(arrays)] = self.merged[arrays.lots]
        return plan, self.evaluator.load(plan, draft.parts, draft.choices, draft.order)

    def split(self, draft: Draft) -> Draft:
        """Split each merged operation into a run of equal sublots."""
        if not draft.is_merged:
            return draft
        arrays, routing = self.arrays, self.arrays.routing
        merged = routing.first_operations[arrays.firsts[arrays.lots]] + arrays.ranks
        order = np.argsort(np.argsort(draft.order)[merged], kind="stable")
        return Draft(arrays.equal_parts, draft.choices[merged], as_ints(order))

    def offer(self, draft: Draft) -> Schedule:
        parts, choices, order, _ = self.split(draft)
        return self.incumbent.offer(self.evaluator.schedule(parts, choices, order))
