"""Proofs, means and p-values of a report, on rows that are made up."""

import csv
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lotbench
from lotbench.experiments.report import statistics
from lotbench.experiments.report.contents import Contents
from lotbench.experiments.study import store
from lotbench.experiments.study.plan import plan_of
from lotbench.experiments.study.specification import read_study

SHOPS = {"generate": "flowshop-streaming", "count": 2, "settings": {"lots": [3, 4]}}


def stored(folder, row_of, **study):
    """A study whose rows are `row_of(label, number of the instance)`."""
    plan = plan_of(*read_study({"instances": [SHOPS]} | study), False, False, None)
    hashes = list(dict.fromkeys(task.case.hash for task in plan.tasks))
    with store.writing(folder) as opened:
        opened.adopt(plan)
        opened.record(
            [(task.key, row_of(task.configuration.label, hashes.index(task.case.hash))) for task in plan.tasks]
        )
    return folder


def row(objective=None, bound=None, status=None, version=lotbench.__version__, **result):
    status = status or ("unknown" if objective is None else "optimal" if bound == objective else "feasible")
    result |= {"solution": None, "versions": {"lotbench": version}}
    return {"status": status, "objective": objective, "bound": bound, "seconds": 1, "result": result}


def named(*names):
    return [{"name": name} if isinstance(name, str) else name for name in names]


@pytest.mark.parametrize(
    ("objective", "bound", "is_proof"),
    [(100, 60, False), (100, None, False), (10**7, 10**7 - 1, False), (100, 99.999999, True), (0, -1e-9, True)],
)
def test_a_models_proof_needs_its_bound_to_meet_its_objective(tmp_path, objective, bound, is_proof):
    model = {"status": "optimal", "objective": objective, "bound": bound}
    stored(tmp_path, lambda *_: row(objective, objective, model=model), methods=named("ip"))
    tables, runs = lotbench.study_tables(tmp_path), lotbench.study_results(tmp_path)
    assert (tables["models"]["own proofs"][0], tables["outcomes"]["proofs"][0]) == (4 * is_proof,) * 2
    assert set(runs["model_status"]) == {"optimal" if is_proof else "feasible"}


def test_no_entry_cuts_down_the_mean_of_another(tmp_path):
    def row_of(label, number):
        if label in ("machine", "lot", "two-machine"):
            return row(bound=None if (label, number) == ("two-machine", 0) else 10 * (number + 1))
        return row(100 * (number + 1), 100 if number == 0 else 50)

    stored(
        tmp_path,
        row_of,
        methods=named("neh", {"name": "auto", "classes": "lots=3"}),
        bounds=named("machine", {"name": "lot", "classes": "lots=3"}, "two-machine"),
        published=[{"caption": "c", "method": "neh", "measure": "objective", "values": {"*": 1}}],
        tables=[{"name": "mine", "methods": "neh", "measures": "above_optimum", "by": "all"}],
    )
    tables = lotbench.study_tables(tmp_path)
    assert tables["bounds"][["runs", "with value", "value"]].to_numpy().tolist() == [[4, 4, 25], [2, 2, 15], [4, 3, 30]]
    assert tables["paper-1"][["our neh", "instances", "auto"]].to_numpy().tolist() == [[250, 4, 150]]
    with store.reading(tmp_path) as opened:
        grids = {each.name: each for each in Contents(opened).exhibits()}
    assert grids["paper-1"].rows[0][-1] == "150.00 (2)"
    assert grids["mine"].rows == [["all", "0.00 (1)", "4"]] and "in brackets" in grids["mine"].remark


def test_an_old_bound_in_the_table_of_bounds(tmp_path):
    bounds = {"machine": 10, "lp": 20}
    stored(tmp_path, lambda label, _: row(bound=bounds[label], version="0.2.0"), bounds=named(*bounds))
    table = lotbench.study_tables(tmp_path)["bounds"]
    assert table["kind"].tolist() == ["valid", "doubtful"] and table["strongest %"][0] == 100
    assert set(lotbench.study_results(tmp_path)["best_bound"]) == {10}


@pytest.mark.parametrize("others", [(), ("neh", "ig")])
def test_an_objective_of_its_own_is_shown_and_never_compared(tmp_path, others):
    def row_of(label, number):
        if label != "ip":
            return row(100 + number * (label == "neh"), 80)
        if number == 3:
            return row(status="error")
        return row(90, 80, model={"status": "optimal", "objective": number, "bound": number, "own_objective": True})

    stored(tmp_path, row_of, methods=named("ip", *others))
    runs, tables = lotbench.study_results(tmp_path), lotbench.study_tables(tmp_path)
    own = runs[runs["own_objective"]]
    assert own["method"].tolist() == ["ip"] * 4
    assert (
        own["objective"].tolist()[:3]
        == own["bound"].tolist()[:3]
        == [
            0,
            1,
            2,
        ]
    )
    assert own[["best_known", "above_best", "above_bound", "gap_to_best", "rdi", "hit"]].isna().all(axis=None)
    shown = tables["own-objectives"].iloc[0]
    assert shown[["model", "own objective", "own proofs"]].tolist() == ["ip (own objective)", 1, 3]
    naming = {name for name, table in tables.items() if re.search(r"\bip\b", table.to_csv())}
    assert naming == {"own-objectives", "own-objectives-classes", "failures"}
    if others:
        assert set(runs.loc[~runs["own_objective"], "best_known"]) == {100} and "results-2" not in tables
        assert list(tables["results"]) == list(others) and len(tables["friedman"]) == 2
    else:
        assert "ip (own objective)" in lotbench.report_study(tmp_path).read_text(encoding="utf-8")
        second = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))[1]
        assert (float(second["objective"]), second["own_objective"], second["hit"]) == (1, "true", "")
        assert (tmp_path / "figures" / "own-objectives.pdf").exists()


def test_one_instance_with_several_options_counts_once_in_a_test(tmp_path):
    shops = [SHOPS | {"options": {"sublots": [2, 3, 4]}}]
    stored(
        tmp_path, lambda label, n: row(100 + (n + 1) * (label == "neh")), methods=named("ig", "neh"), instances=shops
    )
    assert lotbench.study_tables(tmp_path)["wilcoxon"][["better", "p"]].to_numpy().tolist() == [[4, 2 / 2**4]]


@pytest.mark.parametrize("differences", [[], [3], [1, -1], [1] * 9 + [-1] * 2 + [2], [1, -2, 2, 3, 3, -3, 5, 8, -9]])
def test_wilcoxons_p_is_that_of_all_sign_patterns(differences):
    ranks = stats.rankdata(np.abs(differences))
    sums = np.array([ranks @ signs for signs in product((-1, 1), repeat=len(ranks))])
    expected = np.mean(abs(sums) >= abs(ranks @ np.sign(differences)))
    table = pd.DataFrame({"a": [0.0, *differences], "b": 0.0})
    assert statistics.wilcoxon(table)["p"][0] == pytest.approx(expected)


def test_wilcoxons_p_for_many_differences():
    """Equal differences make it the sign test."""
    assert statistics.signed_rank_p(pd.Series([1] * 170 + [-1] * 130)) == pytest.approx(
        stats.binomtest(130, 300).pvalue
    )
    assert statistics.signed_rank_p(pd.Series([1] * 220 + [-1] * 180)) == pytest.approx(2 * stats.norm.sf(40 / 20))
