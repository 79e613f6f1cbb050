"""Branch and bound on the orders of whole lots, under every option and objective."""

import math
from contextlib import closing

from lotbench.compiling.kernel import HUGE
from lotbench.models.depth_first import DepthFirst
from lotbench.models.flowshop_streaming.search.one_ended import mixture
from lotbench.models.flowshop_streaming.search.one_ended.direction import EasierTree
from lotbench.models.flowshop_streaming.search.one_ended.mixture import MixtureSearch
from lotbench.models.flowshop_streaming.search.one_ended.spans import spans_of
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop
from lotbench.shops.flowshop_streaming.permutation import Permutation
from lotbench.solving.basis import Basis
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

MOST_LOTS = 1000
DIVING_SHARE = 0.1
TURN_SECONDS, LONGEST_TURN_SECONDS = 0.005, 0.5


def solve(instance: FlowShop, run: Run) -> None:
    shop = LineShop(instance)
    incumbent = Incumbent(shop, run)
    incumbent.offer(shop.evaluate(shop.line.dues.argsort(kind="stable")))
    with tree_on(shop, incumbent) as tree:
        diving = tree.chosen.diving()
        if run.budget.iterations is None:
            run.on_each_thread(lambda thread: _search(tree, run, math.inf, diving if thread == 0 else None))
        else:
            tree.prepare(math.inf)
            if diving.explore(math.inf, int(DIVING_SHARE * run.budget.iterations) + shop.lot_count):
                tree.explore(math.inf, run.budget.iterations - diving.nodes)
            run.count_iterations(tree.nodes + diving.nodes)
        run.details["nodes"] = tree.nodes + diving.nodes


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

    if shop.lot_count <= MOST_LOTS:
        with closing(EasierTree(shop, run, ceiling, note)) as tree:
            _search(tree, run, seconds, tree.chosen.diving())


def paths_bound(instance: FlowShop, run: Run) -> None:
    """The mixture of critical paths, with its problem relaxed to walks."""
    shop = LineShop(instance, is_relaxed=True)

    def prove(ticks: int) -> None:
        run.prove(shop.arrays.bound(ticks), "paths", Basis.WHOLE_NUMBERS)

    for _ in MixtureSearch(shop, spans_of(shop)).at_the_root(prove) if mixture.applies(shop) else ():
        run.checkpoint()


def _search(tree: EasierTree, run: Run, seconds: float, diving: DepthFirst | None) -> None:
    """Search the tree. The thread that dives for solutions also strengthens the node bounds, in turns with that."""
    prepares = diving is not None
    for _ in run.during(seconds):
        turn = min(max(TURN_SECONDS, run.elapsed() / 8), LONGEST_TURN_SECONDS, seconds)
        if (diving is not None and not diving.explore(DIVING_SHARE * turn)) or not tree.explore(turn):
            return
        prepares = prepares and tree.prepare(3 * turn)
