"""Tabu search on all threads, with one turn for an exact model where a proof is in reach."""

import math

from lotbench.catalogue.entries import load
from lotbench.heuristics.jobshop_streaming.tabu import Population
from lotbench.heuristics.portfolio import LONGEST_PROOF, Activity, once, share_out
from lotbench.models.jobshop_streaming.schedules import Schedules
from lotbench.models.jobshop_streaming.sizing import lot_bound
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.run import Run

MOST_FOR_CP, MOST_FOR_MILP = 700, 60  # operations


def solve(instance: JobShop, run: Run) -> None:
    schedules = Schedules(instance, run)
    population, operations = Population(schedules), schedules.operations
    run.details["start_objective"] = float(run.objective or 0)
    if run.budget.iterations is not None:  # counted work, which is repeatable where shares of time are not
        population.work(0, math.inf, run.budget.iterations)
        run.count_iterations(population.iterations)
        return
    is_continuous = instance.divisible and operations.is_free.any()
    # The larger the shop, the less likely the proof, and the more the search needs the time.
    share = 0.9 if len(operations) <= 160 else 0.5 if len(operations) <= 260 else 0.2

    def prove() -> None:
        # Imported here, since most runs have ended before a solver would have loaded.
        seconds = min(run.remaining(), LONGEST_PROOF) * share / (2 if run.budget.threads == 1 else 1)
        prover = "milp" if is_continuous else "cp" if operations.is_free.any() else "ascent"
        load(f"models.jobshop_streaming.{prover}:improve")(schedules, seconds)

    activities = [Activity(population.work, 1, parallel=True)]
    if operations.is_free.any():
        activities.append(once(lambda: lot_bound(instance, run), after=0.05 + len(operations) / 1000))
    if len(operations) <= (MOST_FOR_MILP if is_continuous else MOST_FOR_CP):
        activities.append(once(prove, after=len(operations) / 200))
    share_out(run, activities)
