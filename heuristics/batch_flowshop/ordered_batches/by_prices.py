"""For a sum: the prices, and the tree on them. That is `bnb`, and `auto` runs it beside annealing."""

import math

from lotbench.heuristics.batch_flowshop.coolings import FIRST_SWEEPS, OPENING_SHARE
from lotbench.heuristics.batch_flowshop.ordered_batches.anneal import SimulatedAnnealing
from lotbench.heuristics.batch_flowshop.ordered_batches.construction import offer_first_fit
from lotbench.heuristics.portfolio import Activity, share_out
from lotbench.models.batch_flowshop.search.priced.tree import PricedTree
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.sequences import Sequence, SequenceShop
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

PROVABLE_JOBS = 30
PROVING, RISING = 4, 0.25  # the tree's shares of the time, where annealing has 1


def solve(instance: BatchFlowShop, run: Run) -> None:
    """Run branch and bound, from a short annealing. An iteration is a node."""
    shop = SequenceShop(instance)
    incumbent = Incumbent(shop, run)
    offer_first_fit(shop, incumbent)
    seconds = OPENING_SHARE * run.remaining() if run.budget.iterations is None else math.inf
    SimulatedAnnealing(shop, incumbent, 0).work(seconds, FIRST_SWEEPS)
    tree = PricedTree(shop, incumbent)
    if run.budget.iterations is None:
        share_out(run, _activities(tree, PROVING))
    else:
        tree.find_prices(math.inf)
        tree.search.explore(math.inf, run.budget.iterations)
    run.count_iterations(tree.search.nodes)


def beside_annealing(shop: SequenceShop, incumbent: Incumbent[Sequence]) -> list[Activity]:
    return _activities(PricedTree(shop, incumbent), PROVING if len(shop.jobs) <= PROVABLE_JOBS else RISING)


def _activities(tree: PricedTree, share: float) -> list[Activity]:
    def explore(thread: int, seconds: float) -> None:
        if not tree.search.explore(seconds):
            tree.incumbent.run.stop("finished")  # on a grid that rounds, this is all that can be proven

    return [Activity(lambda _, seconds: tree.find_prices(seconds), 4 * share), Activity(explore, share, parallel=True)]
