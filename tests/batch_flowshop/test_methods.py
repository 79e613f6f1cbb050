import random

import pytest
from batch_flowshop import twin
from hypothesis import given
from hypothesis import strategies as st
from support import assert_brackets, assert_solves

import lotbench


@pytest.mark.parametrize(("method", "most_jobs"), [("auto", 7), ("partition", 7), ("liao", 5)])
@given(data=st.data())
def test_exact_methods_prove_the_optimum(method, most_jobs, data):
    instance = data.draw(twin.shops(most_jobs))
    assert_solves(instance, twin.optimum(instance), method, threads=data.draw(st.integers(1, 2)))


@pytest.mark.parametrize("seed", range(12))
def test_branching_agrees_with_enumeration(seed):
    instance = lotbench.generate("batch-flowshop", seed, jobs=8, sizes=("small", "wide")[seed % 2])
    assert_solves(instance, twin.optimum(instance), "partition")


@pytest.mark.parametrize("method", ["anneal", "fix-optimize", "tsh", "ffja", "liao-heuristic", "partition"])
@given(instance=twin.shops(5))
def test_a_short_run_brackets_the_optimum(method, instance):
    assert_brackets(instance, twin.optimum(instance), method, iterations=2)


@pytest.mark.parametrize(("name", "ffja", "optimum"), [("liao-1", 34, 32), ("liao-2", 46, 45)])
def test_the_examples_of_the_paper(name, ffja, optimum):
    instance = lotbench.read(f"example:{name}")
    assert [lotbench.solve(instance, method).objective for method in ("ffja", "tsh")] == [ffja, optimum]
    assert_solves(instance, optimum, "auto")


@pytest.mark.parametrize("method", ["auto", "partition", "liao"])
@pytest.mark.parametrize("scale", [1e-7, 1, 1e9])
def test_sizes_and_times_of_any_precision(method, scale):
    draw = random.Random(5)
    jobs = [{"size": draw.random() ** 4 * scale, "times": [draw.random() * scale for _ in "ab"]} for _ in range(6)]
    instance = lotbench.from_dict({"problem": "batch-flowshop", "capacity": scale, "jobs": jobs})
    assert_solves(instance, twin.optimum(instance), method)


def test_a_job_that_fits_no_batch_is_refused_by_name():
    with pytest.raises(lotbench.InputError, match="job '1' of size 5 is larger than the capacity 4"):
        lotbench.read("example:liao-1", capacity=4)


def test_the_checker_keeps_the_given_order_and_names_violations():
    instance = lotbench.read("example:liao-1")
    assert lotbench.check(instance, {"batches": [[4], [1, 5], [2, 3]]}).objective == 49
    assert lotbench.check(instance, {"batches": [[1, 5, 2], [3, 3]]}).violations == [
        "job '3' appears 2 times in the batches, expected 1",
        "job '4' is missing from the batches",
        "batch 1, ['1', '5', '2'], holds 12, above the capacity 10",
    ]


T = 10**12


@pytest.mark.parametrize(
    ("capacity", "jobs", "known"),
    [
        (100, [(30, 10, 10), (70, 10, 10), (0.1 + 0.2, 1, 1)], 21),
        (
            10,
            [
                (5, T, T),
                (5, T - 1, 1),
                (5, 0, T - 1),
                (3, T, 2),
                (6, 570818016121, 948991964127),
                (3, 2, T - 1),
                (3, 0, 985318801050),
                (6, T - 1, 2),
                (3, T - 1, T),
                (5, 1, 2),
                (3, 1, 1),
            ],
            3570818016122,
        ),
        (
            10,
            [
                (5, 1, 822440134072),
                (5, T, 2),
                (3, 2, 0),
                (4, 189153815046, T),
                (3, 86002046500, T),
                (3, 391873413355, 1),
                (2, 0, T),
                (3, 1, 59515400740),
                (1, 225620986780, 1),
                (2, T - 1, 2),
            ],
            3 * T,
        ),
    ],
)
def test_values_that_span_more_digits_than_a_solver_sees(capacity, jobs, known):
    data = [{"size": size, "times": times} for size, *times in jobs]
    result = lotbench.solve(
        lotbench.from_dict({"problem": "batch-flowshop", "capacity": capacity, "jobs": data}), "partition", 2, threads=1
    )
    assert result.bound <= known and result.objective <= known * (1 + 1e-6)
