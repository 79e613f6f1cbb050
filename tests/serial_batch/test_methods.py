import math
import random
from functools import cache
from itertools import accumulate, combinations_with_replacement, permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import TIME_SCALES, assert_bounds_hold, assert_brackets, assert_solves, written

import lotbench
from lotbench.heuristics.serial_batch import first_stage, sa, second_stage
from lotbench.heuristics.serial_batch.random_keys import Keys
from lotbench.kernel import as_ints
from lotbench.models.serial_batch import refutation
from lotbench.models.serial_batch.schedules import Schedules, schedule
from lotbench.random_numbers import random_state
from lotbench.run import Budget, Run


@st.composite
def shops(draw, release=("batch", "job")):
    pair = st.tuples(*[draw(TIME_SCALES)] * 2)
    batch = st.fixed_dictionaries({"size": st.integers(1, 3), "times": pair}) | st.fixed_dictionaries(
        {"jobs": st.lists(pair, min_size=1, max_size=2)}
    )
    batches = draw(st.lists(batch, min_size=1, max_size=4))
    while sum(each.get("size") or len(each["jobs"]) for each in batches) > 6:
        batches.pop()
    data = {
        "machines": draw(st.tuples(*[st.integers(1, 3)] * 2)),
        "release": draw(st.sampled_from(release)),
        "batches": batches,
    }
    return lotbench.from_dict({"problem": "serial-batch", **data})


def releases(instance, queues):
    """(release, stage-2 time) of every job, by release."""
    jobs = {}
    for queue in queues:
        clock = 0
        for index in queue:
            times = instance.batches[index].job_times
            ends = list(accumulate((written(first) for first, _ in times), initial=clock))[1:]
            clock = ends[-1]
            jobs[index] = [
                (end if instance.release == "job" else clock, written(job[1]))
                for end, job in zip(ends, times, strict=True)
            ]
    return tuple(sorted((job for index in sorted(jobs) for job in jobs[index]), key=lambda job: job[0]))


def first_stages(instance):
    batches, machines = range(len(instance.batches)), range(instance.machines[0])
    arrangements = {
        tuple(sorted(tuple(b for b, host in zip(order, hosts, strict=True) if host == k) for k in machines))
        for order in permutations(batches)
        for hosts in combinations_with_replacement(machines, len(batches))
    }
    return {releases(instance, queues) for queues in arrangements}


@cache
def best_second_stage(jobs, free):
    if not jobs:
        return max(free)
    (release, time), rest = jobs[0], jobs[1:]
    return min(
        best_second_stage(rest, tuple(sorted((*free[:k], max(free[k], release) + time, *free[k + 1 :]))))
        for k in range(len(free))
    )


def optimum(instance):
    return min(best_second_stage(jobs, (0,) * instance.machines[1]) for jobs in first_stages(instance))


@given(shops())
def test_bounds_are_valid(instance):
    assert_bounds_hold(instance, optimum(instance))


@pytest.mark.parametrize("method", ["auto", "cp", "milp"])
@given(instance=shops())
def test_exact_methods_prove_the_optimum(method, instance):
    assert_solves(instance, optimum(instance), method)


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("search", {}),
        ("fix-optimize", {}),
        ("ga", {}),
        ("neh", {}),
        *(("sa", {"neighbourhood": kind}) for kind in ("migration", "swap", "inversion")),
    ],
)
@given(instance=shops())
def test_heuristics_bracket_the_optimum(method, settings, instance):
    assert_brackets(instance, optimum(instance), method, iterations=3, **settings)


