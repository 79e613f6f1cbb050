"""Whole sizes for one order with idling, by dynamic programming over (sublot, items of its lot done before it).

As in `subsets`, sweeps from both ends label each state with every machine's least time and drop what cannot stay
below the cutoff, and an exact search with full dominance goes through the rest. Below, q is the items in a lot.
"""

from typing import NamedTuple

import numpy as np

from lotbench.bounds.flowshop_streaming.sizing_lp import Gap
from lotbench.compiling.kernel import HUGE, Ints, Ints3, as_ints, inline, ints, kernel
from lotbench.features import Feature, Objective, handles
from lotbench.models.flowshop_streaming.search.pareto import EMPTY, Fronts, admit, lower, new_fronts, steps_to
from lotbench.models.flowshop_streaming.search.sizing import Sizer
from lotbench.shops.flowshop_streaming.block_step import joined
from lotbench.shops.flowshop_streaming.blocks import BACK, FRONT
from lotbench.shops.flowshop_streaming.sublots import Sublots
from lotbench.solving.run import Run

# The shop must be reversible, and splitting a sublot must never delay anything.
SCOPE = handles(Objective.MAKESPAN, needs=Feature.CONSISTENT_SIZES)
MOST_STEPS = 20_000_000  # of one sweep
MOST_ENTRIES = 400_000  # of all Pareto fronts
STALLED = 0.9  # sweeping ends once a round keeps this share of the steps
NO_GAP = -1


class States(NamedTuple):
    """The states of the dynamic program: each is a place of the order, and the items of its lot that come before it."""

    items: Ints  # [place]: in the sublot's lot
    later_sublots: Ints  # [place]: of its lot
    rates: Ints3  # [side, place, machine]: the processing time of one item
    gap_place: int  # the one that stands for the unplaced lots, or NO_GAP
    gap_spans: Ints3  # [side, machine, later machine]
    heads: Ints3  # [place, items before, machine]: the labels of the forward sweep
    tails: Ints3  # those of the backward sweep
    longest_tails: Ints3  # upper bounds on the tails of all surviving completions
    done: Ints  # room for one label


def applies(sizer: Sizer) -> bool:
    sublots = sizer.sublots
    steps = len(sublots.equal_parts) * int(sublots.lot_parts().max()) ** 2 * sublots.rates.shape[1]
    return SCOPE.covers(sublots.instance) and sizer.shop.grid.lossless and steps <= MOST_STEPS


def partial_bound(sizer: Sizer, order: Ints, gap: Gap) -> int:
    """A lower bound on the completions below the incumbent."""
    return _filter(_states(sizer.sublots, order, gap), sizer.best_ticks(), sizer.run)


def best_sizes(sizer: Sizer, order: Ints, largest_front: int) -> int:
    """Offer the best sizes below the incumbent. Returns a lower bound on those, a weaker one if a front overflows."""
    states = _states(sizer.sublots, order, None)
    places, width, machines = states.heads.shape
    while True:
        cutoff = sizer.best_ticks()
        if (lower_bound := _filter(states, cutoff, sizer.run)) >= cutoff:
            return cutoff
        fronts, last = new_fronts(places * width, MOST_ENTRIES, machines), len(order) * width
        for state in range(1, last + 1):
            sizer.run.checkpoint()
            if not _extend_front(states, fronts, state, cutoff, largest_front):
                return lower_bound
        if (sizes := steps_to(fronts, last)) is None:
            return cutoff
        sizer.offer(order, as_ints(sizes)[np.argsort(order, kind="stable")])


def _states(sublots: Sublots, order: Ints, gap: Gap | None) -> States:
    SCOPE.require(sublots.instance, "the size program")
    machines, places = sublots.rates.shape[1], np.arange(len(order))
    last_places = np.flatnonzero(np.diff(order, append=-1))
    items, later_sublots = sublots.lot_parts()[order], last_places[np.searchsorted(last_places, places)] - places
    rates, spans = sublots.rates[order], np.zeros((machines, machines))
    if gap is not None:  # one more place, with nothing to size
        items, later_sublots, rates = (_with_zeros_at(gap.place, each) for each in (items, later_sublots, rates))
        spans = gap.spans
    heads, tails, longest_tails = ints(3, len(items) + 1, items.max() + 1, machines)
    return States(
        items=as_ints(items),
        later_sublots=as_ints(later_sublots),
        rates=as_ints([rates, rates[:, ::-1]]),
        gap_place=NO_GAP if gap is None else gap.place,
        gap_spans=as_ints([spans, spans[::-1, ::-1].T]),
        heads=heads,
        tails=tails,
        longest_tails=longest_tails,
        done=ints(machines),
    )


def _with_zeros_at(place: int, values: np.ndarray) -> np.ndarray:
    return np.concatenate([values[:place], ints(1, *values.shape[1:]), values[place:]])


