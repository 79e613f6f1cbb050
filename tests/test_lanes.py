"""Vector lanes against their meaning in numpy, at the edges of each width, and on other CPUs."""

import functools
import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from flowshop_streaming import twin
from hypothesis import given
from hypothesis import strategies as st
from jobshop_streaming.option_twin import optimum_range
from support import ROOT

import lotbench
from lotbench.compiling.kernel import Ints, ints, kernel
from lotbench.compiling.lanes import (
    LANES,
    WIDTHS,
    Times,
    Times2,
    as_times,
    bit_count,
    bits_of,
    converted,
    filled,
    greatest,
    least,
    load,
    lowest_bit,
    mask_of,
    maximum,
    minimum,
    store,
    times,
    total,
    where,
    width_for,
)
from lotbench.models.flowshop_streaming.search.two_ended.nodes import width_of
from lotbench.models.jobshop_streaming.search.failure_directed.tasks import task_shop
from lotbench.shops.flowshop_streaming.blocks import blocks_of

AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+bmi,+bmi2,+popcnt"}


def each_operation(row: Times, number: int, bits: int, vectors: Times2, numbers: Ints) -> None:
    one, other = load(row, 1), load(row, LANES + 1)  # neither is aligned
    store(vectors[0], 0, one + other)
    store(vectors[1], 0, one - number)
    store(vectors[2], 0, maximum(one, other) - minimum(one, number))
    store(vectors[3], 0, where(mask_of(bits), one, other))
    store(vectors[4], 0, where(~mask_of(bits), filled(row, number), 7))
    store(vectors[5], 0, (one * other >> 3) + (one << 2) + converted(converted(other, numbers), row))
    numbers[8] = total(one)
    numbers[0], numbers[1] = least(one), greatest(other)
    numbers[2], numbers[3] = bits_of((one < other) | (one == number)), bits_of((one >= other) & (one != number))
    numbers[4], numbers[5] = bits_of(one <= number), bits_of(one > number)
    numbers[6], numbers[7] = lowest_bit(bits), bit_count(bits)


compiled = kernel(each_operation)


@pytest.mark.parametrize("width", WIDTHS)
@given(data=st.data())
def test_lanes_match_their_twin(width, data):
    edge = 2 ** (width - 1)
    number = st.sampled_from([0, 1, -1, edge - 1, -edge]) | st.integers(-edge, edge - 1)
    row = as_times(width, data.draw(st.lists(number, min_size=2 * LANES + 1, max_size=2 * LANES + 1)))
    given_numbers = data.draw(number), data.draw(st.sampled_from([2**31, 2**32 - 1]) | st.integers(1, 2**32 - 1))
    results = []
    for function in (compiled, each_operation):
        function(row, *given_numbers, vectors := times(width, 6, LANES), numbers := ints(9))
        results.append((vectors.tolist(), numbers.tolist()))
    assert results[0] == results[1]


def test_a_width_holds_its_horizon():
    assert [width_for(each) for each in (0, 2**15 - 1, 2**15, 2**31 - 1, 2**31, 2**62)] == [16, 16, 32, 32, 64, 64]


def flow_shop(seed, scale, lots=6, machines=4):
    """Its times have no common factor, so the grid cannot shorten them."""
    rows = (np.random.default_rng(seed).uniform(0.05, 1, (lots, machines)) * scale).astype(int) + 1
    rows[0, 0] = 1
    return lotbench.FlowShop(lots=[{"size": 3, "sublots": 2, "times": row} for row in rows.tolist()])


def job_shop(seed, scale, lots=4, machines=3):
    random = np.random.default_rng(seed)
    routes = [
        [[str(machine), int(random.uniform(0.05, 1) * scale) + 1] for machine in random.permutation(machines)]
        for _ in range(lots)
    ]
    routes[0][0][1] = 1
    return lotbench.JobShop(lots=[{"size": 1, "sublots": 1, "route": route} for route in routes])


@pytest.mark.slow
@pytest.mark.parametrize("width", WIDTHS[:-1])
@pytest.mark.parametrize(
    ("method", "shop", "width_at", "optimum"),
    [
        ("bnb", flow_shop, lambda instance: width_of(blocks_of(instance)), twin.optimum),
        ("fds", job_shop, lambda instance: task_shop(instance).width, lambda instance: optimum_range(instance)[0]),
    ],
    ids=["bnb", "fds"],
)
def test_a_search_is_exact_on_both_sides_of_a_width(width, method, shop, width_at, optimum):
    for seed in range(5):
        low, high = 1, 2**width
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if width_at(shop(seed, middle)) <= width else (low, middle)
        for instance, expected in (shop(seed, low), width), (shop(seed, high), 2 * width):
            result = lotbench.solve(instance, method, threads=1)
            assert (width_at(instance), result.objective, result.bound) == (expected, *[optimum(instance)] * 2)


def searches(nodes):
    """Where two searches stand after so many nodes. Both shops need more than one vector."""
    shops = {"bnb": flow_shop(1, 40, lots=35, machines=34), "fds": job_shop(1, 40, lots=34, machines=24)}
    results = [lotbench.solve(shop, method, iterations=nodes, threads=1) for method, shop in shops.items()]
    return repr([(each.objective, each.bound, each.solution) for each in results])


native = functools.cache(searches)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "nodes"),
    [({"NUMBA_CPU_NAME": "generic"}, 20_000), (AVX2, 20_000), ({"NUMBA_DISABLE_JIT": "1"}, 60)],
    ids=["generic", "avx2", "plain-python"],
)
def test_searches_take_the_same_steps_on_any_cpu(target, nodes):
    if target is AVX2 and not (platform.system() == "Linux" and " avx2 " in Path("/proc/cpuinfo").read_text()):
        pytest.skip("this CPU cannot run it")
    script = f"import test_lanes; print(test_lanes.searches({nodes}))"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT / "tests", env=os.environ | target, capture_output=True, text=True
    )
    assert done.stdout.strip() == native(nodes), done.stderr
