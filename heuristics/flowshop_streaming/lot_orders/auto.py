"""`auto` for whole lots under the options: NEH at once; then iterated greedy, a beam and the tree, on one incumbent."""

import functools
import math
from collections.abc import Callable
from contextlib import closing

from lotbench.features import Feature
from lotbench.heuristics.flowshop_streaming.lot_orders import ig, neh
from lotbench.heuristics.flowshop_streaming.lot_orders.beam import BeamSearch
from lotbench.heuristics.portfolio import Activity, one_search_per_thread, share_out
from lotbench.models.flowshop_streaming.search.path_mixtures import bnb
from lotbench.models.flowshop_streaming.search.path_mixtures.direction import EasierTree
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop
from lotbench.shops.flowshop_streaming.permutation import Permutation
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

STEPS_PER_ITERATION = 200
FEW_LOTS, PROVABLE_LOTS = 8, 25  # the tree settles the first at once; beyond the second, a proof is rare


def solve(instance: FlowShop, run: Run) -> None:
    if (tour := _tour(instance)) is not None:
        return tour(instance, run)
    shop = LineShop(instance)
    incumbent = Incumbent(shop, run)
    incumbent.offer(neh.construct(shop, run))
    run.details["start_objective"] = float(run.objective or 0)
    if shop.lot_count > bnb.MOST_LOTS:
        return one_search_per_thread(run, functools.partial(ig.IteratedGreedy, shop, incumbent))
    with bnb.tree_on(shop, incumbent) as tree, closing(BeamSearch(shop, incumbent, tree.forward_node_bound)) as beam:
        if run.budget.iterations is None:
            return share_out(run, _activities(shop, incumbent, tree, beam))
        # Counted work, which is repeatable where shares of time are not.
        ig.IteratedGreedy(shop, incumbent, stream=0).work(math.inf, run.budget.iterations)
        tree.explore(math.inf, STEPS_PER_ITERATION * run.budget.iterations)
        run.count_iterations(run.budget.iterations)


def preload(instance: FlowShop) -> None:
    _tour(instance)


def _tour(instance: FlowShop) -> Callable[[FlowShop, Run], None] | None:
    """The method for a shop that is a travelling salesman problem. Other shops are spared its compilation."""
    if Feature.NO_WAITING not in instance.features():
        return None
    from lotbench.heuristics.flowshop_streaming.tour import auto as tour

    return tour.solve if tour.SCOPE.covers(instance) and len(instance.lots) <= tour.MOST_LOTS else None


def _activities(
    shop: LineShop, incumbent: Incumbent[Permutation], tree: EasierTree, beam: BeamSearch
) -> list[Activity]:
    run, lots = incumbent.run, shop.lot_count
    search_of = functools.cache(functools.partial(ig.IteratedGreedy, shop, incumbent))
    searching = Activity(lambda thread, seconds: search_of(thread).work(seconds), share=4, parallel=True)

    def explore(thread: int, seconds: float) -> None:
        if not tree.explore(seconds):
            run.stop("finished")  # on a grid that rounds, this is all that can be proven

    proving = Activity(explore, share=30 if lots <= PROVABLE_LOTS else 0.1, parallel=True)
    if lots <= FEW_LOTS:
        return [proving]
    preparing = Activity(
        lambda _, seconds: tree.prepare(seconds), share=100 if lots <= PROVABLE_LOTS else 1, after=0.02
    )
    beam_share = 20 if lots > PROVABLE_LOTS and shop.instance.objective == "flow-time" else 1  # the best search there
    return [searching, preparing, proving, Activity(lambda _, seconds: beam.work(seconds), beam_share, after=0.05)]
