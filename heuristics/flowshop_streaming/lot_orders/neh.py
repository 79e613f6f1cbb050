"""Nawaz, Enscore and Ham's construction, in the order that suits the objective."""

import numpy as np

from lotbench.compiling.kernel import ints
from lotbench.heuristics.flowshop_streaming.lot_orders.insertion import empty_sequence, insert_greedily
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop
from lotbench.shops.flowshop_streaming.permutation import Permutation
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run


def solve(instance: FlowShop, run: Run) -> None:
    shop = LineShop(instance)
    Incumbent(shop, run).offer(construct(shop, run))


def start(shop: LineShop, run: Run) -> Incumbent[Permutation]:
    """An incumbent for a search that starts from NEH's sequence, or from the user's if that is better."""
    incumbent = Incumbent(shop, run)
    incumbent.offer(construct(shop, run))
    run.details["start_objective"] = float(run.objective or 0)
    return incumbent


def construct(shop: LineShop, run: Run) -> Permutation:
    """Insert each lot at a best position. If time runs out, the rest go last.

    The makespan takes the lots by falling work, the flow time by rising work per weight, and the others by due date.
    """
    work, line = shop.arrays.loads.sum(axis=1), shop.line
    keys = {"makespan": -work, "flow-time": work / np.maximum(line.weights, 1e-9)}
    waiting = np.argsort(keys.get(shop.instance.objective, line.dues), kind="stable")
    sequence = empty_sequence(shop)
    sequence.order[:] = waiting
    for placed, lot in enumerate(waiting.tolist()):
        if placed % 16 == 15 and run.over():
            break
        insert_greedily(line, sequence, lot, placed if line.is_sum else 0, ints(0))
    return shop.evaluate(sequence.order)
