"""NEH at once; then iterated greedy, beam search and the exact searches, on one incumbent."""

import functools
import math

from lotbench.heuristics.flowshop_streaming import ig, neh
from lotbench.heuristics.portfolio import Activity, once, share_out
from lotbench.models.flowshop_streaming.search.two_ended import bnb
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.evaluator import BlockShop
from lotbench.shops.flowshop_streaming.permutation import Permutation
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

NODES_PER_ITERATION = 100
FEW_LOTS = 10  # the tree settles these at once
PROVABLE_LOTS, MANY_LOTS = 35, 100  # beyond each, a proof is less likely, and the tree's share of the time falls


def solve(instance: FlowShop, run: Run) -> None:
    shop = BlockShop(instance)
    incumbent = Incumbent(shop, run)
    incumbent.offer(neh.construct(shop, run))
    run.details["start_objective"] = float(run.objective or 0)
    if run.budget.iterations is None:
        share_out(run, _activities(shop, incumbent))
        return
    # Counted work, which is repeatable where shares of time are not.
    ig.IteratedGreedy(shop, incumbent, stream=0).work(math.inf, run.budget.iterations)
    if _has_tree(instance):
        bnb.BranchAndBound(shop, incumbent).explore(math.inf, NODES_PER_ITERATION * run.budget.iterations)
    run.count_iterations(run.budget.iterations)


def preload(instance: FlowShop) -> None:
    """Compile the beam search and the subset program. A first solve of few lots is spared that."""
    if len(instance.lots) > FEW_LOTS:
        from lotbench.heuristics.flowshop_streaming import beam  # noqa: F401
        from lotbench.models.flowshop_streaming.search import subsets  # noqa: F401


def _has_tree(instance: FlowShop) -> bool:
    return bnb.SCOPE.covers(instance) and len(instance.lots) <= bnb.MOST_LOTS


def _activities(shop: BlockShop, incumbent: Incumbent[Permutation]) -> list[Activity]:
    lots, search_of = shop.lot_count, functools.cache(functools.partial(ig.IteratedGreedy, shop, incumbent))
    searching = Activity(lambda thread, seconds: search_of(thread).work(seconds), share=2, parallel=True)
    if not _has_tree(shop.instance):
        return [searching]
    tree, share = bnb.BranchAndBound(shop, incumbent), 14 if lots <= PROVABLE_LOTS else 4 if lots <= MANY_LOTS else 1
    proving = Activity(lambda _, seconds: tree.explore(seconds), share=share, parallel=True)
    return [searching, proving, *(_for_many_lots(shop, incumbent) if lots > FEW_LOTS else [])]


def _for_many_lots(shop: BlockShop, incumbent: Incumbent[Permutation]) -> list[Activity]:
    from lotbench.heuristics.flowshop_streaming import beam
    from lotbench.models.flowshop_streaming.search import subsets

    activities = []
    if beam.SCOPE.covers(shop.instance):
        beam_search, share = beam.BeamSearch(shop, incumbent), 2 if shop.lot_count <= PROVABLE_LOTS else 4
        activities.append(Activity(lambda _, seconds: beam_search.work(seconds), share=share))
    ascent = bnb.Ascent(shop, incumbent)
    activities.append(Activity(lambda _, seconds: ascent.climb(seconds), share=1, after=0.05))
    if subsets.SCOPE.covers(shop.instance):
        activities.append(once(lambda: subsets.settle(shop, incumbent), after=0.1))
    return activities
