from itertools import product

import pytest
from hypothesis import given
from serial_batch.twin import optimum, shops
from support import assert_brackets, assert_solves

import lotbench
from lotbench.heuristics.serial_batch import sa
from lotbench.heuristics.serial_batch.tuning import AnnealingSettings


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


@pytest.mark.parametrize("cooling", ["linear", "exponential", "hyperbolic"])
def test_cooling_runs_from_the_first_temperature_to_1(cooling):
    temperatures = [sa.temperature(AnnealingSettings(150, 30, 10, cooling), level) for level in range(151)]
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
