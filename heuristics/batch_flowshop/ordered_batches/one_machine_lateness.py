"""`auto` for the maximum lateness on one machine without release dates: annealing, and branch and price."""

import functools
import math
from collections.abc import Iterator

from lotbench.heuristics.batch_flowshop.ordered_batches.anneal import opened
from lotbench.heuristics.portfolio import Activity, share_out
from lotbench.models.batch_flowshop.search.lateness.branch_and_price import BranchAndPrice
from lotbench.models.batch_flowshop.search.lateness.jobs import SCOPE
from lotbench.models.batch_flowshop.search.lateness.small_trees import neighbourhoods, restarts
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.solving.run import Run

ANNEALING, RESTARTS, NEIGHBOURHOODS = 0.15, 0.4, 0.6  # shares of the time, where each thread of the proof has 1
SMALL_TREES_AFTER = 1.0  # seconds


@SCOPE
def solve(instance: BatchFlowShop, run: Run) -> None:
    """Run annealing and branch and price. An iteration is a sweep of annealing, and a node."""
    shop, incumbent, annealing = opened(instance, run)
    tree = BranchAndPrice(shop, incumbent, run.budget.iterations)
    if run.budget.iterations is not None:  # counted work, which is repeatable where shares of time are not
        tree.explore(0, math.inf)
        return run.count_iterations(run.budget.iterations)

    def prove_or_anneal(worker: int, thread: int, seconds: float) -> bool:
        if worker == 0 or tree.frontier.taken > 1:  # the root is for one thread
            return tree.explore(worker, seconds)
        annealing(worker).work(seconds)
        return True

    proofs = [Activity(functools.partial(prove_or_anneal, worker), 1) for worker in range(run.budget.threads)]

    def small_trees(steps: Iterator[None], share: float) -> Activity:
        return Activity(lambda _, seconds: run.advance(steps, seconds), share, after=SMALL_TREES_AFTER)

    others = [
        Activity(lambda _, seconds: annealing(0).work(seconds), ANNEALING),
        small_trees(restarts(shop, incumbent), RESTARTS),
        small_trees(neighbourhoods(shop, incumbent), NEIGHBOURHOODS),
    ]
    return share_out(run, [*proofs, *others])
