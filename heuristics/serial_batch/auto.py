"""Johnson's rule at once; then the search over both stages, the refutation of makespans, and CP-SAT if it is small."""

import functools
import math

from lotbench.catalogue.entries import load
from lotbench.heuristics.portfolio import LONGEST_PROOF, Activity, once, share_out
from lotbench.heuristics.serial_batch.search import Search
from lotbench.models.serial_batch.ascent import Ascent
from lotbench.models.serial_batch.refutation import MOST_BATCHES
from lotbench.models.serial_batch.schedules import Schedules
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.run import Run

MOST_JOBS_FOR_CP = 60


def solve(instance: SerialBatchShop, run: Run) -> None:
    schedules = Schedules(instance, run)
    search = functools.cache(functools.partial(Search, schedules))
    run.details["start_objective"] = float(run.objective or 0)
    if run.budget.iterations is not None:  # counted work, which is repeatable where shares of time are not
        search(0).work(math.inf, run.budget.iterations)
        run.count_iterations(search(0).iterations)
        return

    def prove() -> None:
        # Imported here, since most runs have ended before the solver would have loaded.
        load("models.serial_batch.cp:improve")(instance, run, min(run.remaining(), LONGEST_PROOF) * 0.7)

    activities = [Activity(lambda thread, seconds: search(thread).work(seconds), 1, parallel=True)]
    if instance.release == "batch" and len(instance.batches) <= MOST_BATCHES:
        ascent = Ascent(schedules, search(run.budget.threads).finish)
        activities.append(Activity(lambda _, seconds: ascent.climb(seconds), 1))
    if instance.job_count <= MOST_JOBS_FOR_CP:
        activities.append(once(prove, after=0.1))
    share_out(run, activities)
