"""Nawaz, Enscore and Ham's construction, with each insertion timed under lot streaming."""

import numpy as np

from lotbench.heuristics.flowshop_streaming.insertion import empty_sequence, insert, try_everywhere
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.evaluator import BlockShop
from lotbench.shops.flowshop_streaming.permutation import Permutation
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

LOTS_PER_LOOK_AT_THE_CLOCK = 64


def solve(instance: FlowShop, run: Run) -> None:
    shop = BlockShop(instance)
    Incumbent(shop, run).offer(construct(shop, run))


def construct(shop: BlockShop, run: Run) -> Permutation:
    """Insert the lots by falling total processing time, each at its first best position.

    If time runs out, the rest go last.
    """
    sequence = empty_sequence(shop.instance, shop.blocks.steps)
    waiting = np.argsort(-shop.blocks.loads.sum(axis=1), kind="stable")
    sequence.order[:] = waiting
    for number, lot in enumerate(waiting.tolist(), 1):
        if number % LOTS_PER_LOOK_AT_THE_CLOCK == 0 and run.over():
            break
        insert(sequence, try_everywhere(sequence, lot), lot)
    return shop.evaluate(sequence.order)
