"""A bound or a proof that contradicts the checker is dropped, and the solution is kept."""

import pytest

import lotbench
from lotbench.solving import execution
from lotbench.solving.basis import Basis

pytestmark = pytest.mark.plants_wrong_bounds

SHOP = lotbench.read("taillard:ta001")
LISTED, LISTED_MAKESPAN = SHOP.equal_solution(range(20)), 1448
GOOD, GOOD_MAKESPAN = {"sequence": "3 17 15 6 9 4 11 13 19 14 5 7 8 16 18 1 2 10 20 12".split()}, 1290  # noqa: SIM905


@pytest.fixture
def solved(monkeypatch):
    monkeypatch.setattr(execution, "quick_bounds", lambda instance: [])

    def solve(*steps):
        def method(shop, run):
            for step in steps:
                run.checkpoint()
                step(run)

        monkeypatch.setattr(execution, "prepare", lambda *_: method)
        return lotbench.solve(SHOP)

    return solve


def offer(solution):
    return lambda run: run.offer(solution)


def prove(bound, source):
    return lambda run: run.prove(bound, source, Basis.WHOLE_NUMBERS)


@pytest.mark.parametrize(
    "steps",
    [
        (prove(1200, "sound"), offer(GOOD), prove(9999, "x")),
        (prove(9999, "x"), prove(1200, "sound"), offer(LISTED), offer(GOOD)),
        (prove(1250, "x"), prove(1200, "sound"), offer(LISTED), prove(1400, "x"), offer(GOOD), prove(1290, "x")),
    ],
)
def test_a_wrong_source_is_dropped_whole_and_the_search_goes_on(solved, caplog, steps):
    result = solved(*steps)
    assert (result.status, result.objective, result.stopped_by) == ("feasible", GOOD_MAKESPAN, "finished")
    assert (result.bound, result.bound_source, result.gap) == (1200, "sound", pytest.approx(90 / 1200))
    assert {point["bound"] for point in result.history} <= {0, 1200} and result.history[-1]["bound"] == 1200
    (warning,) = result.warnings
    assert "from 'x' is above a checked solution" in warning
    assert [(record.levelname, record.message) for record in caplog.records] == [("WARNING", warning)]


def test_a_search_that_built_on_a_wrong_bound_proves_nothing(solved):
    def search(run):
        floor = run.bound
        run.offer(GOOD)
        run.prove(min(floor, GOOD_MAKESPAN), "search", Basis.WHOLE_NUMBERS)

    result = solved(prove(1200, "sound"), prove(1400, "x"), search)
    assert (result.status, result.bound) == ("feasible", 1200)


def test_a_search_that_did_not_build_on_it_still_proves(solved):
    result = solved(
        prove(1400, "x"), offer(GOOD), lambda run: run.prove(run.bound + GOOD_MAKESPAN, "search", Basis.WHOLE_NUMBERS)
    )
    assert (result.status, result.bound_source, len(result.warnings)) == ("optimal", "search", 1)


@pytest.mark.parametrize("is_proof_first", [True, False])
def test_a_false_proof_of_infeasibility_is_dropped(solved, is_proof_first):
    steps = [offer(LISTED), lambda run: run.prove_infeasible("a hunch")][:: -1 if is_proof_first else 1]
    result = solved(prove(1200, "sound"), lambda run: [step(run) for step in steps], offer(GOOD))
    assert (result.status, result.objective, result.bound, result.message) == ("feasible", GOOD_MAKESPAN, 1200, None)
    assert "declared infeasible (a hunch)" in result.warnings[0]


def test_compare_drops_a_bound_that_another_method_disproves(cli, monkeypatch):
    methods = {"bnb": lambda shop, run: (run.offer(LISTED), run.prove(LISTED_MAKESPAN, "x", Basis.WHOLE_NUMBERS))}
    monkeypatch.setattr(
        execution, "prepare", lambda _, method, budget: methods.get(method.name, lambda shop, run: run.offer(GOOD))
    )
    done = cli("compare", "taillard:ta001", "-m", "bnb", "-m", "neh", "--json")
    wrong, other = done.json
    assert (done.code, wrong["status"], wrong["objective"]) == (0, "feasible", LISTED_MAKESPAN)
    assert wrong["bound"] == wrong["best_bound"] == other["bound"] <= 1278
    assert wrong["warnings"][0] in done.err
