"""Consistent sizes and intermingling, with every other option."""

from itertools import permutations, product
from pathlib import Path

import pytest
from flowshop_streaming import twin
from hypothesis import given
from hypothesis import strategies as st
from jobshop_streaming.twin import splits
from support import TIME_SCALES, assert_bounds_hold, assert_brackets, assert_solves, written

import lotbench
from lotbench.heuristics.flowshop_streaming.insertion import assign
from lotbench.heuristics.flowshop_streaming.joint import Joint
from lotbench.heuristics.flowshop_streaming.resizing import relocate, write_steps
from lotbench.heuristics.flowshop_streaming.ro_c import neighbours
from lotbench.kernel import as_ints
from lotbench.models.flowshop_streaming import size_program
from lotbench.models.flowshop_streaming.plans import Plans
from lotbench.run import Budget, Run

WHOLE_LOTS = [{"sizing": "consistent", "idling": idling} for idling in (True, False)]
MINGLED = [{"sizing": sizing, "intermingling": True} for sizing in ("equal", "consistent")]


@st.composite
def shops(draw, options, divisible=False):
    time, machines = draw(TIME_SCALES), draw(st.integers(1, 4))
    lot = st.fixed_dictionaries(
        {"size": st.integers(1, 5), "times": st.lists(time, min_size=machines, max_size=machines)}
    )
    counts = draw(st.sampled_from([[3], [2, 2], [3, 1], [3, 2], [2, 1, 2]]))
    lots = [draw(lot) | {"sublots": count} for count in counts]
    return lotbench.from_dict(
        {"problem": "flowshop-streaming", "divisible": divisible, "lots": lots, **draw(st.sampled_from(options))}
    )


def makespan(instance, order, sizes):
    free, left = [0] * instance.machine_count, [list(own) for own in sizes]
    for lot in order:
        free = twin.add_lot(
            instance, free, instance.lots[lot], [left[lot].pop(0)] if instance.intermingling else left[lot]
        )
    return free[-1]


def optimum(instance, grid=1, orders=None):
    """For free divisible sizes, the best on a grid: no lower than the optimum."""
    entries = [
        index for index, lot in enumerate(instance.lots) for _ in range(lot.sublots if instance.intermingling else 1)
    ]
    options = [
        [[written(size) / grid for size in split] for split in splits(lot.size * grid, lot.sublots)]
        if instance.sizing == "consistent"
        else [twin.equal_split(instance, lot)]
        for lot in instance.lots
    ]
    return min(
        makespan(instance, order, sizes)
        for order in orders or set(permutations(entries))
        for sizes in product(*options)
    )


@given(shops(WHOLE_LOTS + MINGLED))
def test_every_method_and_bound_that_applies_on_whole_items(instance):
    best = optimum(instance)
    assert_bounds_hold(instance, best)
    for method in lotbench.methods(instance):
        if method.kind == "exact" or method.name == "auto":
            assert_solves(instance, best, method.name, threads=2)
        else:
            assert_brackets(instance, best, method.name, iterations=3)


@given(shops(WHOLE_LOTS + MINGLED, divisible=True))
def test_every_method_and_bound_that_applies_on_divisible_lots(instance):
    best = lotbench.solve(instance, "ip", 60)
    assert best.status == "optimal" and best.objective <= optimum(instance) * (1 + 1e-6)
    assert_bounds_hold(instance, best.objective)
    for method in lotbench.methods(instance):
        is_exact = method.kind == "exact" or method.name == "auto"
        result = lotbench.solve(instance, method.name, 60, iterations=None if is_exact else 3)
        assert result.bound <= best.objective and result.objective >= best.bound
        assert result.status == "optimal" or not is_exact


@given(shops(WHOLE_LOTS), st.data())
def test_sizes_are_optimal_for_the_sequence_given(instance, data):
    order = data.draw(st.permutations(range(len(instance.lots))))
    result = lotbench.solve(instance, "sizes", start=instance.equal_solution(order))
    assert (result.objective, instance.order_of(result.solution)) == (float(optimum(instance, orders=[order])), order)


@given(shops(WHOLE_LOTS), st.data())
def test_resizing_times_lots_as_the_twin_does(instance, data):
    plans, lots = Plans(instance, Run(instance, Budget())), len(instance.lots)
    search, sublots = Joint(plans, 0), plans.sublots
    for lot in range(lots):
        write_steps(search.line, search.sizes, lot)
    assign(search.line, as_ints(range(lots)))
    for position, target in data.draw(
        st.lists(st.tuples(st.integers(0, lots - 1), st.integers(-1, lots - 1)), max_size=5)
    ):
        ticks = relocate(search.line, search.sizes, position, target, 3, 5.0)
        order, parts = search.line.order.tolist(), search.sizes.parts
        assert sublots.grid.value(ticks) == makespan(
            instance, order, [sublots.sizes_of(lot, parts) for lot in range(lots)]
        )
        assert sublots.fronts(sublots.spread(order), parts, backwards=True)[-1] == ticks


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
