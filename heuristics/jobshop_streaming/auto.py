"""Tabu search on all threads, with one turn for an exact model where a proof is in reach."""

import math

from lotbench.bounds.jobshop_streaming import growth, lot_lp
from lotbench.heuristics.jobshop_streaming.construction import by_heads_and_tails
from lotbench.heuristics.jobshop_streaming.tabu import MemeticSearch
from lotbench.heuristics.portfolio import LONGEST_PROOF, Activity, once, share_out
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.shops.jobshop_streaming.evaluator import Evaluator, Schedule
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

MOST_FOR_CP, MOST_FOR_MILP = 700, 60  # operations
# The search has the first seconds to itself, and more of them in a larger shop.
BOUND_DELAY, BOUND_DELAY_PER_OPERATION, PROOF_DELAY_PER_OPERATION = 0.05, 0.001, 0.005


def solve(instance: JobShop, run: Run) -> None:
    evaluator = Evaluator(instance)
    incumbent, size = Incumbent(evaluator, run), len(evaluator.operations)
    incumbent.offer(by_heads_and_tails(evaluator))
    if size == 0:
        return
    if growth.SCOPE.covers(instance):
        growth.growth(instance, run)
    search = MemeticSearch(evaluator, incumbent)
    run.details["start_objective"] = float(run.objective or 0)
    if run.budget.iterations is not None:  # counted work, which is repeatable where shares of time are not
        search.work(0, math.inf, run.budget.iterations)
        run.count_iterations(search.iterations)
        return

    activities = [Activity(search.work, 1, parallel=True)]
    if lot_lp.SCOPE.covers(instance):
        delay = BOUND_DELAY + BOUND_DELAY_PER_OPERATION * size
        activities.append(once(lambda: lot_lp.lot_bound(instance, run), after=delay))
    if size <= (MOST_FOR_MILP if _has_continuous_sizes(instance) else MOST_FOR_CP):
        activities.append(once(lambda: _prove(instance, incumbent, size), after=PROOF_DELAY_PER_OPERATION * size))
    share_out(run, activities)


def _has_continuous_sizes(instance: JobShop) -> bool:
    return instance.divisible and instance.has_free_sizes()


def _prove(instance: JobShop, incumbent: Incumbent[Schedule], size: int) -> None:
    """Give an exact model its turn. The models are imported here, since most runs end before a solver would load."""
    run = incumbent.run
    # The larger the shop, the less likely the proof, and the more the search needs the time.
    share = 0.9 if size <= 160 else 0.5 if size <= 260 else 0.2
    seconds = min(run.remaining(), LONGEST_PROOF) * share / (2 if run.budget.threads == 1 else 1)
    if _has_continuous_sizes(instance):
        from lotbench.models.jobshop_streaming.formulations import milp

        milp.improve(instance, run, seconds)
        return

    from lotbench.models.jobshop_streaming.formulations import cp
    from lotbench.models.jobshop_streaming.search import ascent

    if ascent.SCOPE.covers(instance):
        ascent.improve(instance, incumbent, seconds)
    else:
        cp.improve(instance, incumbent, seconds)
