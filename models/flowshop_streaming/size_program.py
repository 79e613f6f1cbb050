"""Whole sizes for one order with idling, by dynamic programming over (sublot, items of its lot done before it).

As in `subsets`, sweeps from both ends label each state with every machine's least time and drop what cannot stay
below the cutoff, and an exact search with full dominance goes through the rest.
"""

from typing import NamedTuple

import numpy as np

from lotbench.kernel import HUGE, Floats2, Ints, Ints3, Ints4, as_ints, inline, ints, kernel
from lotbench.models.flowshop_streaming.pareto import Fronts, admit, lower, new_fronts, steps_to
from lotbench.models.flowshop_streaming.plans import Plans, Sublots
from lotbench.models.flowshop_streaming.timing import joined
from lotbench.run import Run

MOST_STEPS = 20_000_000  # of one sweep
ROOM = 400_000
FRONT, BACK, LONGEST = range(3)  # of Program.labels


class Program(NamedTuple):
    totals: Ints  # [place]: the items of the sublot's lot
    later: Ints  # [place]: its lot's sublots after it
    rates: Ints3  # [side, place, machine]
    gap: int  # the place that stands for the unplaced lots, or -1
    spans: Ints3  # [side]: theirs
    labels: Ints4  # [kind, place, items done, machine]
    done: Ints


def applies(sublots: Sublots) -> bool:
    steps = len(sublots.equal_parts) * int(sublots.lot_parts().max()) ** 2 * sublots.rates.shape[1]
    return sublots.instance.idling and not sublots.instance.divisible and sublots.grid.lossless and steps <= MOST_STEPS


def partial_bound(plans: Plans, order: Ints, gap: tuple[int, Floats2]) -> int:
    """A lower bound on the completions below the incumbent. The gap is as in `SizingModel`."""
    return _filter(_program(plans.sublots, order, gap), plans.best.ticks, plans.run)


def best_sizes(plans: Plans, order: Ints, largest_front: int) -> int:
    """Offer the best sizes below the incumbent. Returns a lower bound on those, a weaker one if a front overflows."""
    program = _program(plans.sublots, order, None)
    places, width, machines = program.labels.shape[1:]
    while True:
        cutoff = plans.best.ticks
        if (bound := _filter(program, cutoff, plans.run)) >= cutoff:
            return cutoff
        fronts, last = new_fronts(places * width, ROOM, machines), len(order) * width
        for state in range(1, last + 1):
            plans.run.checkpoint()
            if not _extend(program, fronts, state, cutoff, largest_front):
                return bound
        if fronts.first[last] == fronts.stored[0]:
            return cutoff
        plans.offer(order, as_ints(steps_to(fronts, fronts.first[last]))[np.argsort(order, kind="stable")])


def _program(sublots: Sublots, order: Ints, gap: tuple[int, Floats2] | None) -> Program:
    """The gap is one more place, with nothing to size."""
    machines, lasts = sublots.rates.shape[1], np.flatnonzero(np.diff(order, append=-1))
    later = lasts[np.searchsorted(lasts, np.arange(len(order)))] - np.arange(len(order))
    rows, (place, spans) = (
        as_ints(np.c_[sublots.lot_parts()[order], later, sublots.rates[order]]),
        gap or (-1, ints(machines, machines)),
    )
    rows = rows if gap is None else np.insert(rows, place, 0, axis=0)
    labels = ints(3, len(rows) + 1, rows[:, 0].max() + 1, machines)
    rates, both_spans = as_ints([rows[:, 2:], rows[:, :1:-1]]), as_ints([spans, spans[::-1, ::-1].T])
    return Program(as_ints(rows[:, 0]), as_ints(rows[:, 1]), rates, place, both_spans, labels, ints(machines))


def _filter(program: Program, cutoff: int, run: Run) -> int:
    """Sweep while that drops steps. Returns the bound that is left."""
    alive = HUGE
    while 0 < (left := _sweep(program, cutoff)) < 0.9 * alive:
        alive = left
        run.checkpoint()
    return int(max(program.labels[FRONT, -1, 0, -1], program.labels[BACK, 0, 0, -1])) if left else cutoff


