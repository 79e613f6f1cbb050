"""Consistent sizes and intermingling, with every other option."""

from pathlib import Path

import pytest
from flowshop_streaming import twin
from hypothesis import given
from hypothesis import strategies as st
from support import assert_solves

import lotbench
from lotbench.compiling.kernel import as_ints
from lotbench.features import Feature
from lotbench.heuristics.flowshop_streaming.insertion import assign
from lotbench.heuristics.flowshop_streaming.intermingling import anneal, new_mingling
from lotbench.heuristics.flowshop_streaming.joint import JointSearch
from lotbench.heuristics.flowshop_streaming.resizing import BEST_POSITION, relocate, write_steps
from lotbench.heuristics.flowshop_streaming.ro_c import neighbours
from lotbench.models.flowshop_streaming.search import size_program
from lotbench.shops.flowshop_streaming.sublot_evaluator import SublotShop
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Budget, Run

WHOLE_LOTS = twin.any_instances(Feature.NO_IDLING, always=Feature.CONSISTENT_SIZES)
MINGLED = twin.any_instances(Feature.CONSISTENT_SIZES, always=Feature.INTERMINGLING)


def joint_search(instance):
    shop = SublotShop(instance)
    incumbent = Incumbent(shop, Run(instance, Budget()))
    incumbent.offer(shop.known_or_listed(None))
    return shop, JointSearch(shop, incumbent, stream=0)


def sizes_of(shop, parts):
    return [shop.sublots.sizes_of(lot, parts) for lot in range(shop.lot_count)]


@given(WHOLE_LOTS | MINGLED)
def test_two_threads_prove_the_optimum(instance):
    for method in ["auto"] if instance.intermingling else ["auto", "bnb"]:
        assert_solves(instance, twin.optimum(instance), method, threads=2)


@given(WHOLE_LOTS, st.data())
def test_sizes_are_optimal_for_the_sequence_given(instance, data):
    order = data.draw(st.permutations(range(len(instance.lots))))
    result = lotbench.solve(instance, "sizes", start=instance.equal_solution(order))
    assert (result.objective, instance.order_of(result.solution)) == (float(twin.optimum(instance, [order])), order)


@given(twin.small_instances(Feature.CONSISTENT_SIZES), st.data())
def test_the_size_program_alone_finds_and_proves_the_best_sizes(instance, data):
    order = data.draw(st.permutations(range(len(instance.lots))))
    shop = SublotShop(instance)
    incumbent = Incumbent(shop, Run(instance, Budget()))
    start = incumbent.offer(shop.encode(instance.equal_solution(order)))
    lower_bound = size_program.best_sizes(shop, incumbent, start.order, largest_front=1000)
    assert lower_bound == incumbent.best.ticks == shop.grid.ticks(twin.optimum(instance, [order]))


@given(WHOLE_LOTS, st.data())
def test_resizing_times_lots_as_the_twin_does(instance, data):
    (shop, search), lots = joint_search(instance), len(instance.lots)
    for lot in range(lots):
        write_steps(search.sequence, search.sizing, lot)
    assign(search.sequence, as_ints(range(lots)))
    moves = st.tuples(st.integers(0, lots - 1), st.sampled_from([BEST_POSITION, *range(lots)]))
    for position, target in data.draw(st.lists(moves, max_size=5)):
        ticks = relocate(search.sequence, search.sizing, position, target, 3, 5.0)
        order, parts = search.sequence.order.tolist(), search.sizing.parts
        assert shop.grid.value(ticks) == twin.makespan(instance, order, sizes_of(shop, parts))
        assert shop.tails(shop.sublots.spread(order), parts)[0] == ticks


@given(MINGLED, st.integers(1, 40))
def test_annealing_sublots_keeps_a_feasible_best_plan_and_its_makespan(instance, moves):
    shop, search = joint_search(instance)
    mingling = new_mingling(shop.sublots, search.current.order)
    ticks = anneal(mingling, search.sizing, moves, 2.0)
    sizes = sizes_of(shop, mingling.best_parts)
    assert shop.grid.value(ticks) == twin.makespan(instance, mingling.best_order, sizes)
    assert ticks <= min(search.current.ticks, shop.makespan(mingling.order, search.sizing.parts))
    assert lotbench.check(instance, shop.solution(shop.evaluate(mingling.best_order, mingling.best_parts))).feasible


def test_the_neighbours_of_the_thesis():
    assert neighbours([3, 3, 3, 2, 2, 2]) == [
        [4, 2, 3, 2, 2, 2],
        [3, 4, 2, 2, 2, 2],
        [3, 3, 4, 1, 2, 2],
        [3, 3, 3, 3, 1, 2],
        [3, 3, 3, 2, 3, 1],
    ]
    assert neighbours([2, 0, 1]) == [[2, 1, 0]]


def test_the_example_and_a_method_that_does_not_apply():
    instance = lotbench.read("example:rodoslu-consistent")
    assert_solves(instance, 456, "auto")
    with pytest.raises(lotbench.InputError, match=r"'ro' does not handle consistent sizes.*auto, bnb, ip.*ro-c"):
        lotbench.solve(instance, "ro")


@pytest.mark.parametrize(
    ("example", "expected"), [("rodoslu-equal", [576, 576, 512, 478, 492, 456]), ("two-lots", [29, 29, 27, 25, 26, 25])]
)
def test_sweep(cli, example, expected):
    rows = cli("sweep", f"example:{example}", "--sublots", "1..3", "--plot", "s.png", "--json").json
    assert [row["objective"] for row in rows] == [row["bound"] for row in rows] == expected
    assert Path("s.png").exists() and "consistent" in cli("sweep", f"example:{example}", "--sublots", "2").out
    assert cli("sweep", f"example:{example}", "--sublots", "3..1").code == cli("sweep", "example:liao-1").code == 2


@pytest.mark.parametrize("seed", range(8))
def test_the_size_program_agrees_with_the_milp_beyond_enumeration(seed, monkeypatch):
    instance = lotbench.generate(
        "flowshop-streaming", seed, lots=4, machines=4, sublots=3 + seed % 2, sizing="consistent"
    )
    by_program = lotbench.solve(instance, "bnb", 60)
    monkeypatch.setattr(size_program, "applies", lambda sublots: False)
    assert by_program.status == "optimal"
    assert_solves(instance, by_program.objective, "bnb")
