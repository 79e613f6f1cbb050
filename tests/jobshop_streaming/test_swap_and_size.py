"""Swaps that the sizing LP times."""

import numpy as np
import pytest
from jobshop_streaming.helpers import random_shop

import lotbench
from lotbench.heuristics.jobshop_streaming.construction import by_random_offsets
from lotbench.shops.jobshop_streaming.evaluator import Evaluator
from lotbench.shops.jobshop_streaming.order_lp import OrderLP
from lotbench.solving.run import Budget, Run


@pytest.mark.parametrize("seed", range(8))
def test_the_lp_follows_its_swaps_and_takes_them_back(seed):
    instance, random = random_shop(seed, 4, sizing="consistent", divisible=True), np.random.default_rng(seed)
    evaluator = Evaluator(instance)
    operations, order = evaluator.operations, by_random_offsets(evaluator, random).order
    lp = OrderLP(operations, order, Run(instance, Budget(60)))
    first = lp.solve()
    for earlier in np.flatnonzero(lp.promises(first)).tolist():
        later, swapped = lp.swap_with_next(earlier), lp.solve()
        assert swapped.middles[later] <= swapped.middles[earlier] + 1e-6
        timed = evaluator.schedule(operations.whole_parts(swapped.shares), operations.order_by(swapped.middles))
        assert timed.ticks == pytest.approx(swapped.ticks, rel=1e-6)
        lp.swap_with_next(later)
    assert lp.solve().ticks == pytest.approx(first.ticks)


def test_tabu_leaves_equal_sizes_that_are_best_for_their_order():
    """At equal sizes the last lot's two paths tie, and another sublot between its two costs more."""
    routes = [
        [("m", 54), ("a", 54), ("b", 16)],
        [("m", 98), ("c", 42), ("d", 48), ("e", 50)],
        [("m", 300), ("f", 100), ("g", 100)],
    ]
    shop = {"lots": [{"size": 1, "sublots": 2, "route": route} for route in routes], "divisible": True}
    equal = lotbench.solve(lotbench.JobShop(**shop), threads=1)
    free = lotbench.solve(lotbench.JobShop(**shop, sizing="consistent"), "tabu", iterations=30, threads=1)
    assert free.objective < equal.objective - 1