@inline
def _sizes(program: Program, place: int, used: int) -> tuple[int, int]:
    """The least and the most items. Splitting never delays, so a sublot is empty only once the items are used up."""
    left = program.totals[place] - used
    return (left, left) if program.later[place] == 0 else (min(1, left), max(min(1, left), left - program.later[place]))


@inline
def _add(program: Program, side: int, place: int, size: int, free: Ints, done: Ints) -> None:
    end, rates = 0, program.rates[side, place]
    for machine in range(len(free)):
        end = done[machine] = max(end, free[machine]) + size * rates[machine]
    for machine in range(len(free) if place == program.gap else 0):
        for first in range(machine + 1):
            done[machine] = max(done[machine], free[first] + program.spans[side, first, machine])


@kernel
def _sweep(program: Program, cutoff: int) -> int:
    """Backwards, then forwards. Returns the steps that survive, or 0 if the end is out of reach."""
    labels, done, places, alive = program.labels, program.done, len(program.totals), 0
    for place in range(places - 1, -1, -1):
        for used in range(program.totals[place] + 1):
            label, longest, (least, most) = (
                labels[BACK, place, used],
                labels[LONGEST, place, used],
                _sizes(program, place, used),
            )
            label[0] = HUGE
            for machine in range(len(done)):
                longest[machine] = 0
            for size in range(least, most + 1 if labels[FRONT, place, used, 0] < HUGE else 0):
                following = used + size if program.later[place] else 0
                if labels[BACK, place + 1, following, 0] < HUGE:
                    _add(program, BACK, place, size, labels[BACK, place + 1, following], done)
                    if joined(labels[FRONT, place, used], done) < cutoff:
                        lower(label, done)
                        _add(program, BACK, place, size, labels[LONGEST, place + 1, following], done)
                        for machine in range(len(done)):
                            longest[machine] = max(longest[machine], done[machine])
    for place in range(places + 1):
        for used in range(place == 0, labels.shape[2]):
            labels[FRONT, place, used, 0] = HUGE
    for place in range(places):
        for used in range(program.totals[place] + 1):
            least, most = _sizes(program, place, used)
            for size in range(least, most + 1 if labels[FRONT, place, used, 0] < HUGE else 0):
                following = used + size if program.later[place] else 0
                if labels[BACK, place + 1, following, 0] < HUGE:
                    _add(program, FRONT, place, size, labels[FRONT, place, used], done)
                    if joined(done, labels[BACK, place + 1, following]) < cutoff:
                        lower(labels[FRONT, place + 1, following], done)
                        alive += 1
    return alive if labels[FRONT, places, 0, 0] < HUGE else 0


@kernel
def _extend(program: Program, fronts: Fronts, state: int, cutoff: int, largest_front: int) -> bool:
    """Build one state's front from those of the sublot before. False if it, or the memory, is full."""
    labels, done, width = program.labels, program.done, program.labels.shape[2]
    place, reached = divmod(state, width)
    for used in range(program.totals[place - 1] + 1 if place > 0 and labels[FRONT, place, reached, 0] < HUGE else 0):
        least, most = _sizes(program, place - 1, used)
        size, source = reached - used if program.later[place - 1] else least, (place - 1) * width + used
        for origin in range(fronts.first[source], fronts.first[source + 1] if least <= size <= most else 0):
            _add(program, FRONT, place - 1, size, fronts.times[origin], done)
            if joined(done, labels[BACK, place, reached]) < cutoff:
                if fronts.stored[0] == len(fronts.times) or fronts.stored[0] - fronts.first[state] > largest_front:
                    return False
                admit(fronts, state, done, labels[LONGEST, place, reached], cutoff, origin, size)
    fronts.first[state + 1] = fronts.stored[0]
    return True
