"""Dynamic programming over the sets of lots that a sequence below the cutoff can start with.

A set's label is, machine by machine, the least free time over all orders of the set: a lower bound for each of
them. Sweeps from the two ends take turns, and each drops the steps that cannot stay below the cutoff given the
other's labels. Few sets survive. An exact search through those, with full dominance, then settles the instance.
This copes with the light lots that branch and bound permutes in vain.
"""

import numpy as np

from lotbench.compiling.kernel import HUGE, prepare
from lotbench.features import Feature, Objective, handles
from lotbench.models.flowshop_streaming.search import subset_kernels as kernels
from lotbench.models.flowshop_streaming.search.pareto import EMPTY, ORIGIN_COLUMNS, new_fronts, steps_to
from lotbench.models.flowshop_streaming.search.subset_kernels import (
    ALIVE,
    BACKWARD,
    COUNT,
    CURSOR,
    CUTOFF,
    FORWARD,
    NEXT_LOT,
)
from lotbench.models.flowshop_streaming.search.two_ended.branching import new_brancher
from lotbench.models.flowshop_streaming.search.two_ended.nodes import width_of
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.blocks import BACK, FRONT, blocks_of
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop
from lotbench.shops.flowshop_streaming.permutation import Permutation
from lotbench.solving.basis import Basis
from lotbench.solving.incumbent import Incumbent

# The shop must be reversible, and a set must pass on nothing but free times: no last lot, and no cost so far.
SCOPE = handles(Objective.MAKESPAN, Feature.DIVISIBLE_LOTS | Feature.NO_IDLING)
MOST_LOTS = 27  # beyond this the sets hardly ever fit
MEMORY_BYTES = 200 * 2**20
LABEL_BYTES_PER_MACHINE, OTHER_BYTES_PER_SET = 16, 72
FRONT_WORDS = MEMORY_BYTES // 16  # half as much again, for the exact search
STALLED = 0.8  # sweeping ends once a round keeps more than this share of the sets
EFFORT_PER_AMOUNT = 100
LOAD_EMPHASIS = 20  # a machine with a twentieth less load than the bottleneck counts 1/e


def preload(instance: FlowShop) -> None:
    if len(instance.lots) <= MOST_LOTS:
        prepare(width_of(blocks_of(instance)), kernels.list_sets)


def settle(shop: LineShop, incumbent: Incumbent[Permutation]) -> None:
    """Prove the incumbent optimal or find the optimum, unless the sets outgrow their memory or the run ends."""
    SCOPE.require(shop.instance, "the subset program")
    if not 2 < shop.lot_count <= MOST_LOTS:
        return
    program = _SubsetProgram(shop, incumbent)
    if program.list_sets():
        direction = BACKWARD
        while program.filter(direction) and program.improve():
            direction = FORWARD


def _starting_side(shop: LineShop) -> int:
    """The side to start from.

    A sweep notices idle time on the machines far from its end, so it starts away from the loaded ones.
    """
    loads = shop.blocks.loads.sum(axis=0).astype(float)
    weights = np.exp(LOAD_EMPHASIS * (loads / max(loads.max(), 1) - 1))
    return FRONT if weights @ np.linspace(-1, 1, len(loads)) >= 0 else BACK


class _SubsetProgram:
    def __init__(self, shop: LineShop, incumbent: Incumbent[Permutation]) -> None:
        self.shop, self.incumbent, self.run = shop, incumbent, incumbent.run
        lots, set_bytes = shop.lot_count, LABEL_BYTES_PER_MACHINE * shop.machine_count + OTHER_BYTES_PER_SET
        self.sets = kernels.new_sets(min(2**lots + lots, MEMORY_BYTES // set_bytes), lots, shop.machine_count)
        self.side = _starting_side(shop)
        self.steps = {FORWARD: shop.blocks.steps[self.side], BACKWARD: shop.blocks.steps[1 - self.side]}

    def list_sets(self) -> bool:
        """List the sets.

        Returns whether all were listed and the full one is among them; if it is not, the cutoff is proven.
        """
        state, brancher = self.sets.state, new_brancher(self.shop)
        for amount in self.run.slices():
            state[CUTOFF] = self.incumbent.best.ticks
            if not kernels.list_sets(brancher, self.sets, self.side, amount):
                return False
            if state[CURSOR] == state[COUNT]:
                if self.sets.members[state[COUNT] - 1].bit_count() == self.shop.lot_count:
                    return True
                self._prove(state[CUTOFF])
                return False
        return False

    def filter(self, direction: int) -> bool:
        """Sweep to and fro until the sets stop falling in number. Returns whether any are left to search."""
        state, alive = self.sets.state, HUGE
        while self._sweep(direction):
            if direction == BACKWARD:
                if state[ALIVE] > STALLED * alive:
                    return True
                alive = int(state[ALIVE])
            direction = 1 - direction
        return False

    def _sweep(self, direction: int) -> bool:
        """Label all sets anew, and prove the lower bound that gives. Returns whether the sweep reached its far end."""
        state, labels, count = self.sets.state, self.sets.labels[direction], int(self.sets.state[COUNT])
        source, sink = (0, count - 1) if direction == FORWARD else (count - 1, 0)
        labels[:count, 0] = EMPTY
        labels[source] = state[CURSOR] = state[ALIVE] = 0
        for amount in self.run.slices(count):
            state[CUTOFF] = self.incumbent.best.ticks
            kernels.sweep(self.steps[direction], self.sets, direction, amount)
        if state[CURSOR] < count:
            return False
        reached = bool(labels[sink, 0] < EMPTY)
        self._prove(min(state[CUTOFF], labels[sink, -1]) if reached else state[CUTOFF])
        return reached

    def improve(self) -> bool:
        """Run the exact search.

        Returns whether it found a sequence below the cutoff; if there is none, the cutoff is proven.
        """
        sets, state, count = self.sets, self.sets.state, int(self.sets.state[COUNT])
        machines = self.shop.machine_count
        room = min(4**self.shop.lot_count, FRONT_WORDS // (machines + len(ORIGIN_COLUMNS)))
        fronts = new_fronts(count, room, machines)
        longest_tails = sets.labels[FORWARD]  # these labels are not needed until a sweep makes them anew
        longest_tails[:count] = state[CURSOR] = 0
        for amount in self.run.slices(count):
            kernels.bound_tails_from_above(self.steps[BACKWARD], sets, longest_tails, amount)
        state[CURSOR], state[NEXT_LOT] = 1, 0
        for amount in self.run.slices():
            if not kernels.extend_fronts(self.steps[FORWARD], sets, longest_tails, fronts, EFFORT_PER_AMOUNT * amount):
                return False
            if state[CURSOR] == count:
                break
        else:
            return False
        if (order := steps_to(fronts, count - 1)) is None:
            self._prove(state[CUTOFF])
            return False
        self.incumbent.offer(self.shop.evaluate(order if self.side == FRONT else order[::-1]))
        return True

    def _prove(self, ticks: int) -> None:
        self.incumbent.prove(int(ticks), "subsets", Basis.WHOLE_NUMBERS)
