"""Turns a schedule in which a lot's sublots overtake each other into one in which they keep their listed order."""

import numpy as np

from lotbench.compiling.kernel import Ints, as_ints
from lotbench.features import Feature, Objective, handles
from lotbench.shops.jobshop_streaming.evaluator import Schedule, dispatch_all, new_timing, tails_in, timed_schedule
from lotbench.shops.jobshop_streaming.operations import Operations

# A lot's sublots differ in nothing but their sizes, and a schedule can be read backwards.
SCOPE = handles(Objective.MAKESPAN, Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS)


def in_listed_order(operations: Operations, overtaking: Schedule) -> Schedule:
    """Rename the sublots so that a lot's r-th visit to a step goes to its r-th sublot.

    The result is never shorter than the schedule given. Among sublots of one size that changes names alone, and every
    start stays. Otherwise operations change their lengths: each then starts as near to its old start as the old
    makespan allows, or the least one above it. Empty sublots are left out of the order.
    """
    SCOPE.require(operations.instance, "the renaming of sublots")
    visits = overtaking.order[overtaking.parts[operations.sublots[overtaking.order]] > 0]
    parts, order = _listed_parts(operations, overtaking), _renamed(operations, visits)
    timing = new_timing(operations, parts)
    tails, shortest = tails_in(operations, parts, order)
    ticks = max(shortest, overtaking.ticks)
    latest = (ticks - tails - timing.durations)[order]
    wanted = np.minimum(overtaking.starts[visits], latest)
    closing = np.argmax(overtaking.ends[visits])
    wanted[closing] = latest[closing]  # so that the makespan is reached
    dispatch_all(timing, order, wanted)
    return timed_schedule(timing, parts, order, ticks)


def _listed_parts(operations: Operations, overtaking: Schedule) -> Ints:
    """The sizes in listed order: free ones by their sublots' mean start, the empty ones last.

    Fixed sizes keep their places.
    """
    parts = overtaking.parts
    lots = np.arange(len(operations.is_free)).repeat(operations.sublot_counts)
    summed_starts = np.bincount(operations.sublots, overtaking.starts, len(parts))
    return as_ints(np.where(operations.is_free[lots], parts[np.lexsort((summed_starts, parts == 0, lots))], parts))


def _renamed(operations: Operations, visits: Ints) -> Ints:
    turns: dict[tuple[int, int], int] = {}  # [lot, step]: the operation of the sublot whose turn it is
    lot_steps = list(zip(operations.lots.tolist(), operations.steps.tolist(), strict=True))
    for each, lot_step in enumerate(lot_steps):
        turns.setdefault(lot_step, each)
    order, next_sibling = [], operations.sibling_after.tolist()
    for visit in visits.tolist():
        order.append(turns[lot_steps[visit]])
        turns[lot_steps[visit]] = next_sibling[order[-1]]
    return as_ints(order)
