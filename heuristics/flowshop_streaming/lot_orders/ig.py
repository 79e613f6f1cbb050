"""Iterated greedy under every option: remove a few lots, put them back greedily, descend, accept or not."""

from lotbench.compiling.kernel import Ints, kernel
from lotbench.compiling.random_numbers import below, shuffle
from lotbench.heuristics.flowshop_streaming.greedy_walk import (
    COST,
    FAILURES,
    ITERATIONS,
    GreedyWalk,
    Walk,
    accepts,
    keep_if_best,
    next_turn,
    note_move,
)
from lotbench.heuristics.flowshop_streaming.lot_orders import neh
from lotbench.heuristics.flowshop_streaming.lot_orders.insertion import (
    PartialSequence,
    assign,
    empty_sequence,
    insert_greedily,
    remove,
)
from lotbench.heuristics.portfolio import one_search_per_thread
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.line_evaluator import Line, LineShop
from lotbench.shops.flowshop_streaming.permutation import Permutation
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

REMOVALS, TEMPERATURE, TEMPERATURE_FOR_SUMS = 6, 1.0, 10.0


def solve(instance: FlowShop, run: Run, removals: int | None, temperature: float | None) -> None:
    shop = LineShop(instance)
    incumbent = Incumbent(shop, run)
    incumbent.offer(neh.construct(shop, run))
    run.details["start_objective"] = float(run.objective or 0)
    one_search_per_thread(run, lambda stream: IteratedGreedy(shop, incumbent, stream, removals, temperature))


class IteratedGreedy(GreedyWalk):
    """One thread's iterated greedy. The temperature is in tenths of a lot's mean time on a machine."""

    def __init__(
        self,
        shop: LineShop,
        incumbent: Incumbent[Permutation],
        stream: int,
        removals: int | None = None,
        temperature: float | None = None,
    ) -> None:
        self.shop, line = shop, shop.line
        self.sequence = empty_sequence(shop)
        temperature = (TEMPERATURE_FOR_SUMS if line.is_sum else TEMPERATURE) if temperature is None else temperature
        self.temperature = temperature * float(shop.arrays.loads.mean() * line.weights.mean()) / 10
        super().__init__(incumbent, stream, removals or REMOVALS)

    def _assign(self, order: Ints) -> None:
        assign(self.sequence, order)

    def _move(self, moves: int, iterations: int) -> None:
        _search(self.shop.line, self.sequence, self.walk, self.temperature, moves, iterations)

    def _evaluate(self, order: Ints) -> Permutation:
        return self.shop.evaluate(order)


@kernel
def _search(line: Line, sequence: PartialSequence, walk: Walk, temperature: float, moves: int, iterations: int) -> None:
    """Make this many moves: each a step of the local search, or the start of an iteration.

    Between moves the sequence is whole, and COST is its own. A descent ends once every lot has moved in vain.
    """
    state, lots = walk.state, len(sequence.order)
    for _ in range(moves):
        if state[ITERATIONS] >= iterations:
            return
        if state[FAILURES] < lots:
            position = next_turn(walk, sequence.order)
            cost = insert_greedily(line, sequence, remove(sequence, position), position, walk.random)
            note_move(walk, cost)
        else:
            if not accepts(walk, sequence.order, temperature):
                assign(sequence, walk.accepted)
            for index in range(len(walk.removed)):
                walk.places[index] = below(walk.random, lots - index)
                walk.removed[index] = remove(sequence, walk.places[index])
            for index in range(len(walk.removed)):
                near = min(walk.places[index], lots - len(walk.removed) + index)
                state[COST] = insert_greedily(line, sequence, walk.removed[index], near, walk.random)
            shuffle(walk.random, walk.turns, lots)
            state[FAILURES] = 0
        keep_if_best(walk, sequence.order)
