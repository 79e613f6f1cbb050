"""The best that Buscher and Shen's hybrid has found, by its own measure."""

from lotbench.bounds.jobshop_streaming.operations import Operations
from lotbench.heuristics.jobshop_streaming.listed_order import in_listed_order
from lotbench.heuristics.jobshop_streaming.permutations import decode, decoder
from lotbench.kernel import HUGE, Ints
from lotbench.models.jobshop_streaming.schedules import Plan, solution_of
from lotbench.run import Run


class Record:
    """Times permutations as the paper does, and offers each new best one to the run with its sublots in order.

    What that order costs never comes back to the search.
    """

    def __init__(self, operations: Operations, run: Run) -> None:
        self.operations, self.run = operations, run
        self.symbols, self.ticks = operations.sublots, HUGE
        self._work = decoder(operations)

    def makespan(self, symbols: Ints, parts: Ints) -> int:
        """In ticks."""
        operations, work = self.operations, self._work
        work.durations[:] = operations.durations(parts)
        ticks = decode(work, symbols)
        if ticks < self.ticks:
            self.symbols, self.ticks = symbols.copy(), ticks
            self.run.details["paper_objective"] = float(operations.grid.value(ticks))
            listed = in_listed_order(operations, Plan(parts, work.named, work.starts, ticks))
            self.run.offer(lambda: solution_of(operations, listed), operations.grid.value(listed.ticks))
        return ticks
