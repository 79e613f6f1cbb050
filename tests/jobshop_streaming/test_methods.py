import csv
import json

import numpy as np
import pytest
from hypothesis import assume, given
from jobshop_streaming import twin
from jobshop_streaming.helpers import after_ascent
from support import ROOT, SHARED_DATA, assert_bounds_hold, assert_brackets, assert_solves, needs_shared_data

import lotbench
from lotbench.compiling.kernel import as_ints
from lotbench.heuristics.jobshop_streaming.genetic_sizes import crossover
from lotbench.heuristics.jobshop_streaming.permutations import decode, nearest_on_machine, new_decoder
from lotbench.heuristics.jobshop_streaming.reactive_tabu import ReactiveTenure
from lotbench.shops.jobshop_streaming.operations import operations_of


@pytest.mark.parametrize("method", ["auto", "cp", "milp"])
@given(instance=twin.shops())
def test_exact_methods_prove_the_optimum(method, instance):
    assert_solves(instance, twin.optimum(instance), method, threads=2)


@given(twin.shops("equal"))
def test_refutations_alone_prove_the_optimum(instance):
    assume(len(operations_of(instance)))
    run = after_ascent(instance)
    assert run.bound == run.objective == twin.optimum(instance)


@pytest.mark.parametrize("seed", range(6))
def test_refutations_agree_with_the_plain_model_beyond_enumeration(seed):
    instance = lotbench.generate("jobshop-streaming", seed, lots=5, machines=4, sublots=1 + seed % 2, sizing="equal")
    run = after_ascent(instance)
    assert run.bound == run.objective
    assert_solves(instance, run.bound, "cp")


@given(twin.shops("consistent", divisible=True, most_operations=6))
def test_free_divisible_sizes(instance):
    result = lotbench.solve(instance, "milp", 60)
    assert result.status == "optimal"
    assert result.objective <= twin.optimum(instance, grid=2) * (1 + 1e-6)
    assert_bounds_hold(instance, result.objective)
    assert lotbench.solve(instance, "auto", 60).objective == pytest.approx(result.objective, rel=2e-6)
    assert ("cp" in [method.name for method in lotbench.methods(instance)]) == all(
        lot.sublots == 1 for lot in instance.lots
    )


@pytest.mark.parametrize("method", ["tabu", "ts-ga", "fix-optimize"])
@given(instance=twin.shops())
def test_heuristics_bracket_the_optimum(method, instance):
    assert_brackets(instance, twin.optimum(instance), method, iterations=3)


def test_the_worked_permutation_of_the_paper():
    lots = [{"size": 2, "sublots": 2, "route": [[first, 1], [3 - first, 1]]} for first in (1, 2)]
    operations = operations_of(lotbench.from_dict({"problem": "jobshop-streaming", "lots": lots}))
    work, symbols = new_decoder(operations), ["11", "12", "21", "22"]
    decode(work, as_ints([symbols.index(symbol) for symbol in ["21", "11", "22", "12", "12", "11", "22", "21"]]))
    named = [f"{symbols[operations.sublots[each]]}{operations.machines[each] + 1}" for each in work.order]
    assert named == ["212", "111", "222", "121", "122", "112", "221", "211"]
    assert len(nearest_on_machine(work)) == 2 * 2 * 2 - 2


def test_the_crossover_of_table_1():
    children = crossover(np.full(16, 3), np.array([1, 4, 6, 1, 2, 2, 6, 2, 1, 4, 3, 4, 2, 7, 2, 1]), 4, 12)
    assert children[0].tolist() == [3, 3, 3, 3, 2, 2, 6, 2, 1, 4, 3, 4, 3, 3, 3, 3]
    assert children[1].tolist() == [1, 4, 6, 1, 3, 3, 3, 3, 3, 3, 3, 3, 2, 7, 2, 1]


def test_the_tenure_reacts_as_table_2_says():
    reaction = ReactiveTenure(steps=50, sublots=2, operations=100, repetitions=3, tenure=None)
    seen = [(reaction.calls_for_diversification(0, iteration), reaction.tenure) for iteration in range(7)]
    assert seen == [(False, 8)] * 3 + [(False, 14), (False, 20), (False, 26), (True, 32)]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"shaft": [[0, 2], [3, 12]]}, "route: lot 'shaft', sublot 1, step 2 starts at 2, before"),
        ({"shaft": [[9, 21], [0, 9]]}, "sublot order: lot 'shaft', sublot 2, step 1"),
        ({"gear": [[11, 30], [14, 40]]}, "overlap on machine 'lathe'"),
        ({"gear": [[12, 30]]}, "needs 2 rows of 2 starts"),
        ({"shaft": [[-1, 3], [3, 12]]}, "negative start"),
    ],
)
def test_the_checker_names_each_violation(change, cause):
    instance, sizes = lotbench.read("example:two-lots"), {"shaft": [1, 3], "gear": [2, 3]}
    starts = {"shaft": [[0, 3], [3, 12]], "gear": [[12, 30], [14, 40]]}
    assert lotbench.check(instance, {"sizes": sizes, "starts": starts}).objective == 52
    assert cause in " ".join(lotbench.check(instance, {"sizes": sizes, "starts": starts | change}).violations)


def test_the_example_and_taillards_seeds():
    assert_solves(lotbench.read("example:two-lots"), 25, "auto")
    assert lotbench.read("taillard:ta01").lots[0].route[:3] == (("7", 94), ("13", 66), ("5", 10))


@needs_shared_data
def test_the_improved_schedules_are_feasible_and_beat_table_3():
    table = csv.DictReader((SHARED_DATA / "jobshop" / "buscher-shen-table3.csv").read_text().splitlines())
    published = {f"{row['name']}-{row['sublots']}": float(row["makespan"]) for row in table}
    files = sorted((ROOT / "benchmarks" / "schedules").glob("*.json"))
    assert files
    for file in files:
        name, sublots = file.stem.split("-")
        instance = lotbench.read(SHARED_DATA / "jobshop" / f"{name}.txt", sublots=int(sublots), sizing="consistent")
        assert lotbench.check(instance, json.loads(file.read_text())).objective < published[file.stem]
