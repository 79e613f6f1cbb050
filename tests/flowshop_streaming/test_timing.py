import subprocess
import sys

import numpy as np
import pytest
from flowshop_streaming import twin
from hypothesis import given
from hypothesis import strategies as st

import lotbench
from lotbench.compiling.kernel import as_ints, ints
from lotbench.features import Feature, OutOfScope
from lotbench.heuristics.flowshop_streaming.lot_orders.insertion import (
    assign,
    empty_sequence,
    insert,
    remove,
    try_everywhere,
)
from lotbench.models.flowshop_streaming.search.sizing import Sizer
from lotbench.shops.flowshop_streaming.blocks import blocks_of, horizon_of_blocks
from lotbench.shops.flowshop_streaming.horizon import horizon
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop
from lotbench.shops.flowshop_streaming.sublot_line import SublotLineShop
from lotbench.shops.flowshop_streaming.sublots import sublots_of
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Budget, Run


@given(twin.shops(), st.data())
def test_kernel_and_checker_time_a_sequence_as_the_twin_does(instance, data):
    order = data.draw(st.permutations(range(len(instance.lots))))
    shop, expected = LineShop(instance), twin.makespan(instance, order)
    evaluated = shop.evaluate(order)
    assert shop.objective(evaluated) == expected
    assert lotbench.check(instance, shop.solution(evaluated)).objective == float(expected)
    assert shop.encode(shop.solution(evaluated)).order.tolist() == order


@given(twin.any_instances(twin.ALL_FEATURES), st.data())
def test_kernel_and_checker_time_any_sublots_as_the_twin_does(instance, data):
    shop, named = SublotLineShop(instance), list(data.draw(st.sampled_from(twin.orders(instance))))
    sizer = Sizer(shop, Incumbent(shop, run := Run(instance, Budget())))
    sublots = sizer.sublots
    parts = sublots.whole_parts(np.array([data.draw(st.integers(0, 3)) for _ in sublots.equal_parts], float))
    sizer.offer(as_ints(named) if instance.intermingling else sublots.spread(named), parts)
    sizes = [sublots.sizes_of(lot, parts) for lot in range(shop.lot_count)]
    expected = pytest.approx(twin.makespan(instance, named, sizes), rel=1e-9)
    assert float(sizer.incumbent.best.ticks * shop.grid.unit) == expected
    assert lotbench.check(instance, run.solution()).objective == expected


@given(twin.any_instances(twin.ALL_FEATURES))
def test_no_optimum_exceeds_the_horizon(instance):
    sublots = sublots_of(instance)
    assert twin.optimum_range(instance)[1] <= horizon(instance)
    assert sublots.horizon() * sublots.grid.unit == pytest.approx(horizon(instance), rel=1e-12)


@given(twin.shops())
def test_no_sequence_exceeds_the_horizon_of_its_blocks(instance):
    blocks, as_listed = blocks_of(instance), twin.makespan(instance, range(len(instance.lots)))
    assert as_listed <= blocks.grid.value(horizon_of_blocks(blocks)) <= horizon(instance)


@given(twin.small_instances(Feature.CONSISTENT_SIZES) | twin.small_instances(Feature.INTERMINGLING))
def test_blocks_that_only_relax_an_instance_evaluate_nothing(instance):
    with pytest.raises(OutOfScope, match="LineShop does not handle"):
        LineShop(instance)


def test_the_arrays_the_horizon_and_the_bounds_need_no_compiler():
    modules = "lotbench.shops.flowshop_streaming.horizon, lotbench.bounds.flowshop_streaming.quick"
    script = f"import sys, {modules}; assert 'numba' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@given(twin.shops(), st.data())
def test_every_insertion_is_timed_as_the_twin_does_after_any_moves(instance, data):
    shop, count = LineShop(instance), len(instance.lots)
    sequence, order, makespans = empty_sequence(shop), list(range(count)), ints(count)
    assign(sequence, as_ints(order))
    for source, target in data.draw(st.lists(st.tuples(*[st.integers(0, count - 1)] * 2), min_size=1, max_size=4)):
        lot = order.pop(source)
        assert remove(sequence, source) == lot
        try_everywhere(shop.line, sequence, lot, makespans)
        expected = [twin.makespan(instance, [*order[:at], lot, *order[at:]]) for at in range(count)]
        assert [shop.grid.value(ticks) for ticks in makespans] == expected
        order.insert(target, lot)
        insert(sequence, target, lot)


def test_a_thousand_sublots_are_held_like_five():
    few, many = (blocks_of(lotbench.generate("flowshop-streaming", sublots=count)) for count in (5, 1000))
    assert few.steps.shape == many.steps.shape


@pytest.mark.parametrize(
    ("solution", "cause"),
    [
        ({"sequence": ["A"]}, "lot 'B' is missing from the sequence"),
        ({"sequence": ["A", "B", "A"]}, "lot 'A' appears 2 times"),
        ({"sequence": ["A", "B", "C"]}, "'C' in the sequence is no lot"),
        ({"sequence": ["A", "B"], "sizes": {"A": [3, 2]}}, "lot 'B' is missing from the sizes"),
        ({"sequence": ["A", "B"], "sizes": {"A": [2, 3], "B": [1]}}, "the larger first"),
        ({"sequence": ["A", "B"], "sizes": {"A": [5], "B": [1]}}, "differ by at most one"),
        ({"sequence": ["A", "B"], "sizes": {"A": [3, 3], "B": [1]}}, "add up to 6"),
        ({"sequence": ["A", "B"], "sizes": {"A": [2.5, 2.5], "B": [1]}}, "items are whole"),
        ({"sequence": ["A", "B"], "sizes": {"A": [6, -1], "B": [1]}}, "negative"),
        ({"sequence": ["A", "B"], "sizes": {"A": [2, 2, 1], "B": [1]}}, "at most 2"),
    ],
)
def test_the_checker_names_each_violation(solution, cause):
    lots = [{"name": "A", "size": 5, "sublots": 2, "times": [1, 2]}, {"name": "B", "size": 1, "times": [2, 1]}]
    verdict = lotbench.check(lotbench.from_dict({"problem": "flowshop-streaming", "lots": lots}), solution)
    assert (verdict.feasible, verdict.objective) == (False, None)
    assert cause in " ".join(verdict.violations)


def test_the_figures_of_the_thesis():
    assert lotbench.solve(lotbench.read("example:rodoslu-equal")).objective == 480
    assert lotbench.solve(lotbench.read("example:rodoslu-equal", sublots=1)).objective == 576
    consistent = lotbench.read("example:rodoslu-consistent")
    assert lotbench.check(consistent, {"sequence": [1], "sizes": {"1": [32, 16, 16]}}).objective == 512
    uneven = lotbench.read("example:rodoslu-equal", lot_size=15, sublots=6)
    assert lotbench.solve(uneven).solution["sizes"] == {"1": [3, 3, 3, 2, 2, 2]}
