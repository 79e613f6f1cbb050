"""Rodoslu's heuristic RO-Consistent (section 4.3): RO with equal sizes, then a tabu search on the size matrix."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from lotbench.compiling.kernel import as_ints
from lotbench.heuristics.flowshop_streaming import ro
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop
from lotbench.shops.flowshop_streaming.sublot_line import LOT, PARTS, SublotLineShop, SublotPlan
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run


def solve(instance: FlowShop, run: Run, tenure: int | None) -> None:
    """Run RO-Consistent. The budget's `iterations` replaces the 2n of the search on sizes."""
    shop, lots = SublotLineShop(instance), len(instance.lots)
    equal = LineShop(instance.model_copy(update={"sizing": "equal"}))
    with run.aside(equal.instance, math.inf) as side:  # steps 1 and 2
        sequenced = Incumbent(equal, side)
        ro.sequence_lots(equal, sequenced)
    # The matrix keeps its empty sublots, which without setups change no time.
    last = shop.even_plan(sequenced.best.order, as_ints([lot.sublots for lot in instance.lots]))
    run.details["start_objective"] = float(last.ticks * shop.grid.unit)
    matrices = _search(shop, last, lots // 2 if tenure is None else tenure, run)
    try:
        for iteration in range(2 * lots if run.budget.iterations is None else run.budget.iterations):  # step 3
            last = next(matrices)
            run.count_iterations(iteration + 1)
    finally:
        # Step 4 takes the last matrix. The run keeps the best that it is offered, so it is offered no other.
        run.offer(lambda: shop.solution(last), shop.objective(last))


def _search(shop: SublotLineShop, current: SublotPlan, tabu_tenure: int, run: Run) -> Iterator[SublotPlan]:
    """The size matrix, a row per lot, after each iteration of the tabu search, without end."""
    tabu_list: deque[tuple[int, tuple[int, ...]]] = deque(maxlen=tabu_tenure)
    best_makespan, lot = current.cost, 0
    while True:
        run.checkpoint()
        row, trials = np.flatnonzero(current.sublots[:, LOT] == lot), []
        for sizes in neighbours(current.sublots[row, PARTS].tolist()):
            run.checkpoint()
            if (lot, tuple(sizes)) not in tabu_list:
                sublots = current.sublots.copy()
                sublots[row, PARTS] = sizes
                trials.append(shop.evaluate(sublots))
        chosen = min(trials, key=lambda trial: trial.cost, default=current)
        if chosen.cost >= best_makespan:  # a row of the best matrix so far stays off the list
            tabu_list.append((lot, tuple(chosen.sublots[row, PARTS].tolist())))
        lot = lot if chosen.cost < current.cost else (lot + 1) % shop.lot_count
        current, best_makespan = chosen, min(best_makespan, chosen.cost)
        yield current


def neighbours(sizes: Sequence[int]) -> list[list[int]]:
    """The neighbours of a lot's sizes: in each, one item moves from a sublot to the one before it."""
    return [
        [*sizes[:at], sizes[at] + 1, sizes[at + 1] - 1, *sizes[at + 2 :]]
        for at in range(len(sizes) - 1)
        if sizes[at + 1]
    ]
