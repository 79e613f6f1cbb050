"""The method `tour`: a patched assignment at once; then iterated Or-opt and branch and cut, on one incumbent."""

import functools
import math

from lotbench.catalogue.flowshop_streaming import MOST_TOUR_LOTS as MOST_LOTS
from lotbench.errors import TooLarge
from lotbench.heuristics.flowshop_streaming.tour.or_opt import NEIGHBOURS, IteratedOrOpt
from lotbench.heuristics.flowshop_streaming.tour.patching import nearest_neighbour, patched, rounded
from lotbench.heuristics.portfolio import Activity, share_out
from lotbench.models.flowshop_streaming.search.tour.branch_and_cut import BranchAndCut
from lotbench.models.flowshop_streaming.search.tour.network import Network
from lotbench.models.flowshop_streaming.search.tour.root import cheapest, solve_root
from lotbench.models.flowshop_streaming.search.tour.subtour_lp import Flow
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.distances import SCOPE
from lotbench.solving.run import Run

__all__ = ["MOST_LOTS", "SCOPE", "solve"]

FIRST_KICKS_PER_LOT, KICKS_PER_NODE = 20, 1000
TREE_SHARE = 15  # of the time, against 1 for the local search


@SCOPE
def solve(instance: FlowShop, run: Run) -> None:
    """Solve the shop as a tour. An iteration is a node of the tree."""
    if len(instance.lots) > MOST_LOTS:
        raise TooLarge(f"a tour takes at most {MOST_LOTS} lots")
    network = Network(instance, run)
    network.offer_listed_order()
    network.offer(nearest_neighbour(network.costs))
    network.offer(first := patched(network.costs, network.reduce()))
    run.details["start_objective"] = float(run.objective or 0)
    run.checkpoint()
    search_of = functools.cache(functools.partial(IteratedOrOpt, network, cheapest(network.costs, NEIGHBOURS)))
    search_of(0).improve(first, FIRST_KICKS_PER_LOT * network.size)

    def search(thread: int, seconds: float) -> None:
        search_of(thread).improve(network.best_tour(), seconds=seconds)

    def guide(thread: int, flow: Flow) -> None:
        search_of(thread).improve(rounded(network, flow), KICKS_PER_NODE)

    def new_tree() -> BranchAndCut:
        run.checkpoint()
        root = solve_root(network)
        guide(0, root.flow)
        return BranchAndCut(network, root, guide, run.budget.iterations)

    if run.budget.iterations is not None:  # counted work, which is repeatable where shares of time are not
        tree = new_tree()
        tree.explore(0, math.inf)
        run.over()  # a proof by the last node counts before the budget's end
        run.count_iterations(tree.frontier.taken)
        return
    trees: list[BranchAndCut] = []

    def prove(thread: int, seconds: float) -> bool:
        if trees:
            return trees[0].explore(thread, seconds)
        if thread == 0:
            trees.append(new_tree())
        else:
            search(thread, seconds)
        return True

    try:
        share_out(run, [Activity(prove, share=TREE_SHARE, parallel=True), Activity(search, share=1, parallel=True)])
    finally:
        run.details["nodes"] = trees[0].frontier.taken if trees else 0
