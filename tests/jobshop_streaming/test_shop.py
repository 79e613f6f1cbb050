"""The arrays, the horizon, the evaluator and the sizing LP."""

import subprocess
import sys
from itertools import pairwise

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from jobshop_streaming import twin
from jobshop_streaming.helpers import random_schedule
from support import written

import lotbench
from lotbench.features import Feature, OutOfScope
from lotbench.models.jobshop_streaming.formulations import cp
from lotbench.shops.jobshop_streaming.evaluator import Evaluator, tails_in
from lotbench.shops.jobshop_streaming.horizon import horizon
from lotbench.shops.jobshop_streaming.sizing import best_parts
from lotbench.solving.run import Budget, Run

FREE, DIVISIBLE = Feature.CONSISTENT_SIZES, Feature.DIVISIBLE_LOTS
ANY_SHOP = st.sampled_from([Feature.BASIC, FREE, DIVISIBLE, FREE | DIVISIBLE]).flatmap(twin.small_instances)
SEEDS = st.integers(0, 999)


@given(ANY_SHOP)
def test_the_horizon_is_at_least_the_optimum(instance):
    assert horizon(instance) >= twin.optimum_range(instance)[0]


@given(ANY_SHOP)
def test_the_horizon_covers_all_work_on_a_rounding_grid(drawn):
    data = drawn.to_dict()
    lots = [lot | {"route": [[machine, time / 7] for machine, time in lot["route"]]} for lot in data["lots"]]
    work = sum(written(lot["size"]) * written(time) for lot in lots for _, time in lot["route"])
    assert work <= horizon(lotbench.from_dict(data | {"lots": lots})) <= work * (1 + 1e-12)


@given(ANY_SHOP, SEEDS)
def test_the_evaluator_equals_the_checker(instance, seed):
    evaluator = Evaluator(instance)
    schedule = random_schedule(evaluator, seed)
    solution = evaluator.solution(schedule)
    checked = lotbench.check(instance, solution).objective
    assert checked == pytest.approx(float(evaluator.objective(schedule)), rel=1e-12)
    assert evaluator.encode(solution).ticks <= schedule.ticks


@given(ANY_SHOP, SEEDS)
def test_starts_and_tails_are_the_longest_paths(instance, seed):
    evaluator = Evaluator(instance)
    operations, schedule = evaluator.operations, random_schedule(evaluator, seed)
    durations, order = operations.durations(schedule.parts), schedule.order.tolist()

    def heads(order):
        found = {}
        for each in order:
            shared = [
                other
                for other in found
                if operations.sublots[other] == operations.sublots[each]
                or operations.machines[other] == operations.machines[each]
            ]
            found[each] = max((found[other] + durations[other] for other in shared), default=0)
        return [found[each] for each in sorted(found)]

    tails, makespan = tails_in(operations, schedule.parts, schedule.order)
    assert (schedule.starts.tolist(), tails[:-1].tolist()) == (heads(order), heads(order[::-1]))
    assert makespan == schedule.ticks == max(schedule.ends, default=0)


@given(twin.small_instances(FREE | DIVISIBLE), SEEDS)
def test_the_sizing_lp_finds_the_best_sizes_of_an_order(instance, seed):
    evaluator = Evaluator(instance)
    operations, order = evaluator.operations, random_schedule(evaluator, seed).order
    assume(len(operations))
    keys = [key for key in twin.operations(instance) if instance.lots[key[0]].route[key[2]][1]]
    sequences = [[keys[each] for each in order if each in queue] for queue in operations.queues()]
    resized = evaluator.schedule(best_parts(operations, order, Run(instance, Budget(60))), order)
    assert float(evaluator.objective(resized)) == pytest.approx(float(twin.best_real_sizes(instance, sequences)))


@given(ANY_SHOP)
def test_operations_are_linked_along_routes_and_sublots(instance):
    operations = Evaluator(instance).operations
    keys = [key for key in twin.operations(instance) if instance.lots[key[0]].route[key[2]][1]]
    route = {(a, b) for a, b in pairwise(range(len(keys))) if keys[a][:2] == keys[b][:2]}
    siblings = {(keys.index((lot, sublot - 1, step)), b) for b, (lot, sublot, step) in enumerate(keys) if sublot}
    for arcs, before, after in (
        (route, operations.route_before, operations.route_after),
        (siblings, operations.sibling_before, operations.sibling_after),
    ):
        assert {(a, b) for a, b in enumerate(after) if b != operations.none} == arcs
        assert {(a, b) for b, a in enumerate(before) if a != operations.none} == arcs


def test_the_cp_model_refuses_sizes_that_it_would_restrict():
    instance = lotbench.generate("jobshop-streaming", 0, sizing="consistent")
    with pytest.raises(OutOfScope, match="consistent sizes together with divisible lots"):
        cp.build(instance, Run(instance, Budget()))


def test_bounds_and_the_horizon_need_no_numba():
    script = (
        "import sys, lotbench, lotbench.shops.jobshop_streaming.horizon;"
        "lotbench.lower_bounds(lotbench.generate('jobshop-streaming', 0, sizing='consistent'), float('inf'));"
        "print('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
