import random
from itertools import combinations

import numpy as np
import pytest
from batch_flowshop import twin
from hypothesis import assume, given
from hypothesis import strategies as st
from support import assert_bounds_hold, assert_brackets, assert_solves

import lotbench
from lotbench.bounds.batch_flowshop.jobs import jobs_of
from lotbench.heuristics.batch_flowshop import tsh
from lotbench.kernel import HUGE, as_ints, ints
from lotbench.models.batch_flowshop import batching as kernels
from lotbench.models.batch_flowshop.generation import Generation
from lotbench.models.batch_flowshop.partition import best_partition
from lotbench.run import Budget, Run


def fresh(instance):
    return kernels.Partitions(instance, Run(instance, Budget(time_limit=60)))


def all_batches(instance):
    jobs = range(len(instance.jobs))
    return [batch for size in jobs for batch in combinations(jobs, size + 1) if twin.fits(instance, batch)]


@given(twin.shops())
def test_bounds_are_valid(instance):
    assert_bounds_hold(instance, twin.optimum(instance))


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


@given(twin.shops())
def test_the_milp_over_all_batches_is_exact(instance):
    partitions = fresh(instance)
    bound = best_partition(partitions, partitions.jobs.columns_of(all_batches(instance)), 60)
    assert partitions.jobs.grid.value(bound) == partitions.run.objective == twin.optimum(instance)


@given(twin.shops(), st.integers(0, 10**6))
def test_pricing_matches_the_matrix_and_bounds_under_any_duals(instance, seed):
    partitions = fresh(instance)
    assume(partitions.best[0] > 0)
    generation = Generation(partitions)
    values = np.random.default_rng(seed).normal(1, 3, generation.master.height)
    duals, _ = generation._price(values)
    columns = partitions.jobs.columns_of(all_batches(instance))
    costs = -(generation.master.entries_of(columns).T @ values)
    assert all(duals.least[column[:2]] <= cost + 1e-9 for column, cost in zip(columns, costs, strict=True))
    limit = float(np.median(costs)) + 1e-4
    expected = [column for column, cost in zip(columns, costs, strict=True) if cost <= limit + 1e-6]
    assert sorted(generation.batches_within(duals, limit, 1000)) == sorted(expected)
    for each in [duals, *generation.improve()]:
        assert partitions.jobs.grid.value(generation.ticks(each.bound)) <= twin.optimum(instance)


@given(twin.shops(), st.data())
def test_moves_are_timed_as_the_twin_does(instance, data):
    jobs, count = jobs_of(instance), len(instance.jobs)
    state = kernels.batching(jobs, as_ints(range(count)))
    for job, batch, swaps in data.draw(
        st.lists(st.tuples(*[st.integers(0, count - 1)] * 2, st.booleans()), max_size=9)
    ):
        source, other = int(state.batch_of[job]), int(state.first[batch]) if swaps else kernels.NONE
        if source != batch:
            foreseen = kernels.makespan_if_swapped(state, job, batch, other)
            kernels.move(state, job, batch)
            kernels.move(state, other, source)
            batches = kernels.as_batches(state.batch_of)
            assert jobs.grid.value(kernels.makespan(state)) == twin.makespan(instance, batches)
            if all(twin.fits(instance, one) for one in batches):
                assert foreseen == kernels.makespan(state)
            elif not twin.fits(instance, np.flatnonzero(state.batch_of == batch)):
                assert foreseen == HUGE


@given(twin.shops())
def test_a_tabu_step_takes_the_best_insert_and_does_not_return(instance):
    jobs, count = jobs_of(instance), len(instance.jobs)
    state = kernels.batching(jobs, as_ints(range(count)))
    memory = tsh.Memory(as_ints([31, 977, 4099, 12007, 20011, 30011][:count]), ints(5) - 1, ints(1), ints(count))
    merged = [
        [list(pair)] + [[job] for job in range(count) if job not in pair]
        for pair in all_batches(instance)
        if len(pair) == 2
    ]
    length = tsh.step(state, memory, tsh.INSERT, 0)
    assert length == min((jobs.grid.ticks(twin.makespan(instance, batches)) for batches in merged), default=HUGE)
    if tsh.step(state, memory, tsh.INSERT_ANYWHERE, 0) < HUGE:
        assert len(set(state.batch_of)) < count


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
