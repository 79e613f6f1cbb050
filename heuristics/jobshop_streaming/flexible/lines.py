"""A hybrid flow shop of identical machines without setups, where a stage is one resource and a sublot one job.

Its schedules come from list scheduling, forwards and backwards in turn: each pass goes by the times of the pass before.
That is the justification of project scheduling, which closes gaps that no move of a single operation can.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint  # an unsigned index needs no test for wrapping

from lotbench.compiling.kernel import HUGE, Ints, Ints2, Ints3, as_ints, inline, ints, kernel
from lotbench.compiling.random_numbers import below, uniform
from lotbench.heuristics.jobshop_streaming.flexible.drafts import Draft
from lotbench.shops.jobshop_streaming.flexible_arrays import FlexibleArrays

FORWARDS, BACKWARDS = range(2)
LOOKAHEAD = 10  # jobs of the list that may pass one that has not arrived
BEST_LENGTH, BEST_SIDE, KEPT_LENGTH, KEPT_SIDE = range(4)  # of Line.marks


class Line(NamedTuple):
    """A hybrid flow shop with the state of its list scheduling.

    Times count from the end at which a pass begins. Arrays of two dimensions go by stage and job.
    """

    durations: Ints2
    machine_counts: Ints  # [stage]
    margins: Ints2  # [side, job]: its release, and what its due date lies before the latest
    urgencies: Ints2  # what the next pass goes by; it leaves its ends here
    best: Ints2  # the ends of the best pass
    kept: Ints2  # the ends from which annealing goes on
    marks: Ints
    random: Ints
    # Work space:
    lists: Ints3  # [side, stage]: the jobs by urgency, as they were last time
    waiting: Ints
    arrivals: Ints
    free: Ints  # a stage's machines' times, rising


def new_line(arrays: FlexibleArrays, random: Ints) -> Line:
    routing, operations = arrays.routing, _operations(arrays)
    first_options, lots = routing.first_options[routing.steps[operations]], routing.lots[operations[0]]
    durations = as_ints(arrays.equal_parts[arrays.sublots[operations]] * routing.rates[first_options])
    margins = as_ints([routing.releases[lots], routing.dues.max() - routing.dues[lots]])
    machine_counts = np.diff(routing.first_options)[routing.steps[operations[:, 0]]]
    stages, jobs = durations.shape
    return Line(
        durations=durations,
        machine_counts=machine_counts,
        margins=margins,
        urgencies=as_ints(durations.sum(axis=0) - 2 * durations.cumsum(axis=0) + margins[1] - margins[0]),
        best=ints(stages, jobs),
        kept=ints(stages, jobs),
        marks=as_ints([HUGE, 0, HUGE, 0]),
        random=random,
        lists=as_ints(np.broadcast_to(np.arange(jobs), (2, stages, jobs))),
        waiting=ints(jobs),
        arrivals=ints(jobs),
        free=ints(machine_counts.max()),
    )


def best_draft(arrays: FlexibleArrays, line: Line) -> Draft:
    """The best pass as a draft: in order of start, each operation takes the machine that has been free the longest."""
    routing, operations = arrays.routing, _operations(arrays)
    is_forwards = line.marks[BEST_SIDE] == FORWARDS
    starts = line.best - line.durations if is_forwards else line.marks[BEST_LENGTH] - line.best
    choices, turns = as_ints(routing.first_options[routing.steps[: len(arrays)]]), np.zeros(len(arrays))
    by_machine, turns[operations] = np.lexsort((routing.machines, arrays.step_of_option)), starts
    for own, own_starts, durations, count in zip(operations, starts, line.durations, line.machine_counts, strict=True):
        machines = ints(len(own))
        _take_machines(as_ints(np.argsort(own_starts)), own_starts + durations, ints(count), machines)
        choices[own] = by_machine[choices[own] + machines]
    return Draft(arrays.equal_parts, choices, arrays.order_by(turns))


def _operations(arrays: FlexibleArrays) -> Ints2:
    firsts = arrays.routing.first_operations[:-1][arrays.equal_parts > 0]
    return as_ints(firsts + np.arange(len(arrays.kept_steps[0]))[:, None])


@kernel
def _take_machines(jobs: Ints, ends: Ints, free: Ints, machines: Ints) -> None:
    for job in jobs:
        for machine in range(len(free)):
            if free[machine] < free[machines[job]]:
                machines[job] = machine
        free[machines[job]] = ends[job]


@inline
def _sort(jobs: Ints, urgencies: Ints) -> None:
    """Sort the jobs, the most urgent first. It uses insertion sort, since little changes from pass to pass."""
    for place in range(1, len(jobs)):
        job, at = jobs[uint(place)], place
        while at > 0 and urgencies[uint(jobs[uint(at - 1)])] < urgencies[uint(job)]:
            jobs[uint(at)] = jobs[uint(at - 1)]
            at -= 1
        jobs[uint(at)] = job


@kernel
def schedule_pass(line: Line, side: int, impatience: float) -> int:
    """Schedule stage after stage from one end, and return the length. O(operations × machines).

    A tick for which a machine would wait for a job takes `impatience` off that job's urgency.
    """
    waiting, arrivals, free, stages, jobs = line.waiting, line.arrivals, line.free, *line.durations.shape
    for job in range(jobs):
        arrivals[job] = line.margins[side, job]
    for turn in range(stages):
        stage = turn if side == FORWARDS else stages - 1 - turn
        urgencies, machines = line.urgencies[stage], line.machine_counts[stage]
        _sort(line.lists[side, stage], urgencies)
        for place in range(jobs):
            waiting[place] = line.lists[side, stage, place]
        for machine in range(machines):
            free[machine] = 0
        for place in range(jobs):
            chosen, highest = place, -np.inf
            for later in range(place, min(jobs, place + LOOKAHEAD)):
                each = uint(waiting[uint(later)])
                if urgencies[each] <= highest:
                    break
                if urgencies[each] - impatience * max(0, arrivals[each] - free[0]) > highest:
                    chosen, highest = later, urgencies[each] - impatience * max(0, arrivals[each] - free[0])
            each = uint(waiting[uint(chosen)])
            for later in range(chosen, place, -1):
                waiting[uint(later)] = waiting[uint(later - 1)]
            machine = 0  # the last to be free by its arrival, so that the others stay free for earlier jobs
            while machine + 1 < machines and free[uint(machine + 1)] <= arrivals[each]:
                machine += 1
            end = max(free[uint(machine)], arrivals[each]) + line.durations[stage, each]
            while machine + 1 < machines and free[uint(machine + 1)] < end:
                free[uint(machine)] = free[uint(machine + 1)]
                machine += 1
            free[uint(machine)] = arrivals[each] = urgencies[each] = end
    length = 0
    for job in range(jobs):
        length = max(length, arrivals[job] + line.margins[1 - side, job])
    if length <= line.marks[BEST_LENGTH]:
        line.marks[BEST_LENGTH], line.marks[BEST_SIDE] = length, side
        for stage in range(stages):
            for job in range(jobs):
                line.best[stage, job] = line.urgencies[stage, job]
    return length


@kernel
def anneal_line(line: Line, moves: int, temperature: float) -> None:
    """Anneal the schedule. A move shifts one job in time, on all stages, and then makes a pass in each direction."""
    marks, random, stages, jobs = line.marks, line.random, *line.durations.shape
    for _ in range(moves):
        moved, side = below(random, jobs), marks[KEPT_SIDE]
        shift = int(marks[KEPT_LENGTH] * (uniform(random) - 0.5) * 2 * uniform(random))
        for stage in range(stages):
            for job in range(jobs):
                line.urgencies[stage, job] = line.kept[stage, job]
            line.urgencies[stage, moved] += shift
        length = 0
        for _ in range(2 + below(random, 2)):
            side = 1 - side
            length = schedule_pass(line, side, 1.5 * uniform(random))
        if length <= marks[KEPT_LENGTH] - temperature * math.log(1 - uniform(random)):
            marks[KEPT_LENGTH], marks[KEPT_SIDE] = length, side
            for stage in range(stages):
                for job in range(jobs):
                    line.kept[stage, job] = line.urgencies[stage, job]
