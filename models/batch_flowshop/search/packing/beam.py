"""Dynamic programming over the jobs left, batch after batch, that keeps only the most promising states.

The next batch takes the longest job left. Of each size it takes the longest jobs, so a state is a count for each size.
It leaves no room for another job, nor for a larger and longer one in the place of one of its own. Some optimal packing
is made that way. A state's estimate is a lower bound, so the least estimate that was dropped bounds the makespan.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, Floats2, Ints, Ints2, as_ints, inline, ints, kernel, subroutine
from lotbench.models.batch_flowshop.search.packing.knapsack import add_item
from lotbench.models.batch_flowshop.search.packing.pattern_lp import Prices
from lotbench.shops.batch_flowshop.jobs import Array
from lotbench.shops.batch_flowshop.kinds import Kinds, Packing

FULL, DONE, PAUSED = range(3)
THRESHOLD, DROPPED = range(2)  # of Layer.limits: what an estimate must be below, and the least of those that were not
SIZE, NEXT, WORK = range(3)  # of Layer.totals: its states, the parent to go on with, and the work done
WORK_PER_STEP = 3_000_000
FIRST_SLACK = 1e-3  # of the lead's time
MOST_MIXED, GAP_GIVEN_UP = 0.05, 0.05
GOLDEN = 0x1E3779B97F4A7C15


class Priced(NamedTuple):
    """The jobs by falling kind, with their prices."""

    capacity: int
    sizes: Ints
    levels: Ints
    groups: Ints  # the rank of its size
    places: Ints  # within its group
    prices: Floats
    times: Ints  # [level], as are the next three
    steps: Floats
    tolls: Floats
    least: Ints
    error: float


class Layer(NamedTuple):
    """The states after one number of batches."""

    taken: Ints2  # [state, group]
    spent: Ints  # [state]: the time of its batches
    estimates: Floats
    parents: Ints
    slots: Ints  # a hash table of states, from 1
    limits: Floats
    totals: Ints


class Scratch(NamedTuple):
    taken: Ints
    loads: Ints  # [level]: the size of its jobs left
    items: Ints  # the jobs that may join the lead
    path: Ints  # the items in the batch
    gains: Floats  # [depth]: their worth
    table: Floats2  # [item, room]: the most that it and the later ones give


class Beam:
    def __init__(self, kinds: Kinds, least: Array) -> None:
        self._kinds, self._least = kinds, least
        self._kind_of = np.arange(len(kinds)).repeat(kinds.demands)[::-1]
        self._groups = as_ints(np.unique(kinds.sizes[self._kind_of], return_inverse=True)[1])
        self._members = [np.flatnonzero(self._groups == group) for group in range(self._groups.max() + 1)]
        self._places, count = ints(len(self._groups)), len(self._groups)
        for members in self._members:
            self._places[members] = np.arange(len(members))
        table = np.zeros((count + 1, kinds.capacity + 1))
        self._scratch = Scratch(
            ints(len(self._members)), ints(len(least)), ints(count), ints(count), np.zeros(count + 1), table
        )

    @property
    def bytes_per_state(self) -> int:
        """The memory of one state, in the layers and in the trail back to the first."""
        return 56 * len(self._members) + 10 * int(self._least[0]) + 2 * len(self._groups) + 150

    def search(
        self, prices: Prices, width: int, choices: int, cutoff: Callable[[], int], offer: Callable[[Packing], object]
    ) -> Generator[None, None, float]:
        """Keep `width` states, and try about `choices` batches after each. Returns a bound on what was not offered.

        No toll may be negative. Packings that are not below `cutoff()` are not looked for.
        """
        kinds, of, prices = self._kinds, self._kind_of, self._with_area_prices(prices, cutoff())
        steps = np.diff(kinds.times, prepend=0).astype(float)
        jobs = Priced(
            *(kinds.capacity, kinds.sizes[of], kinds.levels[of], self._groups, self._places, prices.of_kinds[of]),
            *(kinds.times, steps, prices.tolls, self._least, prices.error),
        )
        room, everything = 2 * width + 16, np.bincount(self._groups)
        layer = Layer(
            *(ints(room, len(everything)), ints(room), np.zeros(room), ints(room)),
            *(ints(1 << (2 * room).bit_length()), np.full(2, np.inf), ints(WORK + 1)),
        )
        taken, spent, estimates = ints(1, len(everything)), ints(1), np.array([-np.inf])
        trail: list[tuple[Array, Array, Array]] = []
        bound = math.inf
        while len(spent):
            layer.limits[:] = (aim := cutoff() - 1 + 2 * prices.error + 1e-9), np.inf
            layer.totals[:] = layer.slots[:] = 0
            expand = partial(_expand, jobs, self._scratch, taken, spent, estimates, len(trail) + 1, choices, layer)
            while (ended := expand()) != DONE:
                if ended == FULL:
                    _keep_best(layer, width)
                yield
            size = _keep_best(layer, width)
            bound = min(bound, layer.limits[DROPPED] if layer.limits[DROPPED] < aim else math.inf)
            # Each state's batch, as the groups of its jobs.
            parents = layer.parents[:size]
            added = layer.taken[:size] - taken[parents]
            states, groups = np.nonzero(added)
            starts = np.r_[0, added.sum(axis=1).cumsum()]
            trail.append(
                (
                    parents.astype(np.int32),
                    starts.astype(np.int32),
                    groups.repeat(added[states, groups]).astype(np.int16),
                )
            )
            taken, spent, estimates = (
                layer.taken[:size].copy(),
                layer.spent[:size].copy(),
                layer.estimates[:size].copy(),
            )
            for state in np.flatnonzero((taken == everything).all(axis=1)).tolist():
                offer(self._packing(trail, state))
            yield
        return bound - prices.error

    def _with_area_prices(self, prices: Prices, cutoff: int) -> Prices:
        """The prices mixed with those of size times time, which are valid too. Ties then go to the fuller batch."""
        kinds = self._kinds
        areas = kinds.sizes / kinds.capacity * kinds.times[kinds.levels]
        loss = max(prices.bound - float(areas @ kinds.demands), 1e-9)
        share = min(MOST_MIXED, GAP_GIVEN_UP * max(cutoff - prices.bound, 0) / loss)
        return replace(prices, of_kinds=(1 - share) * prices.of_kinds + share * areas, tolls=(1 - share) * prices.tolls)

    def _packing(self, trail: list[tuple[Array, Array, Array]], state: int) -> Packing:
        left, packing = [self._kind_of[members].tolist() for members in self._members], []
        for parents, starts, groups in reversed(trail):
            pattern = [left[group].pop() for group in groups[starts[state] : starts[state + 1]]]
            packing.append((tuple(sorted(pattern, reverse=True)), 1))
            state = parents[state]
        return packing


def _keep_best(layer: Layer, width: int) -> int:
    """Sort the states by their estimates, and drop those beyond the width. Returns how many are left."""
    order = np.argsort(layer.estimates[: layer.totals[SIZE]], kind="stable")
    if len(order) > width:
        np.minimum(layer.limits, layer.estimates[order[width]], out=layer.limits)
        order = order[:width]
    for values in (layer.taken, layer.spent, layer.estimates, layer.parents):
        values[: len(order)] = values[order]
    layer.totals[SIZE], layer.slots[:] = len(order), 0
    _index(layer)
    return len(order)


@inline
def _slot_of(layer: Layer, taken: Ints) -> int:
    """The slot of a state in the hash table, or the one that it would take."""
    code, mask = 0, len(layer.slots) - 1
    for count in taken:
        code = (code + count) * GOLDEN
        code ^= code >> 29
    slot = code & mask
    while layer.slots[slot]:
        other, group = layer.taken[layer.slots[slot] - 1], 0
        while group < len(taken) and other[group] == taken[group]:
            group += 1
        if group == len(taken):
            break
        slot = (slot + 1) & mask
    return slot


@kernel
def _index(layer: Layer) -> None:
    for state in range(layer.totals[SIZE]):
        layer.slots[_slot_of(layer, layer.taken[state])] = state + 1


@inline
def _move(jobs: Priced, scratch: Scratch, job: int, sign: int) -> None:
    """Move a job into the batch, or with a sign of −1 out again."""
    scratch.taken[jobs.groups[job]] += sign
    scratch.loads[jobs.levels[job]] -= sign * jobs.sizes[job]


@inline
def _is_dominated(jobs: Priced, scratch: Scratch, count: int, depth: int, room: int) -> bool:
    for item in range(count):
        job = scratch.items[item]
        if jobs.places[job] == scratch.taken[jobs.groups[job]]:
            if jobs.sizes[job] <= room:
                return True
            for at in range(depth - 1, -1, -1):
                if scratch.path[at] < item:
                    break
                if 0 < jobs.sizes[job] - jobs.sizes[scratch.items[scratch.path[at]]] <= room:
                    return True
    return False


@inline
def _time_left(jobs: Priced, loads: Ints, top: int, batches: int, worth: float) -> float:
    """A bound for the jobs left, which are worth `worth`: by the prices, or by the numbers of batches alone."""
    load = count = 0
    plain = 0.0
    for level in range(top, -1, -1):
        load += loads[level]
        while load > 0:
            load, count = load - jobs.capacity, count + 1
        needed = max(count, jobs.least[level] - batches)
        worth, plain = worth + jobs.tolls[level] * needed, plain + jobs.steps[level] * needed
    return max(worth, plain)


@subroutine
def _record(
    jobs: Priced, scratch: Scratch, layer: Layer, parent: int, spent: int, top: int, batches: int, worth: float
) -> None:
    """Add the state in the scratch space, unless it is already known at no more time, or its bound is too high."""
    slot = _slot_of(layer, scratch.taken)
    state = layer.slots[slot] - 1
    if state >= 0 and layer.spent[state] <= spent:
        return
    layer.totals[WORK] += top + len(scratch.taken)
    estimate = spent + _time_left(jobs, scratch.loads, top, batches, worth)
    if state < 0:
        if estimate >= layer.limits[THRESHOLD]:
            return
        state = layer.totals[SIZE]
        layer.totals[SIZE] = layer.slots[slot] = state + 1
        for group in range(len(scratch.taken)):
            layer.taken[state, group] = scratch.taken[group]
    layer.spent[state], layer.estimates[state], layer.parents[state] = spent, estimate, parent


@subroutine
def _branch(jobs: Priced, scratch: Scratch, layer: Layer, parent: int, spent: int, batches: int, choices: int) -> bool:
    """Record the states that follow the one in the scratch space. False if the layer filled up first."""
    items, path, gains, table = scratch.items, scratch.path, scratch.gains, scratch.table
    lead, count, room, worth = -1, 0, 0, 0.0
    scratch.loads[:] = 0
    for job in range(len(jobs.sizes)):
        ahead = jobs.places[job] - scratch.taken[jobs.groups[job]]
        if ahead < 0:
            continue
        scratch.loads[jobs.levels[job]] += jobs.sizes[job]
        if lead < 0:
            lead, room = job, jobs.capacity - jobs.sizes[job]
            _move(jobs, scratch, lead, 1)
            continue
        worth += jobs.prices[job]
        if (ahead + 1) * jobs.sizes[job] <= room:
            items[count] = job
            count += 1
    if lead < 0:
        return True
    table[count, : room + 1] = 0
    for item in range(count - 1, -1, -1):
        add_item(table[item + 1], table[item], room, jobs.sizes[items[item]], jobs.prices[items[item]])
    layer.totals[WORK] += len(jobs.sizes) + count * room // 4
    top = jobs.levels[lead]
    spent += jobs.times[top]
    base = spent + worth  # less the worth of the lead's mates, it is a bound
    for level in range(top + 1):
        base += jobs.tolls[level] * max(0, jobs.least[level] - batches)

    # The batches come in bands of falling worth, so that the best are among those tried.
    best, slack, above, tried = table[0, room], FIRST_SLACK * (jobs.times[top] + 1), np.inf, 0
    while base - above < layer.limits[THRESHOLD]:
        depth, item, is_new, below = 0, 0, True, best - slack
        while True:
            if is_new and below <= gains[depth] < above and base - gains[depth] < layer.limits[THRESHOLD]:
                layer.totals[WORK] += count
                tried += 1
                if not _is_dominated(jobs, scratch, count, depth, room):
                    if layer.totals[SIZE] == len(layer.spent):
                        return False
                    _record(jobs, scratch, layer, parent, spent, top, batches, worth - gains[depth])
                    tried += 7
            if tried > 8 * choices:
                layer.limits[DROPPED] = min(layer.limits[DROPPED], base - min(above, best))
                return True
            wanted = max(below - jobs.error, base - layer.limits[THRESHOLD]) - gains[depth]
            is_new = False
            while not is_new and item < count and table[item, room] >= wanted:
                mate = items[item]
                if jobs.sizes[mate] <= room and jobs.places[mate] == scratch.taken[jobs.groups[mate]]:
                    is_new = jobs.prices[mate] + table[item + 1, room - jobs.sizes[mate]] >= wanted
                item += 1
            if is_new:
                path[depth], gains[depth + 1] = item - 1, gains[depth] + jobs.prices[items[item - 1]]
                depth, room = depth + 1, room - jobs.sizes[items[item - 1]]
                _move(jobs, scratch, items[item - 1], 1)
            elif depth > 0:
                depth, item = depth - 1, path[depth - 1] + 1
                room += jobs.sizes[items[item - 1]]
                _move(jobs, scratch, items[item - 1], -1)
            else:
                break
        above, slack = below, 4 * slack
    return True


@kernel
def _expand(
    jobs: Priced,
    scratch: Scratch,
    taken: Ints2,
    spent: Ints,
    estimates: Floats,
    batches: int,
    choices: int,
    layer: Layer,
) -> int:
    layer.totals[WORK] = 0
    for parent in range(layer.totals[NEXT], len(spent)):
        if layer.totals[WORK] > WORK_PER_STEP:
            return PAUSED
        if estimates[parent] < layer.limits[THRESHOLD]:
            for group in range(len(scratch.taken)):
                scratch.taken[group] = taken[parent, group]
            if not _branch(jobs, scratch, layer, parent, spent[parent], batches, choices):
                return FULL
        layer.totals[NEXT] += 1
    return DONE
