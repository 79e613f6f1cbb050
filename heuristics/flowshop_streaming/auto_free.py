"""`auto` where sizes are free or sublots intermingle: the best equal sizes, then search and proof side by side."""

import functools
import math

from lotbench.catalogue.entries import load
from lotbench.errors import TooLarge
from lotbench.heuristics.flowshop_streaming import auto
from lotbench.heuristics.flowshop_streaming.equal_start import start_from
from lotbench.heuristics.flowshop_streaming.joint import Joint
from lotbench.heuristics.portfolio import LONGEST_PROOF, Activity, once, share_out
from lotbench.models.flowshop_streaming.lp_tree import LpTree
from lotbench.models.flowshop_streaming.plans import Plans, sublots_of
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import Run

EQUAL_SHARE, MOST_EQUAL_SECONDS = 0.25, 20
MOST_LOTS_FOR_TREE, MOST_SUBLOTS_FOR_IP = 40, 30


def solve(instance: FlowShop, run: Run) -> None:
    try:
        sublots = sublots_of(instance)
    except TooLarge:  # with so many sublots, equal ones are as good as any
        return start_from(auto.solve, instance, run, math.inf, run.budget.iterations)
    counted = run.budget.iterations
    start_from(
        auto.solve,
        instance,
        run,
        math.inf if counted is not None else min(MOST_EQUAL_SECONDS, EQUAL_SHARE * run.remaining()),
        counted,
    )
    plans = Plans(instance, run)
    search = functools.cache(functools.partial(Joint, plans))
    if counted is not None:  # repeatable where shares of time are not
        search(0).work(math.inf, counted)
        return run.count_iterations(search(0).iterations)
    lots = len(instance.lots)
    activities = [Activity(lambda thread, seconds: search(thread).work(seconds), 1, parallel=True)]
    if instance.intermingling:
        if len(sublots.equal_parts) <= MOST_SUBLOTS_FOR_IP:  # imported on use, since most runs end before
            activities.append(
                once(
                    lambda: load("models.flowshop_streaming.ip:improve")(
                        instance, run, 0.8 * min(run.remaining(), LONGEST_PROOF)
                    ),
                    after=0.1,
                )
            )
    elif lots <= MOST_LOTS_FOR_TREE and instance.machine_count <= 50:
        tree, share = LpTree(plans), 4 if lots <= 7 else 1.5 if lots <= 12 else 0.3
        activities += [
            Activity(functools.partial(_explore, tree, worker), share) for worker in range(run.budget.threads)
        ]
    share_out(run, activities)


def _explore(tree: LpTree, worker: int, thread: int, seconds: float) -> bool:
    return tree.explore(worker, seconds)
