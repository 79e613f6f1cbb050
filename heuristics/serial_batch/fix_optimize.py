"""CP-SAT re-optimises the start, the end or the critical machines. What comes after the free part moves up as one."""

import math
from functools import partial
from itertools import cycle

import numpy as np
from ortools.sat.python import cp_model

from lotbench.heuristics.serial_batch.search import Search
from lotbench.models.serial_batch.cp import StageModel, starts_of
from lotbench.models.serial_batch.schedules import Schedule, Schedules
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.run import Run
from lotbench.solvers import cpsat_adapter

EFFORT = 0.1  # of a subproblem, in CP-SAT's deterministic seconds


def solve(instance: SerialBatchShop, run: Run) -> None:
    """An iteration is one subproblem. The start is a short `search`."""
    schedules = Schedules(instance, run)
    if run.start is None:
        Search(schedules, 0).work(math.inf, 10)
    run.details["start_objective"] = float(run.objective or 0)
    run.in_parallel(*(partial(_improve, schedules, stream) for stream in range(run.budget.threads)))


def _improve(schedules: Schedules, stream: int) -> None:
    run, random = schedules.run, np.random.default_rng([schedules.run.budget.seed, stream])
    widths = dict.fromkeys(("end", "start", "machines"), 30.0)
    for done, part in enumerate(cycle(widths)):
        if run.over() or done == run.budget.iterations:
            return run.count_iterations(done)
        solved = _reoptimise(schedules, *_choose(schedules, part, int(widths[part]), random))
        widths[part] = min(2 * len(schedules.work.times), max(8, widths[part] * (1.2 if solved else 0.8)))


def _choose(
    schedules: Schedules, part: str, width: int, random: np.random.Generator
) -> tuple[Schedule, np.ndarray, np.ndarray]:
    """The incumbent, and masks over `starts_of` for what is free and what moves up."""
    work, best = schedules.work, schedules.best
    starts, batches = starts_of(work, best), len(work.lengths)
    rank = np.argsort(np.argsort(starts + random.random(len(starts))))
    if part == "start":
        return best, rank < width, rank >= width
    free = rank >= len(starts) - width
    if part == "machines":  # all batches of the machine that ends last and of another, with the last jobs
        critical = [best.first_machines[best.ends.argmax()], random.integers(work.machines[0])]
        free[:batches] |= np.isin(best.first_machines, critical)
        free[batches:] |= np.isin(best.second_machines, best.second_machines[best.job_ends.argmax()]) & (
            rank[batches:] >= len(starts) - 4 * width
        )
    free[work.batch_of[free[batches:]]] = True
    return best, free, np.zeros_like(free)


def _reoptimise(schedules: Schedules, best: Schedule, free: np.ndarray, movers: np.ndarray) -> bool:
    """Whether the subproblem was solved."""
    work, model = schedules.work, cp_model.CpModel()
    coarseness = StageModel.coarseness_of(work)
    starts = (starts_of(work, best) // coarseness).tolist()
    gain = model.new_int_var(0, min((starts[each] for each in np.flatnonzero(movers)), default=0), "gain")
    given = {each: starts[each] - gain if movers[each] else starts[each] for each in np.flatnonzero(~free).tolist()}
    stages, found = StageModel(work, schedules.run, model, given), list[Schedule]()
    stages.order_like_jobs(set(np.flatnonzero(free).tolist()))
    model.add(stages.makespan <= best.ticks // coarseness + (coarseness > 1))
    status = cpsat_adapter.search(
        model, schedules.run, lambda value_of: found.append(stages.schedule(value_of)), max_deterministic_time=EFFORT
    )
    for schedule in found:
        schedules.offer(schedule, sideways=True)
    return status in ("OPTIMAL", "INFEASIBLE")
