"""Finds and lists batches by reduced cost: for each pair of processing times, a knapsack over the jobs within them.

Kernels write batches one after another into `found`: a header of two ranks and the number of jobs, then the jobs.
"""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, Floats2, Ints, Ints2, as_ints, inline, ints, kernel
from lotbench.features import Objective, handles
from lotbench.models.batch_flowshop.search.master import Column
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.jobs import jobs_of

PRICING_CELLS = 40_000_000  # the knapsack cells of one pricing, which set the coarse capacity within these limits
LEAST_CAPACITY, MOST_CAPACITY = 30, 1000
BANDS = 4  # of second ranks; each gives its best batch, so that the new columns differ
STEPS_PER_BATCH, SPARE_STEPS = 200, 100_000  # after which a listing gives up
HEADER = 3
TOO_MANY = -1


class Pricer(NamedTuple):
    """The data and workspace of pricing.

    A batch with processing times a and b, of ranks i and k, has the reduced cost count_duals[0, i] + count_duals[1, k],
    less its jobs' duals and staircase_duals[i, k], plus what its gain is worth: if a < b that is
    first_worth[1, k] - first_worth[0, i], else second_worth[0, i] - second_worth[1, k].
    """

    capacity: int
    sizes: Ints  # [job]
    coarse_capacity: int
    coarse_sizes: Ints  # [job]: the knapsacks' relaxation of the sizes
    ranks: Ints2  # [machine, job]
    levels: Floats2  # [machine, rank], in the master's unit
    by_second_time: Ints  # the jobs, rising
    job_duals: Floats
    count_duals: Floats2  # [machine, rank]
    first_worth: Floats2  # [machine, rank]: of that time, in the first machine's Johnson rows
    second_worth: Floats2
    staircase_duals: Floats2  # [first rank, second rank]: of all that such a batch is above; or empty
    profits: Floats2  # [items, room]: the most that so many of the first items earn in that coarse room
    items: Ints  # the jobs of the current knapsack
    taken: Ints  # the items of the batch that a listing is at


class Listing(NamedTuple):
    """The progress of a listing of batches."""

    batches: int  # or TOO_MANY
    filled: int  # entries of `found`
    steps_left: int


@handles(Objective.MAKESPAN)  # the gains are those of Johnson's order
def new_pricer(instance: BatchFlowShop, unit: float) -> Pricer:
    jobs = jobs_of(instance)
    count, levels = len(jobs), jobs.padded_levels() / unit
    affordable = PRICING_CELLS // (count * len(jobs.levels[0]))
    coarse_sizes, coarse_capacity = jobs.coarse_sizes(min(MOST_CAPACITY, max(LEAST_CAPACITY, affordable)))
    return Pricer(
        capacity=jobs.capacity,
        sizes=jobs.sizes,
        coarse_capacity=coarse_capacity,
        coarse_sizes=coarse_sizes,
        ranks=jobs.ranks,
        levels=levels,
        by_second_time=as_ints(np.argsort(jobs.ranks[1], kind="stable")),
        job_duals=np.zeros(count),
        count_duals=np.zeros_like(levels),
        first_worth=np.zeros_like(levels),
        second_worth=np.zeros_like(levels),
        staircase_duals=np.zeros((0, 0)),
        profits=np.zeros((count + 1, coarse_capacity + 1)),
        items=ints(count),
        taken=ints(count + 1),
    )


def with_own_scratch(pricer: Pricer) -> Pricer:
    return pricer._replace(profits=np.zeros_like(pricer.profits), items=pricer.items.copy(), taken=pricer.taken.copy())


def unpacked(found: Ints) -> list[Column]:
    """The batches in the part of `found` that a kernel has filled."""
    columns: list[Column] = []
    entries, end, filled = found.tolist(), 0, len(found)
    while end < filled:
        begin = end + HEADER
        first_rank, second_rank, count = entries[end:begin]
        end = begin + count
        jobs = entries[begin:end]
        jobs.sort()
        columns.append(Column(first_rank, second_rank, tuple(jobs)))  # by position: keywords slow a long listing
    return columns


@inline
def _end_batch(found: Ints, filled: int, first: int, second: int, count: int) -> int:
    """Write the header of a batch whose jobs are in place. Returns the entries now filled."""
    found[filled], found[filled + 1], found[filled + 2] = first, second, count
    return filled + HEADER + count


@inline
def _empty_cost(pricer: Pricer, first: int, second: int) -> float:
    """The reduced cost of a batch of these ranks before it has any job. O(1)."""
    if pricer.levels[0, first] < pricer.levels[1, second]:
        by_gain = pricer.first_worth[1, second] - pricer.first_worth[0, first]
    else:
        by_gain = pricer.second_worth[0, first] - pricer.second_worth[1, second]
    above = pricer.staircase_duals[first, second] if len(pricer.staircase_duals) else 0.0
    return pricer.count_duals[0, first] + pricer.count_duals[1, second] + by_gain - above


@inline
def _add_item(pricer: Pricer, item: int, job: int) -> None:
    """Make a job the next item, and fill the row of `profits` that includes it. O(capacity)."""
    before, after = pricer.profits[item], pricer.profits[item + 1]
    size, dual = pricer.coarse_sizes[job], pricer.job_duals[job]
    pricer.items[item] = job
    for room in range(len(after)):
        after[room] = before[room] if room < size else max(before[room], before[room - size] + dual)


