"""What the times of a solution must obey. An operation is a lot's name, and a sublot and a machine from 0."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from lotbench.errors import shown
from lotbench.exact import Exact, exact
from lotbench.features import ANY_SETUP
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.problems.given_times import Key, Rules, Schedule, as_written
from lotbench.problems.streaming import true_sizes, written_sizes


class Sublot(NamedTuple):
    """A non-empty sublot with its setups."""

    lot: int
    number: int  # in its lot, from 0
    size: Exact
    setups: list[Exact]  # all that each machine needs before it


def sublots_in_order(instance: FlowShop, solution: Solution) -> Iterator[tuple[str, int, Exact]]:
    """Yield each sublot's lot, its number in the lot from 0, and its size, in processing order."""
    written = written_sizes(instance, instance.lots, solution)
    waiting = {lot.name: enumerate(true_sizes(instance, lot, written[lot.name])) for lot in instance.lots}
    for name in solution["sequence"]:
        for sublot, size in [next(waiting[name])] if instance.intermingling else waiting[name]:
            yield name, sublot, size


def sublots_with_setups(instance: FlowShop, solution: Solution) -> Iterator[Sublot]:
    """Yield the non-empty sublots with their setups, in processing order."""
    position, none = {lot.name: at for at, lot in enumerate(instance.lots)}, [exact(0)] * instance.machine_count
    has_setups, previous, own = instance.features() & ANY_SETUP, None, none
    for name, number, size in sublots_in_order(instance, solution):
        if not size:
            continue
        at, setups = position[name], own
        if at != previous and has_setups:
            lot, before = instance.lots[at], at if previous is None else previous
            own = [exact(time) for time in lot.sublot_setups or none]
            changeovers = [matrix[before][at] for matrix in instance.changeovers or ()] or none
            parts = zip(own, lot.setups or none, changeovers, strict=True)
            setups = [sublot_setup + exact(setup) + exact(changeover) for sublot_setup, setup, changeover in parts]
        yield Sublot(at, number, size, setups)
        previous = at


def rules_of(instance: FlowShop, solution: Solution) -> Rules:
    """The timing rules of a solution, with the operations sublot by sublot. An empty sublot has none."""
    found, last_machine = Rules(_words, instance.divisible), instance.machine_count - 1
    times = [list(map(exact, lot.times)) for lot in instance.lots]
    transfers = [0, *map(exact, instance.transfers or [0] * last_machine)]  # the transfer time to each machine
    previous: list[Key] = []
    for sublot in sublots_with_setups(instance, solution):
        lot = instance.lots[sublot.lot]
        keys: list[Key] = [(lot.name, sublot.number, machine) for machine in range(instance.machine_count)]
        for machine, (key, setup) in enumerate(zip(keys, sublot.setups, strict=True)):
            found.durations[key] = sublot.size * times[sublot.lot][machine]
            found.queues[f"machine {machine + 1}"].append(key)
            if setup and previous:
                found.lags[key, previous[machine]] = setup
            elif setup:
                found.releases[key] = setup, f"setup on machine {machine + 1}"
            delay = transfers[machine] + setup * instance.attached
            if machine > 0:
                found.waits.append((key, keys[machine - 1], "route"))
                if delay:
                    found.lags[key, keys[machine - 1]] = delay
            elif lot.release and exact(lot.release) + delay > found.releases.get(key, (0,))[0]:
                found.releases[key] = exact(lot.release) + delay, "release"
            if instance.buffers == "blocking" and previous and machine < last_machine:
                # The sublot before has left once it is on its way to the next machine.
                ahead = previous[machine + 1]
                since_it_left = found.lags.get((ahead, previous[machine]), 0) + found.durations[ahead]
                found.waits.append((key, ahead, f"blocking of machine {machine + 1}"))
                found.lags[key, ahead] = setup - since_it_left
        if instance.buffers == "no-wait":
            found.runs.append(keys)
        previous = keys
    if not instance.idling:
        found.runs = [list(run) for queue in found.queues.values() for _, run in groupby(queue, lambda key: key[0])]
    return found


def given_times(instance: FlowShop, solution: Solution) -> Schedule:
    starts = solution["starts"]
    return as_written(rules_of(instance, solution), lambda lot, sublot, machine: starts[lot][sublot][machine])


def _words(key: Key) -> str:
    lot, sublot, machine = key
    return f"lot {shown(lot)}, sublot {sublot + 1}, machine {machine + 1}"
