"""First fit at once; then simulated annealing, beside the exact method or the slow bounds that suit the shop."""

import math
from collections.abc import Callable
from itertools import islice

from lotbench.catalogue.batch_flowshop import ONE_LATENESS, suits_leaders, suits_slow_bounds, suits_subsets
from lotbench.heuristics.batch_flowshop.ordered_batches.anneal import opened
from lotbench.heuristics.portfolio import Activity, once, share_out
from lotbench.models.batch_flowshop.search import subsets
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop import kinds
from lotbench.shops.batch_flowshop.sequences import Sequence, SequenceShop
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

BOUND_SECONDS, BOUND_SHARE = 60, 0.3  # the most that the slow bounds take, on one thread


def solve(instance: BatchFlowShop, run: Run) -> None:
    (_special(instance) or _anneal_and_bound)(instance, run)


def preload(instance: BatchFlowShop) -> None:
    if _special(instance) is None:
        _bounding(instance)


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


def _bounding(instance: BatchFlowShop) -> Callable[[SequenceShop, Incumbent[Sequence]], list[Activity]]:
    """The activities that raise the bound."""
    if suits_slow_bounds(instance) is not None:
        return lambda *_: []
    if instance.minimises().is_sum:
        from lotbench.heuristics.batch_flowshop.ordered_batches import by_prices

        return by_prices.beside_annealing
    from lotbench.models.batch_flowshop.search.slow_bounds import improve

    def by_columns(shop: SequenceShop, incumbent: Incumbent[Sequence]) -> list[Activity]:
        seconds = min(BOUND_SECONDS, BOUND_SHARE * incumbent.run.remaining())
        after = 2 * seconds if suits_subsets(instance) is None else 0
        return [once(lambda: improve(instance, incumbent.run, seconds), after)]

    return by_columns


def _anneal_and_bound(instance: BatchFlowShop, run: Run) -> None:
    shop, incumbent, annealing = opened(instance, run)
    proof = subsets.search(shop, incumbent) if suits_subsets(instance) is None else None
    if run.budget.iterations is not None:  # counted work, which is repeatable where shares of time are not
        if proof is not None:
            run.advance(islice(proof, run.budget.iterations), math.inf)
        return run.count_iterations(run.budget.iterations)
    activities = [Activity(lambda thread, seconds: annealing(thread).work(seconds), 1, parallel=True)]
    if proof is not None:
        activities.append(Activity(lambda _, seconds: run.advance(proof, seconds), 3))
    return share_out(run, activities + _bounding(instance)(shop, incumbent))
