"""Branch and bound on the orders of whole lots, under every option and objective."""

import math
from contextlib import closing

from lotbench.compiling.kernel import HUGE
from lotbench.models.flowshop_streaming.search.path_mixtures import mixture
from lotbench.models.flowshop_streaming.search.path_mixtures.direction import EasierTree
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop
from lotbench.shops.flowshop_streaming.permutation import Permutation
from lotbench.solving.basis import Basis
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

MOST_LOTS = 1000
TURN_SECONDS, LONGEST_TURN_SECONDS = 0.005, 0.5


def solve(instance: FlowShop, run: Run) -> None:
    shop = LineShop(instance)
    incumbent = Incumbent(shop, run)
    incumbent.offer(shop.evaluate(shop.line.dues.argsort(kind="stable")))
    with tree_on(shop, incumbent) as tree:
        if run.budget.iterations is None:
            run.on_each_thread(lambda thread: _search(tree, run, thread == 0, math.inf))
        else:
            tree.prepare(math.inf)
            if tree.explore(math.inf, run.budget.iterations) and not run.over():
                run.stop("iterations")
        run.details["nodes"] = tree.nodes


def tree_on(shop: LineShop, incumbent: Incumbent[Permutation]) -> closing[EasierTree]:
    return closing(EasierTree(shop, incumbent.run, lambda: incumbent.best.ticks, incumbent.offer))


def relaxation_bound(instance: FlowShop, run: Run, seconds: float) -> None:
    """Bound free sizes without intermingling by a search of the relaxation of `line_arrays`.

    It offers no solution.
    """
    shop = LineShop(instance, is_relaxed=True)
    found = [HUGE]

    def ceiling() -> int:
        return found[0] if run.objective is None else min(found[0], shop.grid.ticks(run.objective) + 1)

    def note(order: Permutation) -> None:
        found[0] = order.ticks

    note(shop.as_listed())
    if shop.lot_count <= MOST_LOTS:
        with closing(EasierTree(shop, run, ceiling, note)) as tree:
            _search(tree, run, True, seconds)


def paths_bound(instance: FlowShop, run: Run) -> None:
    """The mixture of critical paths, with its problem relaxed to walks."""
    shop = LineShop(instance, is_relaxed=True)

    def prove(ticks: int) -> None:
        run.prove(shop.arrays.bound(ticks), "paths", Basis.WHOLE_NUMBERS)

    for _ in mixture.mixtures(shop, prove) if mixture.applies(shop) else ():
        run.checkpoint()


def _search(tree: EasierTree, run: Run, prepares: bool, seconds: float) -> None:
    """Search the tree, and strengthen the node bounds in turns with it; the search may well end without them."""
    for _ in run.during(seconds):
        turn = min(max(TURN_SECONDS, run.elapsed() / 8), LONGEST_TURN_SECONDS, seconds)
        if not tree.explore(turn):
            return
        prepares = prepares and tree.prepare(3 * turn)
