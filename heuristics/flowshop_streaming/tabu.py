"""Rodoslu's tabu search (section 3.6), and its use from random sequences (section 5.2)."""

from collections import deque
from collections.abc import Iterable, Sequence
from random import Random

import numpy as np

from lotbench.heuristics.flowshop_streaming.bottleneck import Pass
from lotbench.heuristics.flowshop_streaming.insertion import assign, empty_line, insert, remove, try_everywhere
from lotbench.kernel import as_ints
from lotbench.models.flowshop_streaming.timing import Sequences
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import Run


def solve(instance: FlowShop, run: Run, tenure: int | None, starts: int) -> None:
    random, lots = Random(run.budget.seed), len(instance.lots)
    orders = (random.sample(range(lots), lots) for _ in range(starts))
    search_from(Sequences(instance, run), orders, Pass(instance, backward=False).interior, tenure)


def search_from(sequences: Sequences, orders: Iterable[Sequence[int]], interior: set[int], tenure: int | None) -> None:
    """One search from each order, of as many iterations as there are lots unless the budget says otherwise."""
    run, lots = sequences.run, len(sequences.instance.lots)
    iterations = lots if run.budget.iterations is None else run.budget.iterations
    best_start, done = None, 0
    for order in orders:
        length = sequences.offer(order)
        best_start = length if best_start is None else min(best_start, length)
        done += _search(sequences, order, interior, lots // 2 if tenure is None else tenure, iterations)
        if run.over():
            break
    run.details["start_objective"] = float(sequences.blocks.grid.value(best_start or 0))
    run.count_iterations(done)


def _search(sequences: Sequences, order: Sequence[int], interior: set[int], tenure: int, iterations: int) -> int:
    line, best = empty_line(sequences.blocks), sequences.offer(order)
    assign(line, as_ints(order))
    turns = sorted(order, key=lambda lot: lot not in interior)
    tabu = deque([hash(line.order.tobytes())], maxlen=tenure)
    for iteration in range(iterations):
        if sequences.run.over():
            return iteration
        lot = turns[iteration % len(turns)]
        chosen = int(np.flatnonzero(line.order == lot)[0])
        remove(line, chosen)
        try_everywhere(line, lot)
        for position in np.argsort(line.lengths, kind="stable").tolist():
            neighbour = np.insert(line.order[:-1], position, lot)
            key, aspires = hash(neighbour.tobytes()), line.lengths[position] < best
            if aspires or key not in tabu:
                tabu.append(key)
                if aspires or neighbour[0] not in interior:
                    chosen = position
                    break
        insert(line, chosen, lot)
        if line.lengths[chosen] < best:
            best = sequences.offer(line.order)
    return iterations
