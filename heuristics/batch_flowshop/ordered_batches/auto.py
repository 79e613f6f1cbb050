"""First fit at once; then simulated annealing, beside the exact method or the slow bounds that suit the shop."""

import functools
import math
from collections.abc import Callable
from itertools import islice

from lotbench.catalogue.batch_flowshop import ONE_LATENESS, suits_leaders, suits_subsets
from lotbench.heuristics.batch_flowshop.coolings import FIRST_SWEEPS
from lotbench.heuristics.batch_flowshop.ordered_batches.anneal import SimulatedAnnealing
from lotbench.heuristics.batch_flowshop.ordered_batches.construction import offer_first_fit
from lotbench.heuristics.portfolio import Activity, once, share_out
from lotbench.models.batch_flowshop.search import subsets
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop import kinds
from lotbench.shops.batch_flowshop.sequences import SequenceShop
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

OPENING_SECONDS, OPENING_SHARE = 0.5, 0.1  # the most that the first cooling takes, before anything else starts
BOUND_SECONDS, BOUND_SHARE = 60, 0.3  # the most that the slow bounds take, on one thread


def solve(instance: BatchFlowShop, run: Run) -> None:
    (_special(instance) or _anneal_and_bound)(instance, run)


def preload(instance: BatchFlowShop) -> None:
    if _special(instance) is None:
        _slow_bounds()


def _special(instance: BatchFlowShop) -> Callable[[BatchFlowShop, Run], None] | None:
    """The specialised method for this shop, or None. Other shops are spared its compilation."""
    if kinds.SCOPE.covers(instance):
        from lotbench.heuristics.batch_flowshop.ordered_batches import one_machine_makespan
        from lotbench.models.batch_flowshop.search.packing import flow_milp

        flow_milp.preload(len(instance.jobs))
        return one_machine_makespan.solve
    if ONE_LATENESS.covers(instance) and suits_leaders(instance) is None and suits_subsets(instance) is not None:
        from lotbench.heuristics.batch_flowshop.ordered_batches import one_machine_lateness

        return one_machine_lateness.solve
    return None


def _slow_bounds() -> Callable[[BatchFlowShop, Run, float], None]:
    from lotbench.models.batch_flowshop.search.slow_bounds import improve

    return improve


def _anneal_and_bound(instance: BatchFlowShop, run: Run) -> None:
    shop = SequenceShop(instance)
    incumbent = Incumbent(shop, run)
    offer_first_fit(shop, incumbent)
    run.details["start_objective"] = float(run.objective or 0)
    annealing = functools.cache(functools.partial(SimulatedAnnealing, shop, incumbent))  # by thread
    proof = subsets.search(shop, incumbent) if suits_subsets(instance) is None else None
    if run.budget.iterations is not None:  # counted work, which is repeatable where shares of time are not
        annealing(0).work(math.inf, FIRST_SWEEPS + run.budget.iterations)
        if proof is not None:
            run.advance(islice(proof, run.budget.iterations), math.inf)
        return run.count_iterations(run.budget.iterations)
    annealing(0).work(min(OPENING_SECONDS, OPENING_SHARE * run.remaining()), FIRST_SWEEPS)
    activities = [Activity(lambda thread, seconds: annealing(thread).work(seconds), 1, parallel=True)]
    if proof is not None:
        activities.append(Activity(lambda _, seconds: run.advance(proof, seconds), 3))
    for_bounds = min(BOUND_SECONDS, BOUND_SHARE * run.remaining())
    activities.append(once(lambda: _slow_bounds()(instance, run, for_bounds), 0 if proof is None else 2 * for_bounds))
    return share_out(run, activities)
