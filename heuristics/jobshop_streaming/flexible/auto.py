"""The memetic search on all threads, with a turn for the slow bounds, and one for an exact model where that may pay."""

import math

from lotbench.bounds.jobshop_streaming.flexible import spread
from lotbench.features import ROUTE_OPTIONS, Feature
from lotbench.heuristics.jobshop_streaming.flexible import tabu
from lotbench.heuristics.portfolio import LONGEST_PROOF, Activity, once, share_out
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.solving.bounding import quick_bounds
from lotbench.solving.run import Run

MOST_FOR_CP, MOST_FOR_MILP = 400, 40  # operations
BOUND_SHARE = 0.2  # of the time limit, on one thread
# The search has the first moments to itself, and more of them in a larger shop.
BOUND_DELAY, PROOF_DELAY_PER_OPERATION = 0.02, 0.01


def solve(instance: JobShop, run: Run) -> None:
    if (plain := _without_overtaking(instance)) is not None:
        from lotbench.heuristics.jobshop_streaming import auto

        for bound in quick_bounds(plain):
            run.prove(bound.value, bound.name, bound.basis)
        return auto.solve(plain, run)
    search = tabu.MemeticSearch(instance, run)
    if (size := len(search.arrays)) == 0:
        return None
    if run.budget.iterations is not None:  # counted work, which is repeatable where shares of time are not
        search.work(0, math.inf, run.budget.iterations)
        return run.count_iterations(search.iterations)

    def raise_bound() -> None:
        spread.improve(instance, run, BOUND_SHARE * min(run.remaining(), LONGEST_PROOF))
        if size <= (MOST_FOR_MILP if _has_continuous_sizes(instance) else MOST_FOR_CP):
            search.work(run.budget.threads, PROOF_DELAY_PER_OPERATION * size - run.elapsed())
            _prove(instance, run, size)

    return share_out(run, [Activity(search.work, 1, parallel=True), once(raise_bound, after=BOUND_DELAY)])


def preload(instance: JobShop) -> None:
    if _without_overtaking(instance) is None:
        tabu.preload(instance)
    else:
        from lotbench.heuristics.jobshop_streaming import auto  # noqa: F401


def _without_overtaking(instance: JobShop) -> JobShop | None:
    """The plain shop, if it has the same optimum: sublots of one size can be renamed at each step by their turn."""
    if instance.features() & ROUTE_OPTIONS != Feature.OVERTAKING or instance.objective != "makespan":
        return None
    if instance.has_free_sizes() or any(len(instance.equal_blocks(lot)) > 1 for lot in instance.lots):
        return None
    return instance.model_copy(update={"overtaking": False})


def _has_continuous_sizes(instance: JobShop) -> bool:
    return instance.divisible and instance.has_free_sizes()


def _prove(instance: JobShop, run: Run, size: int) -> None:
    """Give an exact model its turn. The models are imported here, since many runs end before a solver would load."""
    run.checkpoint()
    # The larger the shop, the less likely the proof, and the more the search needs the time.
    share = 0.9 if size <= 70 else 0.4 if size <= 160 else 0.15
    seconds = min(run.remaining(), LONGEST_PROOF) * share / (2 if run.budget.threads == 1 else 1)
    if _has_continuous_sizes(instance):
        from lotbench.models.jobshop_streaming.formulations import milp

        milp.improve(instance, run, seconds)
    else:
        from lotbench.models.jobshop_streaming.formulations import flexible_cp

        flexible_cp.improve(instance, run, seconds)
