"""First fit at once; then simulated annealing, recombination and branch and price on one incumbent."""

import functools
import math
from collections.abc import Callable

from lotbench.heuristics.batch_flowshop import fix_optimize
from lotbench.heuristics.batch_flowshop.anneal import SimulatedAnnealing
from lotbench.heuristics.portfolio import Activity, share_out
from lotbench.models.batch_flowshop.search import branch_and_price
from lotbench.models.batch_flowshop.search.branch_and_price import BranchAndPrice
from lotbench.models.batch_flowshop.search.column_generation import MOST_JOBS
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.construction import offer_first_fit
from lotbench.shops.batch_flowshop.shop import JohnsonShop
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

FEW_JOBS = 200  # with so few the proof gets most of the time, and further threads join it once it has branched
# Shares of the time, where the proof has 1.
ANNEALING_FEW, ANNEALING_MANY, RECOMBINING, LEAST_HELP = 0.35, 1, 0.05, 0.01
RECOMBINING_AFTER = 1  # seconds


def solve(instance: BatchFlowShop, run: Run) -> None:
    shop, count = JohnsonShop(instance), len(instance.jobs)
    incumbent = Incumbent(shop, run)
    offer_first_fit(shop, incumbent)
    run.details["start_objective"] = float(run.objective or 0)
    annealing = functools.cache(functools.partial(SimulatedAnnealing, shop, incumbent))  # by thread
    can_prove = count <= MOST_JOBS and branch_and_price.SCOPE.covers(instance)
    if run.budget.iterations is not None:  # counted work, which is repeatable where shares of time are not
        annealing(0).open()
        if can_prove:
            BranchAndPrice(shop, incumbent, run.budget.iterations).explore(0, math.inf)
        run.count_iterations(run.budget.iterations)
    elif can_prove:
        annealing(0).open()
        share_out(run, _activities(BranchAndPrice(shop, incumbent), annealing))
    else:
        share_out(run, [Activity(lambda thread, seconds: annealing(thread).work(seconds), 1, parallel=True)])


def _activities(tree: BranchAndPrice, annealing: Callable[[int], SimulatedAnnealing]) -> list[Activity]:
    """The activities: branch and price, annealing and recombination; each further thread adds one of the first two."""
    shop, incumbent = tree.shop, tree.incumbent
    annealing_share = ANNEALING_FEW if len(shop.jobs) <= FEW_JOBS else ANNEALING_MANY

    def recombine(thread: int, seconds: float) -> None:
        fix_optimize.recombine(shop, incumbent, list(annealing(0).seen), seconds)

    def prove_or_anneal(worker: int, thread: int, seconds: float) -> bool:
        if tree.has_branched() and len(shop.jobs) <= FEW_JOBS:
            return tree.explore(worker, seconds)
        annealing(worker).work(seconds)
        return True

    activities = [
        Activity(lambda _, seconds: tree.explore(0, seconds), 1),
        Activity(lambda _, seconds: annealing(0).work(seconds), annealing_share),
    ]
    if fix_optimize.SCOPE.covers(shop.instance):
        activities.append(Activity(recombine, RECOMBINING, after=RECOMBINING_AFTER))
    for worker in range(1, incumbent.run.budget.threads):
        activities.append(Activity(functools.partial(prove_or_anneal, worker), 1 - annealing_share + LEAST_HELP))
    return activities