def _filter(states: States, cutoff: int, run: Run) -> int:
    """Sweep while that drops steps. Returns the lower bound that is left."""
    alive = HUGE
    while 0 < (left := _sweep_both_ways(states, cutoff)) < STALLED * alive:
        alive = left
        run.checkpoint()
    return int(max(states.heads[-1, 0, -1], states.tails[0, 0, -1])) if left else cutoff


@inline
def _size_range(states: States, place: int, before: int) -> tuple[int, int]:
    """The least and the most items of a sublot.

    Splitting never delays, so a sublot is empty only once the items are used up.
    """
    left, later = states.items[place] - before, states.later_sublots[place]
    return (left, left) if later == 0 else (min(1, left), max(min(1, left), left - later))


@inline
def _advance(states: States, side: int, place: int, size: int, free: Ints, done: Ints) -> None:
    """Set `done` to the free times after this place. O(m), and O(m²) at the gap."""
    rates, end = states.rates[side, place], 0
    for machine in range(len(free)):
        end = done[machine] = max(end, free[machine]) + size * rates[machine]
    if place == states.gap_place:
        for machine in range(len(free)):
            for first in range(machine + 1):
                done[machine] = max(done[machine], free[first] + states.gap_spans[side, first, machine])


@inline
def _sweep_backwards(states: States, cutoff: int) -> None:
    """Recompute all tails, from the steps that stay below the cutoff given the heads. O(q²m) a sublot."""
    heads, tails, done = states.heads, states.tails, states.done
    for place in range(len(states.items) - 1, -1, -1):
        for before in range(states.items[place] + 1):
            label, longest = tails[place, before], states.longest_tails[place, before]
            label[0] = EMPTY
            for machine in range(len(done)):
                longest[machine] = 0
            if heads[place, before, 0] == EMPTY:
                continue
            least, most = _size_range(states, place, before)
            for size in range(least, most + 1):
                after = before + size if states.later_sublots[place] else 0
                if tails[place + 1, after, 0] < EMPTY:
                    _advance(states, BACK, place, size, tails[place + 1, after], done)
                    if joined(heads[place, before], done) < cutoff:
                        lower(label, done)
                        _advance(states, BACK, place, size, states.longest_tails[place + 1, after], done)
                        for machine in range(len(done)):
                            longest[machine] = max(longest[machine], done[machine])


@inline
def _sweep_forwards(states: States, cutoff: int) -> int:
    """Recompute all heads, given the tails. Returns the steps that stay below the cutoff. O(q²m) a sublot."""
    heads, tails, done, alive = states.heads, states.tails, states.done, 0
    for place in range(len(heads)):
        for before in range(1 if place == 0 else 0, heads.shape[1]):  # all but the state of the empty shop
            heads[place, before, 0] = EMPTY
    for place in range(len(states.items)):
        for before in range(states.items[place] + 1):
            if heads[place, before, 0] == EMPTY:
                continue
            least, most = _size_range(states, place, before)
            for size in range(least, most + 1):
                after = before + size if states.later_sublots[place] else 0
                if tails[place + 1, after, 0] < EMPTY:
                    _advance(states, FRONT, place, size, heads[place, before], done)
                    if joined(done, tails[place + 1, after]) < cutoff:
                        lower(heads[place + 1, after], done)
                        alive += 1
    return alive


@kernel
def _sweep_both_ways(states: States, cutoff: int) -> int:
    """Sweep backwards and forwards, and return the steps that survive, or 0 if the end is out of reach.

    O(q²m) a sublot.
    """
    _sweep_backwards(states, cutoff)
    alive = _sweep_forwards(states, cutoff)
    return alive if states.heads[len(states.items), 0, 0] < EMPTY else 0


@kernel
def _extend_front(states: States, fronts: Fronts, state: int, cutoff: int, largest_front: int) -> bool:
    """Build one state's Pareto front from those of the place before. False if it, or the memory, is full.

    States are numbered place by place. O(m) for each pair of an entry there and an entry here.
    """
    done, width = states.done, states.heads.shape[1]
    place, reached = divmod(state, width)
    if place > 0 and states.heads[place, reached, 0] < EMPTY:
        for before in range(states.items[place - 1] + 1):
            least, most = _size_range(states, place - 1, before)
            size, source = reached - before if states.later_sublots[place - 1] else least, (place - 1) * width + before
            if not least <= size <= most:
                continue
            for origin in range(fronts.first[source], fronts.first[source + 1]):
                _advance(states, FRONT, place - 1, size, fronts.times[origin], done)
                if joined(done, states.tails[place, reached]) < cutoff:
                    if fronts.stored[0] == len(fronts.times) or fronts.stored[0] - fronts.first[state] > largest_front:
                        return False
                    admit(fronts, state, done, states.longest_tails[place, reached], cutoff, origin, size)
    fronts.first[state + 1] = fronts.stored[0]
    return True
