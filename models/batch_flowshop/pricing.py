"""Finds and lists batches by reduced cost: for each pair of batch times, a knapsack over the jobs within them."""

from typing import NamedTuple

import numpy as np

from lotbench.bounds.batch_flowshop.jobs import Jobs
from lotbench.kernel import Floats, Floats2, Ints, Ints2, as_ints, inline, ints, kernel

PRICING_CELLS = 40_000_000
MOST_CAPACITY = 1000


class Pricer(NamedTuple):
    """A batch with times of ranks (i, k), a and b, costs  by_rank[0, i] + by_rank[1, k]
    + by_gain[0, i]·max(b - a, 0) + by_gain[1, k]·max(a - b, 0),  less the prices of its jobs."""

    capacity: int
    sizes: Ints
    coarse_capacity: int
    coarse_sizes: Ints  # the knapsacks' relaxation of the sizes
    ranks: Ints2
    levels: Floats2
    by_second: Ints  # the jobs by rising second time
    prices: Floats
    by_rank: Floats2
    by_gain: Floats2
    table: Floats2  # [items used, room]
    items: Ints
    stack: Ints


def pricer(jobs: Jobs, unit: float) -> Pricer:
    count, widest = len(jobs.names), max(map(len, jobs.levels))
    coarse, room = jobs.coarse_sizes(min(MOST_CAPACITY, max(30, PRICING_CELLS // (count * len(jobs.levels[0])))))
    levels = np.array([np.pad(row, (0, widest - len(row))) for row in jobs.levels]) / unit
    by_second = as_ints(np.argsort(jobs.ranks[1], kind="stable"))
    costs = np.zeros(count), np.zeros((2, widest)), np.zeros((2, widest))
    scratch = np.zeros((count + 1, room + 1)), ints(count), ints(count + 1)
    return Pricer(jobs.capacity, jobs.sizes, room, coarse, jobs.ranks, levels, by_second, *costs, *scratch)


@inline
def _cost(work: Pricer, first: int, second: int) -> float:
    gain = work.levels[1, second] - work.levels[0, first]
    by_gain = work.by_gain[0, first] * gain if gain > 0 else -work.by_gain[1, second] * gain
    return work.by_rank[0, first] + work.by_rank[1, second] + by_gain


@inline
def _add_item(work: Pricer, used: int, job: int) -> None:
    before, after, size, price = work.table[used], work.table[used + 1], work.coarse_sizes[job], work.prices[job]
    work.items[used] = job
    for room in range(len(after)):
        after[room] = before[room] if room < size else max(before[room], before[room - size] + price)


@kernel
def price(work: Pricer, least: Floats2, threshold: float, found: Ints) -> int:
    """Set `least[i, k]` to a lower bound on the reduced cost of the batches with those ranks. O(levels·n·capacity).

    For each first rank, the best few batches below the threshold go to `found` as the two ranks, the number of
    jobs and the jobs. Returns the entries used.
    """
    filled = 0
    for first in range(least.shape[0]):
        used = position = 0
        for second in range(least.shape[1]):
            while position < len(work.by_second) and work.ranks[1, work.by_second[position]] == second:
                job = work.by_second[position]
                position += 1
                if work.ranks[0, job] <= first and work.prices[job] > 0:
                    _add_item(work, used, job)
                    used += 1
            least[first, second] = _cost(work, first, second) - work.table[used, work.coarse_capacity]
        for part in range(4):
            best = -1
            for second in range(part * least.shape[1] // 4, (part + 1) * least.shape[1] // 4):
                if least[first, second] < (threshold if best < 0 else least[first, best]):
                    best = second
            if best >= 0 and filled + used + 3 <= len(found):
                room, count = work.coarse_capacity, 0
                for item in range(used - 1, -1, -1):
                    job = work.items[item]
                    if work.ranks[1, job] <= best and work.table[item + 1, room] > work.table[item, room]:
                        found[filled + 3 + count] = job
                        room -= work.coarse_sizes[job]
                        count += 1
                found[filled], found[filled + 1], found[filled + 2] = first, best, count
                filled += 3 + count
    return filled


@kernel
def list_batches(work: Pricer, first: int, least: Floats2, limit: float, free: Ints, found: Ints, costs: Floats) -> int:
    """Every batch of free jobs with this first rank and a reduced cost within the limit, written as `price` does.

    Returns how many, or -1 if they overflow `found` or `costs`, or take too long to go through.
    """
    listed = filled = 0
    effort = 200 * len(costs) + 100_000
    for second in range(least.shape[1]):
        if least[first, second] > limit:
            continue
        # The jobs that set a batch time are decided first, so a search that lacks them ends at once.
        used = plain = 0
        for setters in (False, True):
            plain = used
            for job in free:
                sets_time = work.ranks[0, job] == first or work.ranks[1, job] == second
                if work.ranks[0, job] <= first and work.ranks[1, job] <= second and sets_time == setters:
                    _add_item(work, used, job)
                    used += 1
        cost, room, coarse_room = _cost(work, first, second), work.capacity, work.coarse_capacity
        depth, item, firsts, seconds = 0, used - 1, 0, 0
        while (effort := effort - 1) > 0:
            hopeless = item < 0 or cost - work.table[item + 1, coarse_room] > limit
            sign = -1 if hopeless or (item < plain and (firsts == 0 or seconds == 0)) else 1
            if sign < 0:
                if depth == 0:
                    break
                depth -= 1
                item = work.stack[depth]
            job = work.items[item]
            if sign < 0 or work.sizes[job] <= room:
                cost, room = cost - sign * work.prices[job], room - sign * work.sizes[job]
                coarse_room -= sign * work.coarse_sizes[job]
                firsts += sign * (work.ranks[0, job] == first)
                seconds += sign * (work.ranks[1, job] == second)
                if sign > 0:
                    work.stack[depth] = item
                    depth += 1
                    if firsts > 0 and seconds > 0 and cost <= limit:
                        if listed == len(costs) or filled + 3 + depth > len(found):
                            return -1
                        found[filled], found[filled + 1], found[filled + 2] = first, second, depth
                        for level in range(depth):
                            found[filled + 3 + level] = work.items[work.stack[level]]
                        costs[listed] = cost
                        listed, filled = listed + 1, filled + 3 + depth
            item -= 1
        if effort <= 0:
            return -1
    return listed
