from fractions import Fraction

import pytest
from hypothesis import given
from jit_batching.twin import optimum, shops
from support import assert_brackets, assert_solves, written

import lotbench
from lotbench.models.jit_batching.search import bdp


def test_the_example_of_section_3_2():
    instance = lotbench.read("example:yavuz")
    assert lotbench.check(instance, {"batches": {"1": 5, "2": 5}}).objective == 187.5
    assert "above the takt time 2" in lotbench.check(instance, {"batches": {"1": 5, "2": 20}}).violations[0]
    assert "not acceptable" in lotbench.check(instance, {"batches": {"1": 6, "2": 4}}).violations[0]
    assert_solves(instance, 160.5, "auto")


@pytest.mark.parametrize("method", ["bdp", "milp"])
@given(instance=shops())
def test_exact_methods_prove_the_optimum(method, instance):
    assert_solves(instance, optimum(instance), method)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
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


@pytest.mark.parametrize("method", ["auto", "rts", "hybrid", "lp-round"])
def test_demands_of_a_million(method):
    result = lotbench.solve(lotbench.generate("jit-batching", 1, demand=10**6, alpha=1000), method, 0.5)
    assert 0 < result.bound <= result.objective


def test_a_total_that_the_dynamic_program_gives_up_on_proves_nothing(monkeypatch):
    instance = lotbench.generate("jit-batching", 1, products=4, demand=30)
    proven = lotbench.solve(instance, "bdp")
    monkeypatch.setattr(bdp, "EFFORT", 0)
    result = lotbench.solve(instance, "bdp")
    assert result.bound == lotbench.lower_bounds(instance)["lagrangian"] < proven.bound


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
