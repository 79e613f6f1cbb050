"""Johnson's rule at once; then the search over both stages, the refutation of makespans, and CP-SAT if it is small."""

import functools
import math

from lotbench.heuristics.portfolio import LONGEST_PROOF, Activity, once, share_out
from lotbench.heuristics.serial_batch.search import TwoStageAnnealing
from lotbench.models.serial_batch.johnson import johnson_schedule
from lotbench.models.serial_batch.search import refutation
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.serial_batch.evaluator import Evaluator
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

MOST_JOBS_FOR_CP = 60
CP_DELAY, CP_SHARE = 0.1, 0.7  # seconds before it starts, and its part of the time then left


def solve(instance: SerialBatchShop, run: Run) -> None:
    incumbent = Incumbent(Evaluator(instance), run)
    incumbent.offer(johnson_schedule(instance))
    annealing = functools.cache(functools.partial(TwoStageAnnealing, instance, incumbent))
    run.details["start_objective"] = float(run.objective or 0)
    if run.budget.iterations is not None:  # counted work, which is repeatable where shares of time are not
        annealing(0).work(math.inf, run.budget.iterations)
        run.count_iterations(annealing(0).iterations)
        return

    activities = [Activity(lambda thread, seconds: annealing(thread).work(seconds), 1, parallel=True)]
    if refutation.SCOPE.covers(instance) and len(instance.batches) <= refutation.MOST_BATCHES:
        packer = annealing(run.budget.threads)  # one that no thread anneals with
        refuting = refutation.Refutation(instance, incumbent, packer.pack_behind)
        activities.append(Activity(lambda _, seconds: refuting.work(seconds), 1))
    if instance.job_count <= MOST_JOBS_FOR_CP:
        activities.append(once(lambda: _prove_by_cp(instance, run), after=CP_DELAY))
    share_out(run, activities)


def _prove_by_cp(instance: SerialBatchShop, run: Run) -> None:
    # Imported here, since most runs have ended before the solver would have loaded.
    from lotbench.models.serial_batch.formulations import cp

    if cp.SCOPE.covers(instance):
        cp.improve(instance, run, min(run.remaining(), LONGEST_PROOF) * CP_SHARE)
