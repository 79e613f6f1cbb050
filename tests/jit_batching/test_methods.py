import math
from fractions import Fraction
from itertools import product

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from support import TIME_SCALES, assert_bounds_hold, assert_brackets, assert_solves, written

import lotbench
from lotbench.heuristics.jit_batching import neighbourhood, relinking
from lotbench.kernel import as_ints
from lotbench.models.jit_batching import knapsack
from lotbench.models.jit_batching.plans import Plans
from lotbench.problems.jit_batching.choices import acceptable_values
from lotbench.run import Budget, Run


def ceil(a, b):
    return -(-a // b)


def acceptable(demand):
    return [q for q in range(1, demand + 1) if q == ceil(demand, ceil(demand, q))]


def value(instance, counts, total=None):
    total = total or sum(counts)
    return sum(
        Fraction(ceil(p.demand, q) ** 2 * (total**2 - q**2), total)
        for p, q in zip(instance.products, counts, strict=True)
    )


def takt_needed(instance, counts):
    pairs = zip(instance.products, counts, strict=True)
    return max(
        written(s) + written(t) * ceil(p.demand, q) for p, q in pairs for s, t in zip(p.setups, p.times, strict=True)
    )


def every_solution(instance):
    return list(product(*(acceptable(p.demand) for p in instance.products)))


def optimum(instance):
    feasible = (c for c in every_solution(instance) if takt_needed(instance, c) * sum(c) <= written(instance.horizon))
    return min((value(instance, counts) for counts in feasible), default=None)


@st.composite
def shops(draw, shortfall=0):
    """The horizon is what some solution needs exactly, so the takt is often tight."""
    time, machines = draw(TIME_SCALES), draw(st.integers(1, 2))
    times = st.lists(time, min_size=machines, max_size=machines)
    products = draw(
        st.lists(
            st.fixed_dictionaries({"demand": st.integers(1, 24), "setups": times, "times": times}),
            min_size=1,
            max_size=3,
        )
    )
    instance = lotbench.from_dict({"problem": "jit-batching", "horizon": 1, "products": products})
    needs = sorted(takt_needed(instance, counts) * sum(counts) for counts in every_solution(instance))
    horizon = needs[0] - written(shortfall) if shortfall else draw(st.sampled_from(needs)) or 1
    assume(horizon > 0)
    return lotbench.from_dict(instance.to_dict(), horizon=float(horizon))


def test_acceptable_values_of_table_1():
    assert acceptable_values(50).tolist() == [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 13, 17, 25, 50]
    assert acceptable_values(10).tolist() == [1, 2, 3, 4, 5, 10]
    assert all(acceptable_values(demand).tolist() == acceptable(demand) for demand in range(1, 400))


def test_the_example_of_section_3_2():
    instance = lotbench.read("example:yavuz")
    assert lotbench.check(instance, {"batches": {"1": 5, "2": 5}}).objective == 187.5
    assert "above the takt time 2" in lotbench.check(instance, {"batches": {"1": 5, "2": 20}}).violations[0]
    assert "not acceptable" in lotbench.check(instance, {"batches": {"1": 6, "2": 4}}).violations[0]
    assert_solves(instance, 160.5, "auto")


@given(shops())
def test_bounds_are_valid(instance):
    assert_bounds_hold(instance, optimum(instance))


@pytest.mark.parametrize("method", ["bdp", "milp"])
@given(instance=shops())
def test_exact_methods_prove_the_optimum(method, instance):
    assert_solves(instance, optimum(instance), method)


@pytest.mark.parametrize("seed", range(4))
def test_the_two_exact_methods_agree_beyond_enumeration(seed):
    instance = lotbench.generate("jit-batching", seed, products=6, demand=30, alpha=(1, 10)[seed % 2])
    assert_solves(instance, lotbench.solve(instance, "bdp").objective * (1 + 1e-15), "milp")


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("lp-round", {}),
        *(("start", {"rule": rule}) for rule in ("balanced", "fewest", "proportional", "corner")),
        ("rts", {"preset": "RTS1"}),
        ("rts", {"preset": "rts6", "evaluate_infeasibles": True}),
        ("hybrid", {"preset": "H1"}),
        ("hybrid", {"preset": "H4", "search_depth": 2}),
    ],
)
@given(instance=shops())
def test_heuristics_bracket_the_optimum(method, settings, instance):
    result = assert_brackets(instance, optimum(instance), method, **settings)
    assert result.objective <= result.details["start_objective"]


