"""CP-SAT re-optimises the start, the end or the critical machines. What comes after the free part moves up as one."""

import math
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotbench.heuristics.serial_batch.search import TwoStageAnnealing
from lotbench.models.serial_batch.formulations.cp import CumulativeModel
from lotbench.models.serial_batch.johnson import johnson_schedule
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.serial_batch.evaluator import Evaluator, Schedule
from lotbench.solvers import cpsat_adapter
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

START_ITERATIONS = 10
EFFORT = 0.1  # of a subproblem, in CP-SAT's deterministic seconds
FIRST_WIDTH, LEAST_WIDTH = 30.0, 8  # in operations that are set free
WIDEN, NARROW = 1.2, 0.8  # after a subproblem that was solved, and one that was not
CRITICAL_REACH = 4  # the jobs of stage 2's critical machine are free within so many widths of the end


class Neighbourhood(NamedTuple):
    """Masks over the model's operations. One that is in neither keeps its start."""

    is_free: NDArray[np.bool_]
    moves_up: NDArray[np.bool_]


def solve(instance: SerialBatchShop, run: Run) -> None:
    """Run fix and optimize. An iteration is one subproblem. The start is a short `search`."""
    incumbent = Incumbent(Evaluator(instance), run)
    incumbent.offer(johnson_schedule(instance))
    if run.start is None:
        TwoStageAnnealing(instance, incumbent, 0).work(math.inf, START_ITERATIONS)
    run.details["start_objective"] = float(run.objective or 0)
    run.on_each_thread(partial(_improve, instance, incumbent))


def _improve(instance: SerialBatchShop, incumbent: Incumbent[Schedule], stream: int) -> None:
    run = incumbent.run
    random = np.random.default_rng([run.budget.seed, stream])
    widths = dict.fromkeys(("end", "start", "machines"), FIRST_WIDTH)
    for done, part in enumerate(cycle(widths)):
        if run.over() or done == run.budget.iterations:
            return run.count_iterations(done)
        stages, best = CumulativeModel(instance, run), incumbent.best
        _fix_all_but(stages, best, _neighbourhood(stages, best, part, int(widths[part]), random))
        factor = WIDEN if _optimise(stages, incumbent) else NARROW
        widths[part] = min(2 * stages.shop.job_count, max(LEAST_WIDTH, widths[part] * factor))


def _neighbourhood(
    stages: CumulativeModel, best: Schedule, part: str, width: int, random: np.random.Generator
) -> Neighbourhood:
    shop, starts = stages.shop, stages.start_ticks(best)
    rank = np.argsort(np.argsort(starts + random.random(len(starts))))
    if part == "start":
        return Neighbourhood(is_free=rank < width, moves_up=rank >= width)
    is_free = rank >= len(starts) - width
    batch_is_free, job_is_free = np.split(is_free, [shop.batch_count])  # views
    if part == "machines":  # all batches of the machine that ends last and of another, with the last jobs
        critical = [best.batch_machines[best.batch_ends.argmax()], random.integers(shop.stage1_machines)]
        batch_is_free |= np.isin(best.batch_machines, critical)
        is_late = rank[shop.batch_count :] >= len(starts) - CRITICAL_REACH * width
        job_is_free |= is_late & (best.job_machines == best.job_machines[best.job_ends.argmax()])
    batch_is_free[shop.batch_of[job_is_free]] = True
    return Neighbourhood(is_free=is_free, moves_up=np.zeros_like(is_free))


def _fix_all_but(stages: CumulativeModel, best: Schedule, neighbourhood: Neighbourhood) -> None:
    """Build the subproblem, whose solutions are no worse than `best`."""
    is_free, moves_up = neighbourhood
    starts = (stages.start_ticks(best) // stages.coarseness).tolist()
    gain = stages.model.new_int_var(0, min((starts[each] for each in np.flatnonzero(moves_up)), default=0), "gain")
    fixed = np.flatnonzero(~is_free).tolist()
    stages.add_variables({each: starts[each] - gain if moves_up[each] else starts[each] for each in fixed})
    stages.add_job_windows()
    stages.add_stage_capacities()
    stages.add_order_of_identical_jobs(among=set(np.flatnonzero(is_free).tolist()))
    stages.model.add(stages.makespan <= best.ticks // stages.coarseness + (stages.coarseness > 1))


def _optimise(stages: CumulativeModel, incumbent: Incumbent[Schedule]) -> bool:
    """Solve the subproblem and offer its solutions. Returns whether it was solved to the end."""
    found: list[Schedule] = []
    status = cpsat_adapter.search(
        stages.model, stages.run, lambda values: found.append(stages.schedule(values)), max_deterministic_time=EFFORT
    )
    for schedule in found:
        incumbent.offer(schedule, sideways=True)
    return status in ("OPTIMAL", "INFEASIBLE")
