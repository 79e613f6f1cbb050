"""Turns a schedule in which a lot's sublots overtake each other into one in which they keep their listed order."""

import numpy as np

from lotbench.bounds.jobshop_streaming.operations import Operations
from lotbench.kernel import Ints, as_ints, ints
from lotbench.models.jobshop_streaming.schedules import Plan, timed


def in_listed_order(operations: Operations, overtaking: Plan) -> Plan:
    """A lot's r-th visit to a step goes to its r-th sublot. The result is never shorter than the schedule given.

    Among sublots of one size that changes names alone, and every start stays. Otherwise operations change their
    lengths: each then starts as near to its old start as the old makespan allows, or the least one above it.
    Empty sublots are left out of the order.
    """
    visits = overtaking.order[overtaking.parts[operations.sublots[overtaking.order]] > 0]
    parts, order = _listed_parts(operations, overtaking), _renamed(operations, visits)
    durations, tails, free = operations.durations(parts), ints(len(operations) + 1), ints(operations.machines.max() + 1)
    shortest = timed(as_ints(order[::-1]), operations.route[1], operations.machines, durations, free, tails)
    ticks = max(shortest, overtaking.ticks)
    latest = (ticks - tails - durations)[order]
    wanted = np.minimum(overtaking.starts[visits], latest)
    closing = np.argmax((overtaking.starts + operations.durations(overtaking.parts))[visits])
    wanted[closing] = latest[closing]  # so that the makespan is reached
    return Plan(parts, order, _starts_from(operations, order, durations, wanted), ticks)


def _listed_parts(operations: Operations, overtaking: Plan) -> Ints:
    """Free sizes are listed by their sublots' mean start, the empty ones last. Fixed sizes keep their places."""
    parts = overtaking.parts
    lots = np.arange(len(operations.is_free)).repeat(np.diff(operations.firsts))
    summed_starts = np.bincount(operations.sublots, overtaking.starts[:-1], len(parts))
    return as_ints(np.where(operations.is_free[lots], parts[np.lexsort((summed_starts, parts == 0, lots))], parts))


def _renamed(operations: Operations, visits: Ints) -> Ints:
    turns: dict[tuple[int, int], int] = {}  # [lot, step]: the operation of the sublot whose turn it is
    lot_steps = list(zip(operations.lots.tolist(), operations.steps.tolist(), strict=True))
    for each, lot_step in enumerate(lot_steps):
        turns.setdefault(lot_step, each)
    order, next_sibling = [], operations.siblings[1].tolist()
    for visit in visits.tolist():
        order.append(turns[lot_steps[visit]])
        turns[lot_steps[visit]] = next_sibling[order[-1]]
    return as_ints(order)


def _starts_from(operations: Operations, order: Ints, durations: Ints, wanted: Ints) -> Ints:
    """Each operation starts when it is wanted, or as soon after as its sublot and its machine allow."""
    before, machines, lengths = operations.route[0].tolist(), operations.machines.tolist(), durations.tolist()
    starts, free = [0] * len(lengths), dict.fromkeys(machines, 0)
    for each, start in zip(order.tolist(), wanted.tolist(), strict=True):
        starts[each] = max(start, starts[before[each]] + lengths[before[each]], free[machines[each]])
        free[machines[each]] = starts[each] + lengths[each]
    return as_ints(starts)
