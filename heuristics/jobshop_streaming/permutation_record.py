"""The best solution that Buscher and Shen's hybrid has found, by its own measure."""

from functools import partial

from lotbench.compiling.kernel import HUGE, Ints
from lotbench.heuristics.jobshop_streaming.listed_order import in_listed_order
from lotbench.heuristics.jobshop_streaming.permutations import decode, new_decoder
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.shops.jobshop_streaming.evaluator import Evaluator, timed_schedule
from lotbench.solving.run import Run


class Record:
    """Times permutations as the paper does, and offers each new best one to the run with its sublots in order.

    Neither what that order costs nor the user's start ever comes back to the search.
    """

    def __init__(self, instance: JobShop, run: Run) -> None:
        self.evaluator, self.run = Evaluator(instance), run
        self.operations = self.evaluator.operations
        self.symbols, self.ticks = self.operations.sublots, HUGE
        self._decoder = new_decoder(self.operations)

    def makespan(self, symbols: Ints, parts: Ints) -> int:
        """The makespan of a permutation with these sizes, in ticks. A new best one is recorded and offered."""
        evaluator, decoder = self.evaluator, self._decoder
        decoder.timing.durations[:] = self.operations.durations(parts)
        ticks = decode(decoder, symbols)
        if ticks < self.ticks:
            self.symbols, self.ticks = symbols.copy(), ticks
            overtaking = timed_schedule(decoder.timing, parts, decoder.order, ticks)
            self.run.details["paper_objective"] = float(evaluator.objective(overtaking))
            listed = in_listed_order(self.operations, overtaking)
            self.run.offer(partial(evaluator.solution, listed), evaluator.objective(listed))
        return ticks
