"""Where and when each operation of a feasible solution holds a machine, for tables and charts."""

from typing import NamedTuple

from lotbench.exact import Exact, exact
from lotbench.problems.base import Solution
from lotbench.problems.given_times import Key
from lotbench.problems.jobshop_streaming.checker import chosen_options, rules, timetable
from lotbench.problems.jobshop_streaming.instance import JobShop


class Stay(NamedTuple):
    machine: str
    ready: Exact  # when its setup could start
    setup: Exact  # with the changeover
    start: Exact
    end: Exact


def stays_of(instance: JobShop, solution: Solution) -> dict[Key, Stay]:
    """Where and when each operation holds a machine. An empty sublot has no operations."""
    schedule, releases = timetable(instance, solution), {lot.name: exact(lot.release) for lot in instance.lots}
    stays = {
        key: Stay(option.machine, 0, 0, schedule.start(key), schedule.end(key))
        for key, option in chosen_options(instance, solution).items()
    }
    if (setups := rules(instance, solution).setups) is None:
        return stays
    for queue in schedule.queues.values():
        for previous, key in zip([None, *queue], queue, strict=False):
            (lot, sublot, step), ready = key, 0 if previous is None else stays[previous].end
            if setups.attached:
                ready = max(ready, stays[lot, sublot, step - 1].end if step else releases[lot])
            stays[key] = stays[key]._replace(ready=ready, setup=setups.between(previous, key))
    return stays
