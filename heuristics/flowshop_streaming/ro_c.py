"""Rodoslu's heuristic RO-Consistent (section 4.3): RO with equal sizes, then a tabu search on the size matrix."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from lotbench.heuristics.flowshop_streaming import ro
from lotbench.models.flowshop_streaming.plans import Plans
from lotbench.models.flowshop_streaming.timing import Sequences
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import Run


def solve(instance: FlowShop, run: Run, tenure: int | None) -> None:
    """`iterations` replaces the 2n of the search on sizes."""
    equal, lots = instance.model_copy(update={"sizing": "equal"}), len(instance.lots)
    with run.aside(equal, math.inf) as side:  # steps 1 and 2
        sequences = Sequences(equal, side)
        ro.sequence_lots(sequences)
    plans = Plans(instance, run)
    sublots = plans.sublots
    current = plans.offer(sublots.spread(sequences.incumbent()[1]), sublots.equal_parts)
    run.details["start_objective"] = float(sublots.grid.value(current.ticks))
    tabu: deque[tuple[int, tuple[int, ...]]] = deque(maxlen=lots // 2 if tenure is None else tenure)
    record, row = current.ticks, 0
    for iteration in range(2 * lots if run.budget.iterations is None else run.budget.iterations):  # step 3
        own, trials = slice(sublots.firsts[row], sublots.firsts[row + 1]), []
        for sizes in neighbours(current.parts[own].tolist()):
            run.checkpoint()
            parts = current.parts.copy()
            parts[own] = sizes
            trial = replace(current, parts=parts, ticks=int(sublots.fronts(current.order, parts)[-1]))
            trials += [trial] * (trial.ticks < record or (row, tuple(sizes)) not in tabu)
        chosen = min(trials, key=lambda trial: trial.ticks, default=current)
        if chosen.ticks >= record:  # a row of the best matrix so far stays off the list
            tabu.append((row, tuple(chosen.parts[own].tolist())))
        row = row if chosen.ticks < current.ticks else (row + 1) % lots
        current, record = plans.offer(chosen.order, chosen.parts), min(record, chosen.ticks)
        run.count_iterations(iteration + 1)


def neighbours(sizes: Sequence[int]) -> list[list[int]]:
    """One item moves from a sublot to the one before it."""
    return [
        [*sizes[:at], sizes[at] + 1, sizes[at + 1] - 1, *sizes[at + 2 :]]
        for at in range(len(sizes) - 1)
        if sizes[at + 1]
    ]
