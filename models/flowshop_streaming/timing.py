"""Compiled timing of lots, on the blocks of `bounds.flowshop_streaming.blocks`."""

import threading
from collections.abc import Sequence
from functools import partial

from lotbench.basis import Basis
from lotbench.bounds.flowshop_streaming.blocks import LAG, LOAD, TAIL, Blocks, blocks_of
from lotbench.kernel import Ints, Ints3, Ints4, as_ints, inline, ints, kernel
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import Run


@inline
def advance(steps: Ints3, free: Ints, done: Ints) -> None:
    """Set `done` to the machines' free times after one more lot. It may be `free` itself. O(m)."""
    start = end = 0
    for machine in range(len(free)):
        start = max(start + steps[0, machine, LAG], free[machine])
        end = max(start + steps[0, machine, LOAD], end + steps[0, machine, TAIL])
        done[machine] = end
    for block in range(1, len(steps)):
        start = end = 0
        for machine in range(len(free)):
            start = max(start + steps[block, machine, LAG], done[machine])
            end = max(start + steps[block, machine, LOAD], end + steps[block, machine, TAIL])
            done[machine] = end


@inline
def joined(front: Ints, back: Ints) -> int:
    """The makespan of a front part and a back part, the latter timed in the reversed shop."""
    longest = 0
    for machine in range(len(front)):
        longest = max(longest, front[machine] + back[len(front) - 1 - machine])
    return longest


@kernel
def _finish(steps: Ints4, order: Ints, free: Ints) -> int:
    for lot in order:
        advance(steps[lot], free, free)
    return int(free[-1])


def makespan(blocks: Blocks, order: Sequence[int] | Ints) -> int:
    """In ticks. O(nm)."""
    return _finish(blocks.steps[0], as_ints(order), ints(blocks.loads.shape[1]))


class Sequences:
    """The run's incumbent as an order of lots and a makespan in ticks."""

    def __init__(self, instance: FlowShop, run: Run) -> None:
        self.instance, self.run, self.blocks = instance, run, blocks_of(instance)
        self.best: tuple[int, Ints] | None = None
        self._lock = threading.Lock()
        if run.start is not None:
            self.offer(instance.order_of(run.start))

    def offer(self, order: Sequence[int] | Ints) -> int:
        """Returns the order's makespan."""
        ticks = makespan(self.blocks, order)
        with self._lock:
            if self.best is None or ticks < self.best[0]:
                self.best = (ticks, as_ints(order))
                self.run.offer(partial(self.instance.equal_solution, self.best[1]), self.blocks.grid.objective(ticks))
        return ticks

    def incumbent(self) -> tuple[int, Ints]:
        if self.best is None:
            self.offer(range(len(self.instance.lots)))
        assert self.best is not None
        return self.best

    def prove(self, ticks: int, source: str) -> None:
        self.run.prove(self.blocks.grid.value(ticks), source, Basis.WHOLE_NUMBERS)
        if ticks >= self.incumbent()[0]:
            self.run.stop("finished")  # on a coarse grid, this is all that can be proven
