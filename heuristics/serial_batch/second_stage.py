"""Assigns released jobs to stage 2's machines so that all end by a target.

Backwards from the target, a machine fits if its jobs of each release or later fit into the time from that release.
"""

from typing import NamedTuple

import numpy as np

from lotbench.bounds.serial_batch.work import Work
from lotbench.kernel import Ints, Ints2, inline, ints, kernel
from lotbench.random_numbers import below, uniform


class Packing(NamedTuple):
    times: Ints
    releases: Ints
    order: Ints  # the jobs by falling release
    machines: Ints  # [job]
    pair: Ints  # the jobs of the two machines in hand, by falling release
    loads: Ints2  # [machine]: its load, and its end
    best: Ints
    random: Ints


def packing(work: Work, random: Ints) -> Packing:
    count = len(work.times)
    return Packing(
        work.times, ints(count), ints(count), ints(count), ints(count), ints(work.machines[1], 2), ints(count), random
    )


def release(work: Work, state: Packing, ends: Ints) -> None:
    state.releases[:] = ends[work.batch_of] - work.leads
    state.order[:] = np.lexsort((-work.times, -state.releases))


@inline
def _ends(state: Packing, count: int, one: int) -> tuple[int, int]:
    """The ends of the two machines in hand, that one first."""
    load = other_load = end = other_end = 0
    for job in state.pair[:count]:
        is_one = state.machines[job] == one
        load += state.times[job] * is_one
        other_load += state.times[job] * (not is_one)
        end = max(end, (state.releases[job] + load) * is_one)
        other_end = max(other_end, (state.releases[job] + other_load) * (not is_one))
    return end, other_end


@kernel
def pack(state: Packing, target: int, rounds: int, temperature: float) -> int:
    """Longest first onto the least loaded machine; then anneal the excess over the target, a pair of machines a round.

    Leaves the best assignment in `state.best`, and returns its makespan.
    """
    loads, machines, random, shortest = state.loads, state.machines, state.random, 2**62
    for machine in range(len(loads)):
        loads[machine, 0] = loads[machine, 1] = 0
    for job in state.order:
        least = 0
        for machine in range(len(loads)):
            least = machine if loads[machine, 0] < loads[least, 0] else least
        machines[job] = least
        loads[least, 0] += state.times[job]
        loads[least, 1] = max(loads[least, 1], state.releases[job] + loads[least, 0])
    for _ in range(rounds + 1):
        one, late, longest = below(random, len(loads)), 0, 0
        for machine in range(len(loads)):
            longest = max(longest, loads[machine, 1])
            late += loads[machine, 1] > target
            one = machine if loads[machine, 1] > target and below(random, late) == 0 else one
        if longest < shortest:
            shortest = longest
            for job in range(len(machines)):
                state.best[job] = machines[job]
        if late == 0 or len(loads) == 1:
            break
        one = one if below(random, 4) else below(random, len(loads))
        other, count = (one + 1 + below(random, len(loads) - 1)) % len(loads), 0
        for job in state.order:
            state.pair[count] = job
            count += machines[job] == one or machines[job] == other
        excess = max(0, loads[one, 1] - target) + max(0, loads[other, 1] - target)
        for _ in range(40 if count else 0):
            reach = count if below(random, 2) else min(count, 12)  # the last jobs are often the tight ones
            flips = (below(random, reach), below(random, reach), below(random, reach), below(random, reach))
            flipped, shift = 1 + below(random, 4), 0
            for index in range(flipped):
                job = state.pair[flips[index]]
                shift += state.times[job] if machines[job] == one else -state.times[job]
                machines[job] = one + other - machines[job]
            allowed = excess - temperature * np.log(1 - uniform(random))
            new_excess = excess + 1.0 + allowed
            if (
                abs(shift) <= allowed + abs(loads[one, 1] - loads[other, 1]) + 2 * temperature
                or flipped == 1
                or reach < count
            ):
                ends = _ends(state, count, one)
                new_excess = max(0, ends[0] - target) + max(0, ends[1] - target)
                if new_excess <= allowed:
                    excess, loads[one, 1], loads[other, 1] = int(new_excess), ends[0], ends[1]
            for index in range(flipped if new_excess > allowed else 0):
                machines[state.pair[flips[index]]] = one + other - machines[state.pair[flips[index]]]
    return shortest
