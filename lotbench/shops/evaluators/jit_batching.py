"""The encoding is each product's number of batches."""

import math
from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, Ints, as_ints, kernel
from lotbench.features import Objective, handles
from lotbench.problems.base import Solution
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.shops.evaluators.base import Evaluator
from lotbench.shops.evaluators.native import unpacker
from lotbench.shops.evaluators.trials import Trial
from lotbench.shops.jit_batching.choices import choices_of


class Tables(NamedTuple):
    """These are the acceptable counts, as in `Choices`."""

    demands: Floats  # [product]
    starts: Ints
    counts: Ints
    limits: Ints


_shop_at = unpacker(Tables)


@kernel
def _cost(address: int, trial: Trial) -> float:
    """Return F as a sum in which nothing cancels, in O(products)."""
    shop, counts, total, cost = _shop_at(address), trial.encoding, 0, 0.0
    for count in counts:
        total += count
    for product in range(len(counts)):
        count, first, after = counts[product], shop.starts[product], shop.starts[product + 1]
        size = np.ceil(shop.demands[product] / count)  # exact, as demands are far below 2^53
        # Up to about the root of the demand, every count is acceptable; beyond it, every batch size has one.
        choice = first + count - 1 if count <= size else after - int(size)
        if shop.counts[choice] != count or total > shop.limits[choice]:
            return math.inf
        cost += size * size * float(total - count) * float(total + count)
    return cost / total


class JitBatchingEvaluator(Evaluator):
    SCOPE = handles(Objective.BATCHING_COST)

    def __init__(self, instance: JitBatching) -> None:
        super().__init__(instance)
        choices, demands = choices_of(instance), [product.demand for product in instance.products]
        shop = Tables(np.array(demands, np.float64), *map(as_ints, (choices.starts, choices.counts, choices.limits)))
        self._link(_cost, shop, least=1, most=demands)

    def listed(self) -> Ints:
        return np.ones(len(self.instance.products), dtype=np.int64)

    def _solution(self, encoding: list[int], sizes: list[float], floats: Floats) -> Solution:
        return {"batches": {each.name: count for each, count in zip(self.instance.products, encoding, strict=True)}}

    def _encoding(self, solution: Solution) -> list[int]:
        return [solution["batches"][product.name] for product in self.instance.products]
