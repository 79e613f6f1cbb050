"""The population of the memetic search, whose children lie halfway between their parents."""

import numpy as np

from lotbench.compiling.kernel import as_ints
from lotbench.heuristics.jobshop_streaming.flexible.drafts import Draft
from lotbench.heuristics.jobshop_streaming.pool import Pool
from lotbench.shops.jobshop_streaming.flexible_arrays import FlexibleArrays
from lotbench.shops.jobshop_streaming.flexible_evaluator import Schedule


class Population(Pool[Schedule]):
    def __init__(self, arrays: FlexibleArrays) -> None:
        super().__init__()
        self.arrays = arrays

    def child(self, random: np.random.Generator) -> Draft | None:
        """A child in which each operation's turn is a mean of its parents' starts. None until the population is full.

        Each step takes its machines from one parent, and each lot its sizes.
        """
        if (parents := self.parents(random)) is None:
            return None
        (mother, father), arrays, weight = parents, self.arrays, random.uniform(0.4, 0.6)
        lots, steps = arrays.routing.lots[: len(arrays)], arrays.routing.steps[: len(arrays)]
        is_fathers = (random.random(len(arrays.is_free)) < weight)[arrays.lot_of_sublot]
        parts = np.where(is_fathers, father.parts, mother.parts)
        # A sublot that is empty in one parent has no turn there.
        has_mother, has_father = mother.parts[arrays.sublots] > 0, father.parts[arrays.sublots] > 0
        weights = np.where(has_mother & has_father, weight, has_father)
        inherits = (random.random(len(arrays))[lots if arrays.is_free.any() else steps]) < weights
        turns = (1 - weights) * (mother.starts + mother.ends) + weights * (father.starts + father.ends)
        return Draft(
            as_ints(parts), as_ints(np.where(inherits, father.choices, mother.choices)), arrays.order_by(turns)
        )

    def distance(self, one: Schedule, other: Schedule) -> float:
        """The distance of two schedules: their starts' differences, in mean durations, plus the differing choices."""
        apart = np.abs(one.starts - other.starts).sum(dtype=float) / max(1, (one.ends - one.starts).mean())
        return float(apart + np.count_nonzero(one.choices != other.choices))