@inline
def _write_best_batch(pricer: Pricer, items: int, first: int, second: int, found: Ints, filled: int) -> int:
    """Trace the knapsack back. Its items rise in second rank, so those within `second` come first. O(n)."""
    room, count = pricer.coarse_capacity, 0
    for item in range(items - 1, -1, -1):
        job = pricer.items[item]
        if pricer.ranks[1, job] <= second and pricer.profits[item + 1, room] > pricer.profits[item, room]:
            found[filled + HEADER + count] = job
            room -= pricer.coarse_sizes[job]
            count += 1
    return _end_batch(found, filled, first, second, count)


@kernel
def price(pricer: Pricer, least_costs: Floats2, threshold: float, found: Ints) -> int:
    """Set `least_costs[i, k]` to a lower bound on the reduced cost of the batches with those ranks.

    For each first rank, one knapsack grows through the second ranks, and the best few batches below the threshold go
    to `found`. Returns the entries filled. O(levels·n·capacity).
    """
    filled, (first_levels, second_levels) = 0, least_costs.shape
    for first in range(first_levels):
        items = position = 0
        for second in range(second_levels):
            while position < len(pricer.by_second_time) and pricer.ranks[1, pricer.by_second_time[position]] == second:
                job = pricer.by_second_time[position]
                position += 1
                if pricer.ranks[0, job] <= first and pricer.job_duals[job] > 0:
                    _add_item(pricer, items, job)
                    items += 1
            profit = pricer.profits[items, pricer.coarse_capacity]
            least_costs[first, second] = _empty_cost(pricer, first, second) - profit
        for band in range(BANDS):
            best, best_cost = 0, threshold
            for second in range(band * second_levels // BANDS, (band + 1) * second_levels // BANDS):
                if least_costs[first, second] < best_cost:
                    best, best_cost = second, least_costs[first, second]
            if best_cost < threshold and filled + HEADER + items <= len(found):
                filled = _write_best_batch(pricer, items, first, best, found, filled)
    return filled


@inline
def _add_items(pricer: Pricer, items: int, free: Ints, first: int, second: int, setters: bool) -> int:
    """Add the free jobs within these ranks that set a processing time of the batch, or those that set none.

    Returns the items there now are. O(n·capacity).
    """
    for job in free:
        sets_time = pricer.ranks[0, job] == first or pricer.ranks[1, job] == second
        if pricer.ranks[0, job] <= first and pricer.ranks[1, job] <= second and sets_time == setters:
            _add_item(pricer, items, job)
            items += 1
    return items


@inline
def _list_pair(
    pricer: Pricer, first: int, second: int, limit: float, free: Ints, most: int, found: Ints, so_far: Listing
) -> Listing:
    """Continue a listing with the batches of exactly these two ranks, depth first from the last item to the first.

    `taken[:depth]` is the current batch, and the items up to `item` are undecided. `profits` bounds what they can earn.
    The jobs that set a processing time are decided first, so a branch that lacks them ends at once.
    """
    first_setter = _add_items(pricer, 0, free, first, second, False)
    item = _add_items(pricer, first_setter, free, first, second, True) - 1
    batches, filled, steps_left = so_far.batches, so_far.filled, so_far.steps_left
    cost, room, coarse_room = _empty_cost(pricer, first, second), pricer.capacity, pricer.coarse_capacity
    depth = first_setters = second_setters = 0
    while steps_left > 1:
        steps_left -= 1
        lacks_setter = item < first_setter and (first_setters == 0 or second_setters == 0)
        if item < 0 or cost - pricer.profits[item + 1, coarse_room] > limit or lacks_setter:
            if depth == 0:
                return Listing(batches=batches, filled=filled, steps_left=steps_left)
            depth -= 1  # put the last job back, and go on without it
            item = pricer.taken[depth]
            job = pricer.items[item]
            cost += pricer.job_duals[job]
            room, coarse_room = room + pricer.sizes[job], coarse_room + pricer.coarse_sizes[job]
            first_setters -= pricer.ranks[0, job] == first
            second_setters -= pricer.ranks[1, job] == second
        elif pricer.sizes[pricer.items[item]] <= room:
            job = pricer.items[item]
            pricer.taken[depth] = item
            depth += 1
            cost -= pricer.job_duals[job]
            room, coarse_room = room - pricer.sizes[job], coarse_room - pricer.coarse_sizes[job]
            first_setters += pricer.ranks[0, job] == first
            second_setters += pricer.ranks[1, job] == second
            if first_setters > 0 and second_setters > 0 and cost <= limit:
                if batches == most or filled + HEADER + depth > len(found):
                    break
                for place in range(depth):
                    found[filled + HEADER + place] = pricer.items[pricer.taken[place]]
                batches, filled = batches + 1, _end_batch(found, filled, first, second, depth)
        item -= 1
    return Listing(batches=TOO_MANY, filled=filled, steps_left=steps_left)


@kernel
def list_batches(
    pricer: Pricer, first: int, least_costs: Floats2, limit: float, free: Ints, most: int, found: Ints
) -> int:
    """Write every batch of free jobs with this first rank and a reduced cost within the limit, at their true sizes.

    Returns the entries filled; TOO_MANY if the batches are more than `most`, overflow `found`, or take too many steps.
    O(levels·n·capacity + most).
    """
    listing = Listing(batches=0, filled=0, steps_left=STEPS_PER_BATCH * most + SPARE_STEPS)
    for second in range(least_costs.shape[1]):
        if least_costs[first, second] <= limit:
            listing = _list_pair(pricer, first, second, limit, free, most, found, listing)
            if listing.batches == TOO_MANY:
                return TOO_MANY
    return listing.filled
