"""Rodoslu's tabu search (section 3.6), and its use from random sequences (section 5.2)."""

from collections import deque
from collections.abc import Iterable, Sequence
from random import Random

import numpy as np

from lotbench.compiling.kernel import ints
from lotbench.heuristics.flowshop_streaming.bottleneck import Pass
from lotbench.heuristics.flowshop_streaming.lot_orders.insertion import (
    assign,
    empty_sequence,
    insert,
    remove,
    try_everywhere,
)
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop
from lotbench.shops.flowshop_streaming.permutation import Permutation
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run


def solve(instance: FlowShop, run: Run, tenure: int | None, starts: int) -> None:
    shop, random = LineShop(instance), Random(run.budget.seed)
    orders = (random.sample(range(shop.lot_count), shop.lot_count) for _ in range(starts))
    search_from(shop, Incumbent(shop, run), orders, Pass(instance, backward=False).interior, tenure)


def search_from(
    shop: LineShop,
    incumbent: Incumbent[Permutation],
    orders: Iterable[Sequence[int]],
    interior: set[int],
    tenure: int | None,
) -> None:
    """Search from each order, for as many iterations as there are lots unless the budget says otherwise."""
    run = incumbent.run
    iterations = shop.lot_count if run.budget.iterations is None else run.budget.iterations
    tabu_tenure = shop.lot_count // 2 if tenure is None else tenure
    best_start, done = None, 0
    for order in orders:
        start = incumbent.offer(shop.evaluate(order))
        best_start = start.ticks if best_start is None else min(best_start, start.ticks)
        done += _search(shop, incumbent, start, interior, tabu_tenure, iterations)
        if run.over():
            break
    run.details["start_objective"] = float(shop.grid.value(best_start or 0))
    run.count_iterations(done)


def _search(
    shop: LineShop,
    incumbent: Incumbent[Permutation],
    start: Permutation,
    interior: set[int],
    tabu_tenure: int,
    iterations: int,
) -> int:
    """Run one tabu search, and return the iterations made.

    The aspiration criterion is a makespan below the best of this search.
    """
    sequence, best_makespan = empty_sequence(shop), start.ticks
    makespans = ints(shop.lot_count)
    assign(sequence, start.order)
    turns = sorted(start.order.tolist(), key=lambda lot: lot not in interior)
    tabu_list = deque([hash(sequence.order.tobytes())], maxlen=tabu_tenure)
    for iteration in range(iterations):
        if incumbent.run.over():
            return iteration
        lot = turns[iteration % len(turns)]
        chosen = int(np.flatnonzero(sequence.order == lot)[0])
        remove(sequence, chosen)
        try_everywhere(shop.line, sequence, lot, makespans)
        for position in np.argsort(makespans, kind="stable").tolist():
            neighbour = np.insert(sequence.order[:-1], position, lot)
            key, meets_aspiration = hash(neighbour.tobytes()), makespans[position] < best_makespan
            if meets_aspiration or key not in tabu_list:
                tabu_list.append(key)
                if meets_aspiration or neighbour[0] not in interior:
                    chosen = position
                    break
        insert(sequence, chosen, lot)
        if makespans[chosen] < best_makespan:
            best_makespan = incumbent.offer(shop.evaluate(sequence.order)).ticks
    return iterations
