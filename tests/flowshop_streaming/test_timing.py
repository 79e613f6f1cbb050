import pytest
from flowshop_streaming import twin
from hypothesis import given
from hypothesis import strategies as st

import lotbench
from lotbench.bounds.flowshop_streaming.blocks import blocks_of
from lotbench.heuristics.flowshop_streaming.insertion import assign, empty_line, insert, remove, try_everywhere
from lotbench.kernel import as_ints, ints
from lotbench.models.flowshop_streaming.branching import brancher, expand
from lotbench.models.flowshop_streaming.timing import makespan


@given(twin.shops(), st.data())
def test_kernel_and_checker_time_a_sequence_as_the_twin_does(instance, data):
    order = data.draw(st.permutations(range(len(instance.lots))))
    blocks, expected = blocks_of(instance), twin.makespan(instance, order)
    assert blocks.grid.value(makespan(blocks, order)) == expected
    assert lotbench.check(instance, instance.equal_solution(order)).objective == float(expected)


@given(twin.shops(), st.data())
def test_every_insertion_is_timed_as_the_twin_does_after_any_moves(instance, data):
    blocks, count = blocks_of(instance), len(instance.lots)
    line, order = empty_line(blocks), list(range(count))
    assign(line, as_ints(order))
    for source, target in data.draw(st.lists(st.tuples(*[st.integers(0, count - 1)] * 2), min_size=1, max_size=4)):
        lot = order.pop(source)
        assert remove(line, source) == lot
        try_everywhere(line, lot)
        expected = [twin.makespan(instance, [*order[:at], lot, *order[at:]]) for at in range(count)]
        assert [blocks.grid.value(ticks) for ticks in line.lengths] == expected
        order.insert(target, lot)
        insert(line, target, lot)


@given(twin.shops(fewest_lots=2))
def test_no_child_is_bounded_above_its_best_completion(instance):
    blocks, count = blocks_of(instance), len(instance.lots)
    work = brancher(blocks)
    assert expand(work, as_ints(range(count)), ints(2, instance.machine_count), 2**55, True) >= 0
    lengths = {order: makespan(blocks, order) for order in twin.permutations(range(count))}
    for side, end in enumerate((0, -1)):
        for lot in range(count):
            assert work.bounds[side, lot] <= min(length for order, length in lengths.items() if order[end] == lot)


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