@pytest.mark.parametrize("seed", range(24))
def test_each_refutation_is_exact_for_its_relaxation(seed):
    """With stage-2 times of 0 or 1, the relaxation is the problem itself."""
    draw = random.Random(seed)
    batches = [
        {"size": draw.randint(1, 6), "times": [draw.choice([0, 1, 1, 2, 30]), draw.choice([0, 1, 1, 1])]}
        for _ in range(5)
    ]
    instance = lotbench.from_dict(
        {"problem": "serial-batch", "machines": [2 + seed % 2, draw.randint(1, 3)], "batches": batches}
    )
    machines = instance.machines[1]
    best = min(
        max(r - (-sum(t for s, t in jobs if s >= r) // machines) for r, _ in jobs) for jobs in first_stages(instance)
    )
    work = Schedules(instance, Run(instance, Budget())).work
    for from_end, search in ((True, refutation.from_end), (False, refutation.from_start)):
        state, _ = refutation.new_search(work, from_end)
        for target, outcome in (
            (work.grid.ticks(best), refutation.FOUND),
            (work.grid.ticks(best) - 1, refutation.REFUTED),
        ):
            refutation.aim(state, target, from_end)
            assert search(state, 10**8) == outcome


@given(shops(), st.integers(0, 99))
def test_keys_and_packings_are_timed_as_the_twin_does(instance, seed):
    schedules = Schedules(instance, Run(instance, Budget(time_limit=math.inf)), construct=False)
    work, keys = schedules.work, Keys(schedules)
    schedules.run.over = lambda: False
    drawn = np.random.default_rng(seed).random(keys.count) * keys.machines
    jobs = releases(instance, [[b for b in np.argsort(drawn) if int(drawn[b]) == k] for k in range(keys.machines)])
    free = [0] * instance.machines[1]
    for release, time in jobs:
        free[free.index(min(free))] = max(min(free), release) + time
    assert work.grid.value(keys.makespan(drawn)) == max(free)

    best, known = work.grid.ticks(best_second_stage(jobs, (0,) * instance.machines[1])), schedules.best
    line, packing = first_stage.line(work, random_state(seed)), second_stage.packing(work, random_state(seed))
    line.orders[0], line.machines[0] = as_ints(np.argsort(drawn)), known.first_machines
    assert first_stage.excess_of(line, 0, best) == 0 and (line.ends == known.ends).all()
    second_stage.release(work, packing, known.ends)
    assert (
        second_stage.pack(packing, best, 500, 0.5)
        == best
        == schedule(work, known.first_machines, known.ends, packing.best).ticks
    )


@pytest.mark.parametrize("cooling", ["linear", "exponential", "hyperbolic"])
def test_cooling_runs_from_the_first_temperature_to_1(cooling):
    temperatures = [sa.temperature(sa.Settings(150, 30, 10, cooling), level) for level in range(151)]
    assert temperatures == sorted(temperatures, reverse=True)
    assert (temperatures[0], temperatures[-1]) == pytest.approx((10, 1), abs=1e-3)


def test_the_example_of_the_paper():
    assert lotbench.lower_bounds(lotbench.read("example:ghafari"))["paper"] == 73
    for method, (release, best) in product(("auto", "cp"), (("batch", 92), ("job", 76))):
        assert_solves(lotbench.read("example:ghafari", release=release), best, method)


def test_the_checker_names_each_violation():
    instance = lotbench.from_dict(
        {"problem": "serial-batch", "machines": [1, 1], "batches": [{"size": 2, "times": [1, 1]}]}
    )
    assert lotbench.check(instance, {"stage1": [[], [1]], "stage2": [[[1, 1], [1, 3]]]}).violations == [
        "stage 1 uses 2 machines, but has 1",
        "stage 2 names job 3 of batch '1', which does not exist",
        "job 2 of batch '1' appears 0 times in stage 2",
    ]


@pytest.mark.parametrize(
    "batches",
    [[(1, 10**12, 1), (20_000, 100, 1)], [(100, 10**12, 7), (100, 10**12 - 11, 1)], [(9000, 10**12, 0.3), (3, 1, 1)]],
)
def test_times_that_span_more_digits_than_a_kernel_holds(batches):
    data = [{"size": size, "times": times} for size, *times in batches]
    result = lotbench.solve(
        lotbench.from_dict({"problem": "serial-batch", "machines": [1, 1], "batches": data}), time_limit=5
    )
    assert result.gap < 1e-9 and (result.stopped_by == "proof") == (result.status == "optimal")