@pytest.mark.parametrize("method", ["auto", "milp", "rts", "hybrid", "lp-round"])
@given(instance=shops(shortfall=0.01))
def test_an_infeasible_instance_is_told_the_shortest_horizon(method, instance):
    result = lotbench.solve(instance, method)
    assert (result.status, result.objective, result.bound, optimum(instance)) == ("infeasible", None, None, None)
    assert written(result.message.split()[-1]) == written(instance.horizon) + Fraction(1, 100)


@given(shops(), st.data())
def test_the_knapsack_of_one_total_matches_enumeration(instance, data):
    plans = Plans(instance, Run(instance, Budget()))
    total, work = (
        data.draw(st.integers(plans.least_total, plans.most_total)),
        knapsack.knapsack(len(instance.products), 999),
    )
    fitting = [
        c
        for c in every_solution(instance)
        if sum(c) <= total and takt_needed(instance, c) * total <= written(instance.horizon)
    ]
    best = min((value(instance, counts, total) for counts in fitting), default=math.inf)
    bound = knapsack.lagrangian(plans.table, work, total, total, math.inf)
    assert bound <= best and (bound == math.inf) == (not fitting)
    if fitting:
        assert knapsack.optimise(plans.table, work, total, float(best), 10**6) == 1
        assert value(instance, plans.table.counts[work.picks].tolist(), total) == best


@given(shops(), st.data())
def test_neighbours_are_valued_as_the_twin_does(instance, data):
    table = Plans(instance, Run(instance, Budget())).table
    picks = as_ints(
        [data.draw(st.integers(int(a), int(b) - 1)) for a, b in zip(table.starts, table.starts[1:], strict=False)]
    )
    counts, places = table.counts[picks].tolist(), [acceptable(p.demand) for p in instance.products]
    near = [
        other
        for other in every_solution(instance)
        if sorted(abs(row.index(a) - row.index(b)) for row, a, b in zip(places, counts, other, strict=True))[::-1][:2]
        in ([1], [2], [1, 0], [2, 0])
        and takt_needed(instance, other) * sum(other) <= written(instance.horizon)
    ]
    expected = min((float(value(instance, other)) for other in near), default=math.inf)
    assert neighbourhood.best_neighbour(table, picks, 2, True)[0] == pytest.approx(expected, abs=1e-9)


def test_a_reference_set_keeps_the_best_distinct_solutions():
    kept = relinking.pool(3, 1)
    for member in (5, 3, 3, 9, 7, 1, 8):
        relinking.admit(kept, as_ints([member]), member)
    assert sorted(kept.members[:, 0]) == sorted(kept.values) == [1, 3, 5]


@pytest.mark.parametrize("method", ["auto", "rts", "hybrid", "lp-round"])
def test_demands_of_a_million(method):
    result = lotbench.solve(lotbench.generate("jit-batching", 1, demand=10**6, alpha=1000), method, 0.5)
    assert 0 < result.bound <= result.objective


def test_both_phases(cli):
    both = cli("solve", "example:yavuz", "--sequence", "--plot", "a.svg", "--json").json
    assert (both["objective"], both["sequencing"]["status"]) == (160.5, "optimal")
    assert both["sequencing"]["objective"] >= both["objective"] / 12
    assert {name: both["sequencing"]["solution"]["sequence"].count(name) for name in "12"} == both["solution"][
        "batches"
    ]
    assert "takt time" in cli("solve", "example:yavuz", "--sequence").out
    assert cli("solve", "example:yavuz", "--horizon", 5).code == 1
    assert cli("solve", "example:level", "--sequence").code == 2
