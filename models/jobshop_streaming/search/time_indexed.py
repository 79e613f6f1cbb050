"""Refutes a short makespan or lateness with a binary for each operation, machine and start.

Its LP sees the idle time that intervals hide. Minimising the total work gives that LP a direction, without which
CP-SAT is many times slower.
"""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import accumulate
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from lotbench.exact import exact
from lotbench.features import Feature, Objective, handles
from lotbench.models.jobshop_streaming.formulations.encoding import Decisions, in_order, solution_of
from lotbench.models.jobshop_streaming.formulations.layout import Layout, Operation
from lotbench.solvers import cpsat_adapter
from lotbench.solvers.formulation import ValueOf
from lotbench.solving.basis import Basis
from lotbench.solving.run import Run

SCOPE = handles(
    (Objective.MAKESPAN, Objective.MAX_LATENESS),
    Feature.DIVISIBLE_LOTS | Feature.RELEASE_DATES,
    needs=Feature.MACHINE_CHOICE,
)
MOST_STARTS, MOST_TICKS = 4000, 100
WHOLE_LP: dict[str, Any] = {
    "linearization_level": 2,
    "add_lp_constraints_lazily": False,
    "root_lp_iterations": 100_000,
    "cut_level": 0,
}


class _Slot(NamedTuple):
    machine: int
    start: int
    end: int


def is_in_reach(layout: Layout, unit: Fraction, run: Run) -> bool:
    """Whether the time-indexed model applies and is small enough. All the instance's times are multiples of `unit`."""
    is_known = SCOPE.covers(layout.instance) and run.known_bound() is not None
    return is_known and _slots(layout, unit, math.ceil(run.bound / unit)) is not None


def ascend(layout: Layout, unit: Fraction, run: Run, seconds: float) -> None:
    """Raise the run's bound tick by tick, until a schedule meets it."""
    SCOPE.require(layout.instance, "the time-indexed model")
    deadline = run.elapsed() + seconds
    for _ in run.during(seconds):
        slots = _slots(layout, unit, target := math.ceil(run.bound / unit))
        if slots is None or not _is_refuted(layout, slots, run, deadline):
            return
        run.prove((target + 1) * unit, "cp", Basis.WHOLE_NUMBERS)


def _slots(layout: Layout, unit: Fraction, target: int) -> dict[Operation, list[_Slot]] | None:
    """Each operation's slots that leave time for the rest of its route; None if they are too many."""
    slots: dict[Operation, list[_Slot]] = {}
    dues, count = layout.instance.due_dates(), 0
    for lot, sublot in layout.sublots:
        route = [(lot, sublot, step) for step in layout.steps[lot]]
        release, deadline = exact(layout.lots[lot].release) // unit, target + exact(dues[lot - 1]) // unit
        if deadline - release > MOST_TICKS:
            return None
        done = list(accumulate((layout.least_time(a) // unit for a in route), initial=0))
        for rank, a in enumerate(route):
            slots[a], latest_end = [], deadline - (done[-1] - done[rank + 1])
            for machine in layout.options[a[::2]]:
                length = layout.equal_size(a[:2]) * layout.item_time(a, machine) // unit
                slots[a] += [
                    _Slot(machine, t, t + length) for t in range(release + done[rank], latest_end - length + 1)
                ]
            if (count := count + len(slots[a])) > MOST_STARTS:
                return None
    return slots


def _is_refuted(layout: Layout, slots: dict[Operation, list[_Slot]], run: Run, deadline: float) -> bool:
    model, busy = cp_model.CpModel(), defaultdict(list)
    taken = {a: {slot: model.new_bool_var("") for slot in own} for a, own in slots.items()}
    for own in taken.values():
        model.add_exactly_one(own.values())
        for slot, is_taken in own.items():
            for tick in range(slot.start, slot.end) if slot.machine else ():
                busy[slot.machine, tick].append(is_taken)
    for users in busy.values():
        model.add_at_most_one(users)
    for a, b in layout.next_step.items():
        for tick in sorted({slot.start for slot in slots[b]}):
            unfinished = [is_taken for slot, is_taken in taken[a].items() if slot.end > tick]
            model.add_at_most_one(unfinished + [is_taken for slot, is_taken in taken[b].items() if slot.start <= tick])
    model.minimize(sum((slot.end - slot.start) * each for own in taken.values() for slot, each in own.items()))

    def offer(value_of: ValueOf) -> None:
        chosen = {a: slot for a, own in taken.items() for slot, is_taken in own.items() if value_of(is_taken)}
        machines = {a: chosen[a].machine for a in in_order(layout, {a: slot.start for a, slot in chosen.items()})}
        run.offer(solution_of(layout, Decisions({s: layout.equal_size(s) for s in layout.sublots}, machines)))

    seconds = max(0, deadline - run.elapsed())
    status = cpsat_adapter.search(model, run, offer, seconds=seconds, stop_after_first_solution=True, **WHOLE_LP)
    return status == "INFEASIBLE"
