"""The kernels that drop partial solutions, each against a plain statement of its rule."""

from functools import cache
from operator import le, sub

from flowshop_streaming import twin
from hypothesis import given
from hypothesis import strategies as st

import lotbench
from lotbench.compiling.kernel import HUGE, as_ints, ints
from lotbench.compiling.lanes import as_times
from lotbench.models.flowshop_streaming.search import pareto, subset_kernels
from lotbench.models.flowshop_streaming.search.two_ended import dominance
from lotbench.models.flowshop_streaming.search.two_ended.branching import new_brancher
from lotbench.models.flowshop_streaming.search.two_ended.nodes import Node
from lotbench.shops.flowshop_streaming.blocks import FRONT
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop

FREE_TIMES = st.tuples(*[st.integers(0, 4)] * 3)


@given(st.lists(st.tuples(st.sampled_from([[0, 1], [1, 2]]), FREE_TIMES, FREE_TIMES), max_size=dominance.WAYS))
def test_a_node_is_dominated_just_if_one_with_its_lots_is_no_later(nodes):
    memory = dominance.new_memory(LineShop(lotbench.generate("flowshop-streaming", lots=3, machines=3)), 1, 16)
    for _ in range(2):
        for index, (lots, front, back) in enumerate(nodes):
            expected = any(
                seen_lots == lots and max(map(sub, seen_front, front)) + max(map(sub, seen_back, back)) <= 0
                for seen_lots, seen_front, seen_back in nodes[:index]
            )
            node = Node(as_times(16, [front, back]), as_ints([sum(1 << lot for lot in lots)]))
            assert dominance.is_dominated(memory, node) == expected
        dominance.forget(memory)


@given(st.lists(FREE_TIMES, min_size=1), st.integers(0, 2))
def test_a_front_keeps_the_undominated_times_and_a_label_their_least(ways, early_enough):
    fronts, label, cutoff = pareto.new_fronts(2, 1 + len(ways), 3), as_ints([pareto.EMPTY] * 3), 10
    for step, times in enumerate(ways):
        pareto.lower(label, as_ints(times))
        pareto.admit(fronts, 1, as_ints(times), ints(3) + cutoff - 1 - early_enough, cutoff, 0, step)
    raised = [tuple(max(time, early_enough) for time in times) for times in ways]
    undominated = {one for one in raised if not any(other != one and all(map(le, other, one)) for other in raised)}
    assert sorted(map(tuple, fronts.times[1 : fronts.stored[0]].tolist())) == sorted(undominated)
    assert [raised[step] for step in pareto.steps_to(fronts, 1)] == [tuple(fronts.times[1])]
    assert label.tolist() == [min(column) for column in zip(*ways, strict=True)]


@given(twin.shops(fewest_lots=3, most_lots=4))
def test_a_set_is_labelled_with_the_least_times_that_its_subsets_lead_to(instance):
    @cache
    def label(members):
        ways = [
            twin.add_lot(instance, label(members ^ 1 << index), lot, twin.equal_split(instance, lot))
            for index, lot in enumerate(instance.lots)
            if members >> index & 1
        ]
        return [min(column) for column in zip(*ways, strict=True)] or [0] * instance.machine_count

    shop, count = LineShop(instance), 2 ** len(instance.lots)
    sets = subset_kernels.new_sets(count + shop.lot_count, shop.lot_count, shop.machine_count)
    labels = sets.labels[subset_kernels.FORWARD, :count]
    sets.state[subset_kernels.CUTOFF] = HUGE // 2
    assert subset_kernels.list_sets(new_brancher(shop), sets, FRONT, count)
    expected = [list(map(shop.grid.ticks, label(members))) for members in sets.members[:count].tolist()]
    assert labels.tolist() == expected
    labels[1:, 0], sets.state[subset_kernels.CURSOR] = pareto.EMPTY, 0
    subset_kernels.sweep(shop.blocks.steps[FRONT], sets, subset_kernels.FORWARD, count)
    assert labels.tolist() == expected
