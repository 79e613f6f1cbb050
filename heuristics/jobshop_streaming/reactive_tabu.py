"""Buscher and Shen's section 3 and Table 2: reactive tabu search on permutations, with equal sizes."""

import math
from collections import Counter

import numpy as np

from lotbench.compiling.kernel import Ints, Ints2, ints
from lotbench.heuristics.jobshop_streaming.permutation_record import Record
from lotbench.heuristics.jobshop_streaming.permutations import decode, nearest_on_machine, new_decoder, try_swaps

MOST_REMEMBERED = 1_000_000  # solutions
WORK_PER_CHECKPOINT = 4_000_000  # operations decoded


class ReactiveTenure:
    """The tabu tenure, which rises with cycles and falls without them."""

    def __init__(self, steps: int, sublots: int, operations: int, repetitions: int, tenure: int | None) -> None:
        self.first_tenure, self.repetitions = tenure or math.ceil(math.sqrt(steps)), repetitions
        self.rise, self.fall = 2 * (sublots + 1), 2 * (sublots - 1)  # INC, DEC
        self.most_cycles, self.most_tenure = math.ceil(math.sqrt(operations)), math.ceil(4 * math.sqrt(steps))
        self.reset()

    def reset(self) -> None:
        self.tenure, self.last_change, self.cycle_length = self.first_tenure, 0, math.inf
        self.visits: Counter[int] = Counter()
        self.cycles: dict[int, list[int]] = {}  # CYC: the iterations at which each solution came back

    def calls_for_diversification(self, solution: int, iteration: int) -> bool:
        if len(self.visits) > MOST_REMEMBERED:
            self.visits.clear()
        self.visits[solution] += 1
        if self.visits[solution] > self.repetitions:
            returns = self.cycles.setdefault(solution, [])
            returns.append(iteration)
            self.tenure, self.last_change = self.tenure + self.rise, iteration
            if len(returns) > 1:
                self.cycle_length = (returns[-1] - returns[0]) / (len(returns) - 1)
        elif iteration - self.last_change > self.cycle_length:
            self.tenure, self.last_change = max(self.first_tenure, self.tenure - self.fall), iteration
        return len(self.cycles) > self.most_cycles or self.tenure > max(self.most_tenure, self.first_tenure)


class ReactiveTabuSearch:
    """The reactive tabu search from one random permutation. It has no aspiration criterion, as the paper names none."""

    def __init__(self, record: Record, reaction: ReactiveTenure, sample: float, random: np.random.Generator) -> None:
        self.record, self.reaction, self.sample, self.random = record, reaction, sample, random
        self.decoder, self.symbols = new_decoder(record.operations), random.permutation(record.operations.sublots)
        self.iterations = 0
        self._tabu_until: dict[tuple[int, ...], int] = {}  # [pair of operations]
        self._visit()

    def work(self, seconds: float, iterations: int) -> None:
        """Search for `seconds`, or until `iterations` have been made in all, or no move is left."""
        for _ in self.record.run.during(seconds):
            if self.iterations >= iterations or not len(swaps := nearest_on_machine(self.decoder)):
                return
            self.iterations += 1
            sampled = max(1, math.ceil(self.sample * len(swaps)))
            self._make_best_swap(self.random.permutation(swaps)[:sampled])  # this also breaks ties at random
            self._visit()
            if self.reaction.calls_for_diversification(hash(self.decoder.timing.starts.tobytes()), self.iterations):
                self._diversify()

    def _visit(self) -> None:
        if decode(self.decoder, self.symbols) < self.record.ticks:
            self.record.makespan(self.symbols, self.record.operations.equal_parts)

    def _make_best_swap(self, swaps: Ints2) -> None:
        """Make the best swap that is not tabu, if there is one."""
        pairs = np.sort(self.decoder.order[swaps], axis=1).tolist()
        for index in np.argsort(self._makespans_after(swaps), kind="stable").tolist():
            if self._tabu_until.get(pair := tuple(pairs[index]), 0) < self.iterations:
                self.symbols[swaps[index]] = self.symbols[swaps[index, ::-1]]
                self._tabu_until[pair] = self.iterations + self.reaction.tenure
                return

    def _makespans_after(self, swaps: Ints2) -> Ints:
        makespans, batch = ints(len(swaps)), 1 + WORK_PER_CHECKPOINT // len(self.symbols)
        for first in range(0, len(swaps), batch):
            self.record.run.checkpoint()
            try_swaps(self.decoder, self.symbols, swaps[first : first + batch], makespans[first : first + batch])
        return makespans

    def _diversify(self) -> None:
        symbols = self.symbols
        for place, partner in enumerate(self.random.integers(len(symbols), size=len(symbols)).tolist()):
            symbols[place], symbols[partner] = symbols[partner], symbols[place]
        self._visit()
        self.reaction.reset()
        self._tabu_until.clear()
