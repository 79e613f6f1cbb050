"""Each bound equals a plain statement of it, so it can be neither too high nor weaker than the docs say."""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache
from itertools import product

import pytest
from flowshop_streaming.twin import equal_split
from hypothesis import given
from hypothesis import strategies as st
from jobshop_streaming import twin
from jobshop_streaming.helpers import random_shop
from support import assert_bounds_hold, written

import lotbench
from lotbench.bounds.jobshop_streaming import quick
from lotbench.bounds.jobshop_streaming.lot_lp import lot_bound
from lotbench.bounds.jobshop_streaming.one_machine import OneMachine, jackson_preemptive
from lotbench.features import Feature
from lotbench.solving.run import Budget, Run

FREE, DIVISIBLE = Feature.CONSISTENT_SIZES, Feature.DIVISIBLE_LOTS
MIXTURES = [Feature.BASIC, FREE, DIVISIBLE, FREE | DIVISIBLE]
LARGER_SHOPS = st.builds(
    random_shop,
    st.integers(0, 999),
    st.integers(1, 7),
    sizing=st.sampled_from(["equal", "consistent"]),
    divisible=st.booleans(),
)


def is_free(instance, lot):
    return instance.sizing == "consistent" and lot.sublots > 1


def longest_path(times, sizes):
    """Through a lot's grid of sublots and steps, from corner to corner."""
    ends = [0] * (len(times) + 1)
    for size, step in product(sizes, range(len(times))):
        ends[step + 1] = max(ends[step], ends[step + 1]) + size * times[step]
    return ends[-1]


def tasks_by_machine(instance):
    """As (head, processing time, tail)."""
    tasks = defaultdict(list)
    for lot in instance.lots:
        times, sizes = [written(time) for _, time in lot.route], equal_split(instance, lot)
        for step, (machine, _) in enumerate(lot.route):
            if times[step] and is_free(instance, lot):
                item = 0 if instance.divisible else 1
                whole = written(lot.size) * times[step]
                tasks[machine].append((item * sum(times[:step]), whole, item * sum(times[step + 1 :])))
            elif times[step]:
                for sublot, size in enumerate(sizes):
                    own = size * times[step]
                    head = longest_path(times[: step + 1], sizes[: sublot + 1]) - own
                    tasks[machine].append((head, own, longest_path(times[step:], sizes[sublot:]) - own))
    return list(tasks.values())


def span(tasks):
    heads, durations, tails = zip(*tasks, strict=True)
    return min(heads) + sum(durations) + min(tails)


def best_subset(tasks):
    """The preemptive optimum is the largest span of a subset, and one of all tasks above a head and a tail has it."""
    subsets = ([t for t in tasks if t[0] >= one[0] and t[2] >= other[2]] for one, other in product(tasks, repeat=2))
    return max(span(subset) for subset in subsets if subset)


def lot_alone(instance, lot):
    times, size = [written(time) for _, time in lot.route if time] or [0], written(lot.size)
    if not is_free(instance, lot):
        return longest_path(times, equal_split(instance, lot))
    largest = size / lot.sublots if instance.divisible else math.ceil(size / lot.sublots)
    by_a_step = max(size * time + (0 if instance.divisible else sum(times) - time) for time in times)
    return max(by_a_step, largest * sum(times) + (size - largest) * min(times[0], times[-1]))


def assert_quick_bounds_are_as_stated(instance):
    machines = tasks_by_machine(instance)
    assert quick.load(instance) == max((sum(time for _, time, _ in tasks) for tasks in machines), default=0)
    assert quick.machine(instance) == max(map(span, machines), default=0)
    assert quick.preemptive(instance) == max(map(best_subset, machines), default=0)
    assert quick.lot(instance) == max(lot_alone(instance, lot) for lot in instance.lots)


@pytest.mark.parametrize("features", MIXTURES, ids=str)
@given(data=st.data())
def test_quick_bounds_are_as_stated(features, data):
    assert_quick_bounds_are_as_stated(data.draw(twin.small_instances(features)))


@given(LARGER_SHOPS)
def test_quick_bounds_are_as_stated_beyond_enumeration(instance):
    assert_quick_bounds_are_as_stated(instance)


@pytest.mark.parametrize(("sublots", "idle"), [(2, 1 / 3), (3, 1 / 7), (4, 1 / 15)])
@pytest.mark.parametrize("direction", [1, -1])
def test_growth_meets_the_geometric_sizes_of_one_lot(sublots, idle, direction):
    """Sublots may triple by the bound's rule, and only double in truth."""
    lot = {"size": 1, "sublots": sublots, "route": [("a", 1), ("b", 2)][::direction]}
    bounds = lotbench.lower_bounds(lotbench.JobShop(lots=[lot], sizing="consistent", divisible=True), 60)
    assert bounds["growth"] == pytest.approx(2 + 2 / (3**sublots - 1))
    assert bounds["load"] < bounds["growth"] <= bounds["lot-lp"] == pytest.approx(2 + idle)


@given(twin.shops())
def test_bounds_are_valid(instance):
    assert_bounds_hold(instance, twin.optimum(instance))


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(1, 4), st.integers(0, 9)), min_size=1, max_size=4))
def test_jacksons_rule_finds_the_best_of_all_preemptive_schedules(tasks):
    @cache
    def best(clock, left):
        """One tick at a time."""
        options = [
            max(best(clock + 1, (*left[:task], left[task] - 1, *left[task + 1 :])), clock + 1 + tail)
            for task, (head, _, tail) in enumerate(tasks)
            if left[task] and head <= clock
        ]
        return min(options) if options else best(clock + 1, left) if any(left) else 0

    heads, durations, tails = map(list, zip(*tasks, strict=True))
    assert jackson_preemptive(OneMachine(heads, durations, tails)) == best(0, tuple(durations))


def test_an_urgent_operation_interrupts_a_long_one():
    """Without preemption Jackson's rule gives 22 on machine b, which is above the optimum of 13."""
    lots = [{"size": 1, "route": [["b", 11]]}, {"size": 1, "route": [["a", 1], ["b", 1], ["c", 10]]}]
    instance = lotbench.from_dict({"problem": "jobshop-streaming", "lots": lots})
    assert (quick.preemptive(instance), twin.optimum(instance)) == (12, 13)


def with_a_machine_for_each_step(lot):
    route = [[f"m{step}", time] for step, (_, time) in enumerate(lot.route)]
    lots = [{"size": lot.size, "sublots": lot.sublots, "route": route}]
    return lotbench.from_dict({"problem": "jobshop-streaming", "sizing": "consistent", "divisible": True, "lots": lots})


@pytest.mark.parametrize("features", [FREE, FREE | DIVISIBLE], ids=str)
@given(data=st.data())
def test_the_lot_lp_is_the_optimum_of_the_longest_lot_alone(features, data):
    instance = data.draw(twin.small_instances(features))
    run = Run(instance, Budget(60))
    lot_bound(instance, run)
    alone = [twin.optimum_range(with_a_machine_for_each_step(lot)) for lot in instance.lots if lot.sublots > 1]
    least, most = max(alone)
    if run.step is not None:
        most = math.ceil(least / run.step) * run.step
    assert least * (1 - Fraction(1, 10**6)) <= run.bound <= most
