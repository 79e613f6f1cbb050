"""Rodoslu's heuristic RO-Consistent (section 4.3): RO with equal sizes, then a tabu search on the size matrix."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

from lotbench.heuristics.flowshop_streaming import ro
from lotbench.models.flowshop_streaming.plans import Plan, Sublots, sublots_of
from lotbench.models.flowshop_streaming.timing import Sequences
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import Run


def solve(instance: FlowShop, run: Run, tenure: int | None) -> None:
    """`iterations` replaces the 2n of the search on sizes."""
    sublots, lots = sublots_of(instance), len(instance.lots)
    equal = instance.model_copy(update={"sizing": "equal"})
    with run.aside(equal, math.inf) as side:  # steps 1 and 2
        sequences = Sequences(equal, side)
        ro.sequence_lots(sequences)
    order = sublots.spread(sequences.incumbent()[1])
    last = Plan(order, sublots.equal_parts, int(sublots.fronts(order, sublots.equal_parts)[-1]))
    run.details["start_objective"] = float(sublots.grid.value(last.ticks))
    matrices = _search(sublots, last, lots // 2 if tenure is None else tenure, run)
    try:
        for iteration in range(2 * lots if run.budget.iterations is None else run.budget.iterations):  # step 3
            last = next(matrices)
            run.count_iterations(iteration + 1)
    finally:
        # Step 4 takes the last matrix. The run keeps the best that it is offered, so it is offered no other.
        run.offer(lambda: sublots.solution(order, last.parts), sublots.grid.value(last.ticks))


def _search(sublots: Sublots, current: Plan, tenure: int, run: Run) -> Iterator[Plan]:
    """The size matrix after each iteration of the tabu search, without end."""
    tabu: deque[tuple[int, tuple[int, ...]]] = deque(maxlen=tenure)
    record, row = current.ticks, 0
    while True:
        run.checkpoint()
        own, trials = slice(sublots.firsts[row], sublots.firsts[row + 1]), []
        for sizes in neighbours(current.parts[own].tolist()):
            run.checkpoint()
            if (row, tuple(sizes)) not in tabu:
                parts = current.parts.copy()
                parts[own] = sizes
                trials.append(Plan(current.order, parts, int(sublots.fronts(current.order, parts)[-1])))
        chosen = min(trials, key=lambda trial: trial.ticks, default=current)
        if chosen.ticks >= record:  # a row of the best matrix so far stays off the list
            tabu.append((row, tuple(chosen.parts[own].tolist())))
        row = row if chosen.ticks < current.ticks else (row + 1) % len(sublots.instance.lots)
        current, record = chosen, min(record, chosen.ticks)
        yield current


def neighbours(sizes: Sequence[int]) -> list[list[int]]:
    """One item moves from a sublot to the one before it."""
    return [
        [*sizes[:at], sizes[at] + 1, sizes[at + 1] - 1, *sizes[at + 2 :]]
        for at in range(len(sizes) - 1)
        if sizes[at + 1]
    ]
