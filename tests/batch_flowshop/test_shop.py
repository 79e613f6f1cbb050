"""The horizon, the evaluator and the first solutions, against the checker and the twin."""

import subprocess
import sys

import numpy as np
import pytest
from batch_flowshop import twin
from hypothesis import given
from hypothesis import strategies as st

import lotbench
from lotbench.compiling.kernel import HUGE, as_ints, ints
from lotbench.features import Feature, OutOfScope
from lotbench.heuristics.batch_flowshop import anneal, ffja, fix_optimize, tsh
from lotbench.models.batch_flowshop.search import branch_and_price, column_generation, master, pricing
from lotbench.shops.batch_flowshop import evaluator
from lotbench.shops.batch_flowshop.first_fit import first_fit
from lotbench.shops.batch_flowshop.horizon import horizon
from lotbench.shops.batch_flowshop.jobs import jobs_of
from lotbench.shops.batch_flowshop.shop import JohnsonShop, as_batches
from lotbench.solving.checking import judge
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Budget, Run


@given(twin.shops())
def test_the_horizon_is_at_least_the_optimum(instance):
    assert horizon(instance) >= twin.optimum(instance)


@given(twin.shops(), st.data())
def test_the_evaluator_equals_the_checker(instance, data):
    shop, batches = JohnsonShop(instance), data.draw(st.sampled_from(list(twin.partitions(instance))))
    partition = shop.partition_of(batches)
    solution = shop.solution(partition)
    assert shop.objective(partition) == judge(instance, solution).objective == twin.makespan(instance, batches)
    assert shop.encode(solution).batches() == partition.batches() == batches


def test_batches_that_miss_a_job_or_overflow_are_no_partition():
    shop = JohnsonShop(lotbench.read("example:liao-1"))
    assert shop.partition_of([[0], [1, 2], [3]]) is None
    assert shop.partition_of([[0, 1, 4], [2], [3]]) is None
    assert shop.partition_of([[0, 1, 4], [1, 2], [3]]).batches() == [[0, 4], [1, 2], [3]]


@given(twin.shops(), st.data())
def test_moves_are_timed_as_the_twin_does(instance, data):
    grid, count = jobs_of(instance).grid, len(instance.jobs)
    state = evaluator.new_batching(instance, as_ints(range(count)))
    moves = st.lists(st.tuples(*[st.integers(0, count - 1)] * 2, st.booleans()), max_size=9)
    for job, batch, swaps in data.draw(moves):
        source, other = int(state.batch_of[job]), int(state.first_job[batch]) if swaps else evaluator.NONE
        if source != batch:
            foreseen = evaluator.makespan_if_swapped(state, job, batch, other)
            evaluator.move(state, job, batch)
            evaluator.move(state, other, source)
            batches = as_batches(state.batch_of)
            assert grid.value(evaluator.makespan(state)) == twin.makespan(instance, batches)
            if all(twin.fits(instance, one) for one in batches):
                assert foreseen == evaluator.makespan(state)
            elif not twin.fits(instance, np.flatnonzero(state.batch_of == batch)):
                assert foreseen == HUGE


@given(twin.shops(), st.data())
def test_batches_are_sorted_by_johnsons_rule(instance, data):
    shop, batches = JohnsonShop(instance), data.draw(st.sampled_from(list(twin.partitions(instance))))
    state, order = evaluator.new_batching(instance, shop.partition_of(batches).batch_of), ints(len(instance.jobs))
    count = evaluator.sort_by_johnson(state, order)
    expected = twin.in_johnson_order(instance, batches)
    assert [batches[batch] for batch in order[:count]] == shop.in_johnson_order(batches) == expected


@given(twin.shops(), st.data())
def test_first_fit_equals_its_twin(instance, data):
    order, expected = data.draw(st.permutations(range(len(instance.jobs)))), []
    for job in order:
        with_room = [batch for batch in expected if twin.fits(instance, [*batch, job])]
        if with_room:
            with_room[0].append(job)
        else:
            expected.append([job])
    assert first_fit(jobs_of(instance), np.array(order)) == expected


def test_quick_bounds_and_the_horizon_need_no_numba():
    script = (
        "import sys, lotbench.bounds.batch_flowshop.quick, lotbench.shops.batch_flowshop.horizon\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_each_piece_itself_refuses_a_feature_that_it_does_not_declare(monkeypatch):
    instance = lotbench.read("example:liao-1")
    shop = JohnsonShop(instance)
    incumbent = Incumbent(shop, Run(instance, Budget()))
    alone = incumbent.offer(shop.one_job_per_batch())
    pieces = {
        "horizon": lambda: horizon(instance),
        "jobs_of": lambda: jobs_of(instance),
        "new_batching": lambda: evaluator.new_batching(instance, alone.batch_of),
        "Johnson's order of batches": lambda: JohnsonShop(instance),
        "the set-partitioning model": lambda: master.Master(shop, alone.ticks, master.root_limits(shop.jobs)),
        "new_pricer": lambda: pricing.new_pricer(instance, 1.0),
        "column generation": lambda: column_generation.ColumnGeneration(shop, incumbent),
        "branch and price": lambda: branch_and_price.BranchAndPrice(shop, incumbent),
        "simulated annealing": lambda: anneal.SimulatedAnnealing(shop, incumbent, 0),
        "recombination": lambda: fix_optimize.recombine(shop, incumbent, [], 1),
        "FFJA": lambda: ffja.construct(shop, incumbent),
        "TSH": lambda: tsh.TabuSearch(shop, incumbent, alone, 1, 1),
    }
    monkeypatch.setattr(type(instance), "features", lambda self: Feature.INTERMINGLING)
    for name, piece in pieces.items():
        with pytest.raises(OutOfScope, match=f"^{name} does not handle"):
            piece()
