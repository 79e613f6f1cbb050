"""Lower bounds for the sizing in force. docs/jobshop-streaming.md says why each holds."""

from collections import defaultdict
from fractions import Fraction

from lotbench.bounds.jobshop_streaming.one_machine import jackson_preemptive, one_machine_problems
from lotbench.catalogue.scopes import as_declared
from lotbench.exact import Exact, exact
from lotbench.problems.jobshop_streaming.instance import JobShop, RoutedLot
from lotbench.shops.jobshop_streaming.operations import operations_of


@as_declared
def load(instance: JobShop) -> Exact:
    """The total processing time of the busiest machine."""
    loads: dict[str, Exact] = defaultdict(int)
    for each in instance.lots:
        for name, time in each.plain_route():
            loads[name] += exact(each.size) * exact(time)
    return max(loads.values())


def machine(instance: JobShop) -> Fraction:
    """A machine's load, after the shortest head and before the shortest tail."""
    ticks = (min(each.heads) + sum(each.durations) + min(each.tails) for each in one_machine_problems(instance))
    return operations_of(instance).grid.value(max(ticks, default=0))


def preemptive(instance: JobShop) -> Fraction:
    """One machine's optimum with preemption."""
    ticks = map(jackson_preemptive, one_machine_problems(instance))
    return operations_of(instance).grid.value(max(ticks, default=0))


def lot(instance: JobShop) -> Exact:
    """The longest makespan that a lot has alone in the shop, bounded from below."""
    paths = (
        head + duration + tail
        for each in one_machine_problems(instance)
        for head, duration, tail in zip(each.heads, each.durations, each.tails, strict=True)
    )
    free = [_by_largest_sublot(instance, each) for each in instance.lots if instance.sizes_are_free(each)]
    return max([operations_of(instance).grid.value(max(paths, default=0)), *free])


def _by_largest_sublot(instance: JobShop, free: RoutedLot) -> Exact:
    """A bound on a lot's makespan from its largest sublot, which passes all steps.

    The rest of the lot precedes it on the first step or follows it on the last.
    """
    times, size = [exact(time) for _, time in free.plain_route() if time], exact(free.size)
    largest = Fraction(size, free.sublots) if instance.divisible else -(-size // free.sublots)
    return largest * sum(times) + (size - largest) * min(times[0], times[-1]) if times else 0
