"""Each lower bound equals a plain statement of it, so that one which grows weaker fails as well as an invalid one."""

import random
from itertools import product
from math import ceil

import pytest
from hypothesis import given
from serial_batch import twin
from support import assert_bounds_hold, written

import lotbench
from lotbench.bounds.serial_batch import quick
from lotbench.features import Feature
from lotbench.shops.serial_batch.horizon import horizon


def shop(machines, batches, **options):
    return lotbench.from_dict({"problem": "serial-batch", "machines": machines, "batches": batches, **options})


def drawn_shop(seed, batch_count, **options):
    """With more batches than machines, where the terms of a bound differ."""
    draw = random.Random(seed)
    longest = draw.choice([4, 16, 90])
    times = [draw.randint(0, longest) for _ in range(8)]
    batches = [{"jobs": [draw.choices(times, k=2) for _ in range(draw.randint(1, 4))]} for _ in range(batch_count)]
    return shop([draw.randint(2, 3), draw.randint(1, 5)], batches, **options)


def lengths_and_tails(instance):
    """Of each batch: its time in stage 1, and what it needs after that if it is alone."""
    for index, batch in enumerate(instance.batches):
        length = sum(written(first) for first, _ in batch.job_times)
        jobs = twin.released_jobs(instance, [[index]])
        yield length, twin.relaxed_second_stage(instance, jobs) - length


def shared(instance, amount, machines):
    return ceil(amount / machines / twin.tick(instance)) * twin.tick(instance)


def paper(instance):
    jobs = [(written(first), written(second)) for batch in instance.batches for first, second in batch.job_times]
    return shared(instance, sum(first for first, _ in jobs), instance.machines[0]) + min(second for _, second in jobs)


def batch(instance):
    return max(length + tail for length, tail in lengths_and_tails(instance))


def first_stage(instance):
    longest_first = sorted(lengths_and_tails(instance), key=lambda each: -each[0])
    machines, values = min(instance.machines[0], len(longest_first)), []
    for count in range(machines, len(longest_first) + 1):
        lengths, tails = map(sorted, zip(*longest_first[:count], strict=True))
        values.append(shared(instance, sum(lengths) + sum(tails[:machines]), machines))
        values.append(sum(lengths[: ceil(count / machines)]) + tails[0])
    return max(values)


def second_stage(instance):
    jobs = twin.released_jobs(instance, [[index] for index in range(len(instance.batches))])
    waits = [release for release, _ in jobs[: instance.machines[1]]]
    by_load = shared(instance, sum(waits) + sum(time for _, time in jobs), len(waits))
    return max(by_load, twin.relaxed_second_stage(instance, jobs))


def bin_packing(instance):
    batches = list(lengths_and_tails(instance))
    machines = range(min(instance.machines[0], len(batches)))

    def end(hosts, machine):
        lengths, tails = zip(*(each for each, host in zip(batches, hosts, strict=True) if host == machine), strict=True)
        return sum(lengths) + min(tails)

    packings = (hosts for hosts in product(machines, repeat=len(batches)) if len(set(hosts)) == len(machines))
    return min(max(end(hosts, machine) for machine in machines) for hosts in packings)


def assert_quick_bounds_are_as_stated(instance):
    for stated in (paper, batch, first_stage, second_stage):
        assert getattr(quick, stated.__name__)(instance) == stated(instance), stated.__name__


def assert_slow_bounds_are_as_stated(instance):
    bounds = lotbench.lower_bounds(instance, 60)
    assert bounds["milp-relaxation"] == float(bin_packing(instance))
    if instance.features() == Feature.BASIC:  # one of its two searches also counts how long stage 2 waits
        assert bounds["refutation"] >= float(twin.relaxed_optimum(instance))


@given(twin.shops())
def test_bounds_are_valid_and_as_stated(instance):
    assert_bounds_hold(instance, twin.optimum(instance))
    assert_quick_bounds_are_as_stated(instance)
    assert_slow_bounds_are_as_stated(instance)


@pytest.mark.parametrize("release", ["batch", "job"])
def test_quick_bounds_are_as_stated_on_larger_shops(release):
    for seed in range(60):
        assert_quick_bounds_are_as_stated(drawn_shop(seed, 3 + seed % 7, release=release))


@pytest.mark.parametrize("seed", range(8))
def test_slow_bounds_are_as_stated_on_larger_shops(seed):
    assert_slow_bounds_are_as_stated(drawn_shop(seed, 5, release="batch" if seed % 4 else "job"))


def test_a_long_job_counts_where_its_time_is_no_divisor():
    """Of so many distinct times, only every second one is a divisor."""
    batches = [{"size": 1, "times": [1, time]} for time in range(100, 120)] + [{"size": 1, "times": [50, 118]}]
    assert quick.batch(shop([30, 30], batches)) == 168


@given(twin.shops())
def test_the_horizon_is_no_less_than_the_optimum(instance):
    assert horizon(instance) >= twin.optimum(instance)


def test_the_horizon_holds_on_a_grid_that_rounds():
    instance = shop([1, 1], [{"size": 1, "times": [10**12, 0.00019]}])
    assert horizon(instance) >= twin.optimum(instance)
