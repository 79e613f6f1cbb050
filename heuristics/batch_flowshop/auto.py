"""First fit at once; then annealing, recombination and branch and price on one incumbent."""

import functools
import math

from lotbench.heuristics.batch_flowshop.anneal import FIRST_SWEEPS, Annealer
from lotbench.heuristics.batch_flowshop.fix_optimize import recombine
from lotbench.heuristics.portfolio import Activity, share_out
from lotbench.models.batch_flowshop.batching import Partitions
from lotbench.models.batch_flowshop.generation import MOST_JOBS
from lotbench.models.batch_flowshop.partition import BranchAndPrice
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.run import Run


def solve(instance: BatchFlowShop, run: Run) -> None:
    partitions, count = Partitions(instance, run), len(instance.jobs)
    partitions.offer_batches(partitions.jobs.first_fit_by_time())
    run.details["start_objective"] = float(run.objective or 0)
    annealer = functools.cache(functools.partial(Annealer, partitions))
    tree = BranchAndPrice(partitions, run.budget.iterations)
    if run.budget.iterations is not None:  # counted work, which is repeatable where shares of time are not
        annealer(0).cool(math.inf, (FIRST_SWEEPS + run.budget.iterations) * count)
        if count <= MOST_JOBS:
            tree.explore(0, math.inf)
        run.count_iterations(run.budget.iterations)
        return
    if count > MOST_JOBS:
        share_out(run, [Activity(lambda thread, seconds: annealer(thread).cool(seconds), 1, parallel=True)])
        return
    annealer(0).cool(min(0.5, run.remaining() / 10), FIRST_SWEEPS * count)
    # Annealing settles small instances at once, so there the proof gets most of the time.
    searching = 0.3 if count <= 60 else 1
    activities = [Activity(lambda _, seconds: tree.explore(0, seconds), 1)]
    activities.append(Activity(lambda _, seconds: annealer(0).cool(seconds), searching))
    activities.append(
        Activity(lambda _, seconds: recombine(partitions, list(annealer(0).seen), seconds), 0.05, after=1)
    )
    for worker in range(1, run.budget.threads):

        def help_proving(thread: int, seconds: float, worker: int = worker) -> bool | None:
            if tree.has_branched() and count <= 200:
                return tree.explore(worker, seconds)
            annealer(worker).cool(seconds)
            return None

        activities.append(Activity(help_proving, 1 - searching + 0.01))
    share_out(run, activities)
