"""The evaluator against the checker, and the heuristics' kernels against the twin."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from serial_batch import twin

import lotbench
from lotbench.bounds.serial_batch.spans import spans_of
from lotbench.compiling.random_numbers import random_state
from lotbench.heuristics.serial_batch.first_stage import anneal, excess_of, new_first_stage
from lotbench.heuristics.serial_batch.random_keys import LEFT_OUT, RandomKeys
from lotbench.heuristics.serial_batch.second_stage import new_packing, pack, set_releases
from lotbench.shops.serial_batch.evaluator import Evaluator
from lotbench.solving.run import Budget, Run

SEEDS = st.integers(0, 99)


def queues(order, machines, count):
    return [[int(each) for each in order if machines[each] == machine] for machine in range(count)]


def drawn_queues(items, count, draw):
    return queues(draw.permutation(items), draw.integers(count, size=items), count)


def list_scheduled(instance, jobs):
    free = [0] * instance.machines[1]
    for release, time in jobs:
        free[free.index(min(free))] = max(min(free), release) + time
    return max(free)


@given(twin.shops(), SEEDS)
def test_the_evaluator_equals_the_checker(instance, seed):
    evaluator, draw = Evaluator(instance), np.random.default_rng(seed)
    shop = evaluator.shop
    stage1 = drawn_queues(shop.batch_count, shop.stage1_machines, draw)
    for schedule in (
        evaluator.from_queues(stage1, drawn_queues(shop.job_count, shop.stage2_machines, draw)),
        evaluator.from_orders(draw.permutation(shop.batch_count).tolist()),
        evaluator.from_orders(draw.permutation(shop.batch_count).tolist(), draw.permutation(shop.job_count).tolist()),
    ):
        solution = evaluator.solution(schedule)
        assert lotbench.check(instance, solution).objective == float(evaluator.objective(schedule))
        assert evaluator.encode(solution).ticks == schedule.ticks


@given(twin.shops(), SEEDS)
def test_random_keys_are_decoded_as_the_twin_does(instance, seed):
    keys = RandomKeys(instance, Run(instance, Budget(time_limit=math.inf)))
    keys.run.over = lambda: False
    shop, draw = keys.shop, np.random.default_rng(seed)
    drawn = draw.random(shop.batch_count) * shop.stage1_machines
    jobs = twin.released_jobs(instance, queues(np.argsort(drawn), drawn.astype(int), shop.stage1_machines))
    assert shop.grid.value(keys.makespan(drawn)) == list_scheduled(instance, jobs)

    ranks, stage1 = np.full(shop.batch_count, LEFT_OUT), [[] for _ in range(shop.stage1_machines)]
    for rank, batch in enumerate(draw.permutation(shop.batch_count).tolist(), 1):
        ranks[batch] = rank
        min(stage1, key=lambda queue: shop.stage1_times[queue].sum()).append(batch)
        expected = list_scheduled(instance, twin.released_jobs(instance, stage1))
        assert shop.grid.value(keys.partial_makespan(ranks)) == expected


@given(twin.shops(), SEEDS)
def test_stage_1_has_excess_below_its_relaxed_makespan_and_none_at_its_true_one(instance, seed):
    state, shop = new_first_stage(spans_of(instance), random_state(seed)), spans_of(instance).shop
    draw = np.random.default_rng(seed)
    order, machines = draw.permutation(shop.batch_count), draw.integers(shop.stage1_machines, size=shop.batch_count)
    jobs = twin.released_jobs(instance, queues(order, machines, shop.stage1_machines))
    assert excess_of(state, order, machines, shop.grid.ticks(twin.best_second_stage(instance, jobs))) == 0
    assert excess_of(state, order, machines, shop.grid.ticks(twin.relaxed_second_stage(instance, jobs)) - 1) > 0
    assert sorted(map(shop.grid.value, shop.releases(state.ends))) == [release for release, _ in jobs]


@given(twin.shops(), SEEDS)
def test_annealing_reaches_a_stage_1_that_allows_the_optimum(instance, seed):
    state, shop = new_first_stage(spans_of(instance), random_state(seed)), spans_of(instance).shop
    state.order[:], best = range(shop.batch_count), twin.optimum(instance)
    target = shop.grid.ticks(best)
    assert anneal(state, target, 10_000, target + 1.0, 0.1, 20) < 10_000
    stage1 = queues(state.order, state.machines, shop.stage1_machines)
    assert twin.relaxed_second_stage(instance, twin.released_jobs(instance, stage1)) <= best
    assert (state.ends == Evaluator(instance).batch_ends(stage1)).all()


@given(twin.shops(), SEEDS)
def test_packing_reaches_the_best_stage_2(instance, seed):
    evaluator, draw = Evaluator(instance), np.random.default_rng(seed)
    shop = evaluator.shop
    order, machines = draw.permutation(shop.batch_count), draw.integers(shop.stage1_machines, size=shop.batch_count)
    stage1 = queues(order, machines, shop.stage1_machines)
    best = shop.grid.ticks(twin.best_second_stage(instance, twin.released_jobs(instance, stage1)))
    state, ends = new_packing(shop, random_state(seed)), evaluator.batch_ends(stage1)
    set_releases(state, shop.releases(ends))
    assert pack(state, best, 500, 0.5) == best == evaluator.schedule(machines, ends, state.best_machines).ticks
