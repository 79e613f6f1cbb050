"""Buscher and Shen's hybrid: reactive tabu search with equal sizes (section 3, Table 2), then genetic sizing."""

import math
from collections import Counter

import numpy as np

from lotbench.bounds.jobshop_streaming.operations import operations_of
from lotbench.heuristics.jobshop_streaming.genetic_sizes import evolve
from lotbench.heuristics.jobshop_streaming.permutation_record import Record
from lotbench.heuristics.jobshop_streaming.permutations import decode, decoder, nearest_on_machine, try_swaps
from lotbench.kernel import ints
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.run import Run

SEQUENCING_SHARE = 0.85  # of the time limit, where sizes are free
MOST_REMEMBERED = 1_000_000


def solve(
    instance: JobShop,
    run: Run,
    tenure: int | None,
    sample: float,
    repetitions: int,
    population: int | None,
    generations: int,
) -> None:
    """`iterations` replaces MaxIte."""
    operations, random = operations_of(instance), np.random.default_rng(run.budget.seed)
    if len(operations) == 0:  # nothing takes time
        run.details["paper_objective"] = 0.0
        run.offer(operations.solution(operations.equal_parts, ints(1)))
        return
    steps = sum(len(lot.route) for lot in instance.lots)
    reaction = Reaction(steps, max(lot.sublots for lot in instance.lots), len(operations), repetitions, tenure)
    record = Record(operations, run)
    _sequence(record, reaction, sample, random)
    if operations.is_free.any():
        evolve(record, population or max(2, len(operations.equal_parts)), generations, random)


class Reaction:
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


def _sequence(record: Record, reaction: Reaction, sample: float, random: np.random.Generator) -> None:
    operations, run = record.operations, record.run
    work, count, symbols = decoder(operations), len(operations), random.permutation(operations.sublots)
    limit = count**2 if run.budget.iterations is None else run.budget.iterations
    deadline = run.budget.time_limit * (SEQUENCING_SHARE if operations.is_free.any() else 1)
    tabu_until: dict[tuple[int, ...], int] = {}

    def visit() -> None:
        if decode(work, symbols) < record.ticks:
            record.makespan(symbols, operations.equal_parts)

    visit()
    run.details.update(start_objective=float(operations.grid.value(record.ticks)), iteration_limit=limit)
    done = 0
    while done < limit and not run.over() and run.elapsed() < deadline and len(swaps := nearest_on_machine(work)):
        done += 1
        swaps = random.permutation(swaps)[: max(1, math.ceil(sample * len(swaps)))]  # also breaks ties at random
        pairs, lengths, batch = np.sort(work.named[swaps], axis=1).tolist(), ints(len(swaps)), 1 + 4_000_000 // count
        for first in range(0, len(swaps), batch):
            run.checkpoint()
            try_swaps(work, symbols, swaps[first : first + batch], lengths[first : first + batch])
        for index in np.argsort(lengths, kind="stable").tolist():
            if tabu_until.get(tuple(pairs[index]), 0) < done:
                symbols[swaps[index]] = symbols[swaps[index, ::-1]]
                tabu_until[tuple(pairs[index])] = done + reaction.tenure
                break
        visit()
        if reaction.calls_for_diversification(hash(work.starts.tobytes()), done):
            for place, partner in enumerate(random.integers(count, size=count).tolist()):
                symbols[place], symbols[partner] = symbols[partner], symbols[place]
            visit()
            reaction.reset()
            tabu_until.clear()
    run.details.update(iterations=done, sequencing_cut_short=done < limit and run.elapsed() >= deadline)
    if not operations.is_free.any():
        run.count_iterations(done)
