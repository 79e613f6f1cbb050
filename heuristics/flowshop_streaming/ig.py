"""Iterated greedy, after Ruiz and Stützle: remove a few lots, put them back greedily, descend, accept or not."""

from lotbench.catalogue.scopes import declared_scope
from lotbench.compiling.kernel import Ints, inline, kernel
from lotbench.compiling.random_numbers import below, shuffle
from lotbench.heuristics.flowshop_streaming import neh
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
from lotbench.heuristics.flowshop_streaming.insertion import (
    PLACED,
    PartialSequence,
    assign,
    empty_sequence,
    insert,
    remove,
    try_everywhere,
)
from lotbench.heuristics.portfolio import one_search_per_thread
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.evaluator import BlockShop
from lotbench.shops.flowshop_streaming.permutation import Permutation
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

SCOPE = declared_scope(__name__)


def solve(instance: FlowShop, run: Run, removals: int, temperature: float) -> None:
    shop = BlockShop(instance)
    incumbent = Incumbent(shop, run)
    incumbent.offer(neh.construct(shop, run))
    run.details["start_objective"] = float(run.objective or 0)
    one_search_per_thread(run, lambda stream: IteratedGreedy(shop, incumbent, stream, removals, temperature))


class IteratedGreedy(GreedyWalk):
    """One thread's iterated greedy. The temperature is in tenths of a lot's mean processing time."""

    def __init__(
        self,
        shop: BlockShop,
        incumbent: Incumbent[Permutation],
        stream: int,
        removals: int = 4,
        temperature: float = 0.4,
    ) -> None:
        SCOPE.require(shop.instance, "IteratedGreedy")
        self.shop, self.sequence = shop, empty_sequence(shop.instance, shop.blocks.steps)
        self.temperature = temperature * float(shop.blocks.loads.mean()) / 10
        super().__init__(incumbent, stream, removals)

    def _assign(self, order: Ints) -> None:
        assign(self.sequence, order)

    def _move(self, moves: int, iterations: int) -> None:
        _search(self.sequence, self.walk, self.temperature, moves, iterations)

    def _evaluate(self, order: Ints) -> Permutation:
        return self.shop.evaluate(order)


@inline
def _insert_greedily(sequence: PartialSequence, lot: int, random: Ints) -> int:
    """Insert a lot at a best position, drawn among equals. Returns the makespan. O(nm)."""
    chosen = try_everywhere(sequence, lot)
    makespan, ties = int(sequence.makespans[chosen]), 1
    for position in range(chosen + 1, sequence.counts[PLACED] + 1):
        if sequence.makespans[position] == makespan:
            ties += 1
            if below(random, ties) == 0:
                chosen = position
    insert(sequence, chosen, lot)
    return makespan


@kernel
def _search(sequence: PartialSequence, walk: Walk, temperature: float, moves: int, iterations: int) -> None:
    """Make this many moves: each a step of the local search, or the start of an iteration. O(nm) for each lot moved.

    Between moves the sequence is whole, and COST is its own. A descent ends once every lot has moved in vain.
    """
    state, lots = walk.state, len(sequence.order)
    for _ in range(moves):
        if state[ITERATIONS] >= iterations:
            return
        if state[FAILURES] < lots:
            # Local search
            position = next_turn(walk, sequence.order)
            cost = _insert_greedily(sequence, remove(sequence, position), walk.random)
            note_move(walk, cost)
        else:
            # Acceptance
            if not accepts(walk, sequence.order, temperature):
                assign(sequence, walk.accepted)
            # Destruction and construction
            for index in range(len(walk.removed)):
                walk.removed[index] = remove(sequence, below(walk.random, lots - index))
            for lot in walk.removed:
                state[COST] = _insert_greedily(sequence, lot, walk.random)
            shuffle(walk.random, walk.turns, lots)
            state[FAILURES] = 0
        keep_if_best(walk, sequence.order)
