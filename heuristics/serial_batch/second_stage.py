"""Assigns released jobs to stage 2's machines so that all end by a target. Machines are timed from their last job."""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import HUGE, Ints, inline, ints, kernel
from lotbench.compiling.random_numbers import below, uniform
from lotbench.shops.serial_batch.arrays import ShopArrays
from lotbench.shops.serial_batch.evaluator import clear, first_free, prepend_job

MOVES_PER_PAIR = 40
MOST_FLIPS = 4  # jobs that change machines in one move
LAST_JOBS = 12  # half of the moves keep to so many, which are often the tight ones
ANY_MACHINE_ODDS = 4  # one pair in this many is drawn without regard to lateness


class Packing(NamedTuple):
    processing_times: Ints  # [job]
    releases: Ints  # [job]
    latest_first: Ints  # the jobs by falling release, and then by falling processing time
    machines: Ints  # [job]
    best_machines: Ints  # [job]: in the assignment with the least makespan
    ends: Ints  # [machine]
    loads: Ints  # [machine]: scratch
    pair_jobs: Ints  # scratch: the jobs of the current pair of machines, latest first
    flips: Ints  # scratch: the jobs of the current move
    random: Ints


def new_packing(shop: ShopArrays, random: Ints) -> Packing:
    return Packing(
        processing_times=shop.stage2_times,
        releases=ints(shop.job_count),
        latest_first=ints(shop.job_count),
        machines=ints(shop.job_count),
        best_machines=ints(shop.job_count),
        ends=ints(shop.stage2_machines),
        loads=ints(shop.stage2_machines),
        pair_jobs=ints(shop.job_count),
        flips=ints(MOST_FLIPS),
        random=random,
    )


def set_releases(state: Packing, releases: Ints) -> None:
    state.releases[:] = releases
    state.latest_first[:] = np.lexsort((-state.processing_times, -releases))


@inline
def _assign_greedily(state: Packing) -> None:
    """List scheduling in reversed time: each job goes to the least loaded machine. O(jobs * machines)."""
    loads, ends = state.loads, state.ends
    clear(loads)
    clear(ends)
    for job in state.latest_first:
        machine = state.machines[job] = first_free(loads)
        loads[machine], ends[machine] = prepend_job(
            loads[machine], ends[machine], state.releases[job], state.processing_times[job]
        )


@inline
def _draw_late_machine(ends: Ints, target: int, random: Ints) -> int:
    """Draw a machine that ends after the target, by reservoir sampling; any if there is none. O(machines)."""
    chosen, late = below(random, len(ends)), 0
    for machine in range(len(ends)):
        if ends[machine] > target:
            late += 1
            chosen = machine if below(random, late) == 0 else chosen
    return chosen


@inline
def _time_pair(state: Packing, job_count: int, one: int) -> tuple[int, int]:
    """The ends of the two machines of the pair, `one` first. O(their jobs).

    Which machine has a job cannot be predicted, so both get it: the wrong one as a job of no time and no release.
    """
    load = other_load = end = other_end = 0
    for job in state.pair_jobs[:job_count]:
        release, time, is_on_one = state.releases[job], state.processing_times[job], state.machines[job] == one
        load, end = prepend_job(load, end, release * is_on_one, time * is_on_one)
        other_load, other_end = prepend_job(other_load, other_end, release * (not is_on_one), time * (not is_on_one))
    return end, other_end


@inline
def _flip(state: Packing, flip_count: int, one: int, other: int) -> int:
    """Send the move's jobs to the other machine of the pair; a second call undoes it. Returns the load `one` loses."""
    shift = 0
    for index in range(flip_count):
        job = state.flips[index]
        shift += state.processing_times[job] if state.machines[job] == one else -state.processing_times[job]
        state.machines[job] = one + other - state.machines[job]
    return shift


@inline
def _anneal_pair(state: Packing, one: int, other: int, target: int, temperature: float) -> None:
    """Exchange jobs between two machines by the Metropolis rule on their ends' excess over the target. O(jobs)."""
    ends, random, job_count = state.ends, state.random, 0
    for job in state.latest_first:
        state.pair_jobs[job_count] = job
        job_count += state.machines[job] == one or state.machines[job] == other
    excess = max(0, ends[one] - target) + max(0, ends[other] - target)
    for _ in range(MOVES_PER_PAIR if job_count else 0):
        reach = job_count if below(random, 2) else min(job_count, LAST_JOBS)
        for index in range(MOST_FLIPS):
            state.flips[index] = state.pair_jobs[below(random, reach)]
        flip_count = 1 + below(random, MOST_FLIPS)
        shift = _flip(state, flip_count, one, other)
        allowed = excess - temperature * np.log(1 - uniform(random))
        # Several jobs from anywhere that unbalance the loads hardly ever pass, and are not worth timing.
        is_balanced = abs(shift) <= allowed + abs(ends[one] - ends[other]) + 2 * temperature
        if is_balanced or flip_count == 1 or reach < job_count:
            end, other_end = _time_pair(state, job_count, one)
            trial_excess = max(0, end - target) + max(0, other_end - target)
            if trial_excess <= allowed:
                excess, ends[one], ends[other] = trial_excess, end, other_end
                continue
        _flip(state, flip_count, one, other)


@kernel
def pack(state: Packing, target: int, rounds: int, temperature: float) -> int:
    """Pack stage 2: a greedy assignment, then simulated annealing on a pair of machines in each round. O(jobs) a round.

    `ends` always belongs to `machines`. Returns the makespan of `best_machines`.
    """
    random, machine_count, best_makespan = state.random, len(state.ends), HUGE
    _assign_greedily(state)
    for _ in range(rounds + 1):
        one, makespan = _draw_late_machine(state.ends, target, random), 0
        for end in state.ends:
            makespan = max(makespan, end)
        if makespan < best_makespan:
            best_makespan = makespan
            for job in range(len(state.machines)):
                state.best_machines[job] = state.machines[job]
        if makespan <= target or machine_count == 1:
            break
        one = one if below(random, ANY_MACHINE_ODDS) else below(random, machine_count)
        other = (one + 1 + below(random, machine_count - 1)) % machine_count
        _anneal_pair(state, one, other, target, temperature)
    return best_makespan
