"""`auto` where sizes are free or sublots intermingle: the best equal sizes, then search and proof side by side."""

import functools
import math

from lotbench.errors import TooLarge
from lotbench.heuristics.flowshop_streaming import auto
from lotbench.heuristics.flowshop_streaming.equal_start import seconds_for_start, start_from
from lotbench.heuristics.flowshop_streaming.joint import JointSearch
from lotbench.heuristics.portfolio import LONGEST_PROOF, Activity, once, search_beside
from lotbench.models.flowshop_streaming.search import lp_tree
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.sublot_evaluator import Plan, SublotShop
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

MOST_LOTS_FOR_TREE, MOST_MACHINES_FOR_TREE = 40, 50
FEW_LOTS, PROVABLE_LOTS = 7, 12  # beyond each, a proof is less likely, and the tree's share of the time falls
MOST_SUBLOTS_FOR_IP, IP_SHARE = 30, 0.8


def solve(instance: FlowShop, run: Run) -> None:
    iterations = run.budget.iterations
    try:
        shop = SublotShop(instance)
    except TooLarge:  # with so many sublots, equal ones are as good as any
        return start_from(auto.solve, instance, run, math.inf, iterations)
    seconds = seconds_for_start(run)
    start_from(auto.solve, instance, run, seconds, iterations)
    incumbent = Incumbent(shop, run)
    incumbent.offer(shop.known_or_listed(run.solution()))
    search_beside(run, functools.partial(JointSearch, shop, incumbent), lambda: _proofs(shop, incumbent))


def _proofs(shop: SublotShop, incumbent: Incumbent[Plan]) -> list[Activity]:
    instance, run, lots = shop.instance, incumbent.run, shop.lot_count
    if not lp_tree.SCOPE.covers(instance):
        is_small = len(shop.sublots.equal_parts) <= MOST_SUBLOTS_FOR_IP
        return [once(lambda: _prove_by_ip(instance, run), after=0.1)] if is_small else []
    if lots > MOST_LOTS_FOR_TREE or shop.machine_count > MOST_MACHINES_FOR_TREE:
        return []
    tree, share = lp_tree.LpTree(shop, incumbent), 4 if lots <= FEW_LOTS else 1.5 if lots <= PROVABLE_LOTS else 0.3
    return [Activity(functools.partial(_explore, tree, worker), share) for worker in range(run.budget.threads)]


def _explore(tree: lp_tree.LpTree, worker: int, thread: int, seconds: float) -> bool:
    return tree.explore(worker, seconds)


def _prove_by_ip(instance: FlowShop, run: Run) -> None:
    from lotbench.models.flowshop_streaming.formulations import ip  # Pyomo is slow to import, and most runs end before

    ip.improve(instance, run, IP_SHARE * min(run.remaining(), LONGEST_PROOF))
