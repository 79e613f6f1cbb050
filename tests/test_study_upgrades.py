"""What becomes of a study that another release has run."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from support import ROOT

import lotbench
from lotbench.catalogue import problem_of
from lotbench.experiments.study import releases, store

pytestmark = pytest.mark.slow

SAMPLES = ROOT / "tests" / "samples" / "format-1"
LISTED = releases.UNCHANGED.get(lotbench.__version__, {})


def change(folder, statement):
    with closing(sqlite3.connect(folder / "study.sqlite")) as connection, connection:
        connection.execute(statement)


def test_this_release_says_what_it_has_left_unchanged():
    assert lotbench.__version__ in releases.UNCHANGED
    assert f"version: {lotbench.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize("release", sorted({release for earlier in LISTED.values() for release in earlier}))
def test_an_unchanged_method_repeats_the_runs_of_that_release(release):
    """If this fails after a change to a method, take the method out of `UNCHANGED`."""
    runs, repeated = lotbench.study_results(SAMPLES / "heuristics" / release, solutions=True), set()
    assert set(runs["version"]) == {release}
    with store.reading(SAMPLES / "heuristics" / release) as stored:
        for run in runs[~runs["outdated"]].itertuples():
            instance = lotbench.from_dict(*stored.contents("instances", "content", "hash", [run.hash]))
            now = lotbench.solve(instance, run.method, time_limit=600, iterations=40, seed=run.seed, threads=1)
            assert (now.to_dict()["solution"], now.bound) == (run.solution, pytest.approx(run.bound)), run.method
            repeated.add(problem_of(instance).method(run.method, instance).path.partition(":")[0])
    assert repeated == {module for module, earlier in LISTED.items() if release in earlier}


def test_a_release_that_lists_nothing_reuses_nothing(monkeypatch):
    monkeypatch.setattr(releases, "__version__", "9.0.0")
    assert lotbench.study_results(SAMPLES / "heuristics" / "0.2.0")["outdated"].all()


def test_the_faulty_tsh_is_run_again_and_its_row_stays_readable(tmp_path, caplog):
    out = shutil.copytree(SAMPLES / "heuristics" / "0.1.0", tmp_path / "out")
    shop = {"generate": "batch-flowshop", "settings": {"jobs": 40, "sizes": "small"}}
    study = {"time_limit": float("inf"), "iterations": 40, "seeds": 1, "instances": [shop]}
    study["methods"] = [{"name": "tsh"}, {"name": "ffja"}]
    assert "tsh" in lotbench.study_tables(out)["outdated"]["method"].tolist() and "Outdated runs" in caplog.text
    assert lotbench.study_results(out, solutions=True, replaced=True).empty
    assert lotbench.run_study(study, out) == {"planned": 2, "reused": 1, "ran": 1, "failed": 0}
    assert "lotbench 0.1.0 made them" in caplog.text and lotbench.run_study(study, out)["ran"] == 0
    now = lotbench.study_results(out)[["objective", "version", "outdated"]].to_numpy().tolist()
    assert now == [[762, lotbench.__version__, False], [860, "0.1.0", False]]
    (old,) = lotbench.study_results(out, solutions=True, replaced=True).itertuples()
    assert (old.method, old.objective, old.version, list(old.solution)) == ("tsh", 786, "0.1.0", ["batches"])


@pytest.mark.parametrize(
    ("source", "basis", "stands"),
    [
        ("spread", "floating-point-solver", False),
        ("spread-lp", "floating-point", False),
        ("milp", None, False),
        ("cp", "whole-numbers", True),
        ("load", None, True),
    ],
)
def test_an_old_bound_that_may_be_false_is_no_reference(tmp_path, source, basis, stands):
    out = shutil.copytree(SAMPLES / "heuristics" / "0.2.0", tmp_path / "out")
    words = f"'$.bound_source', '{source}', '$.bound_basis', {(basis and repr(basis)) or 'NULL'}"
    chosen = "key IN (SELECT key FROM plan WHERE method = 'ts-ga')"
    change(out, f"UPDATE runs SET status = 'optimal', bound = 891.5, result = json_set(result, {words}) WHERE {chosen}")
    run = lotbench.study_results(out).set_index("method").loc["ts-ga"]
    assert (run["bound"], run["doubtful_bound"], run["outdated"], run["proven"]) == (
        891.5,
        not stands,
        not stands,
        stands,
    )
    assert (run["best_bound"], run["optimum"] == 671) == (891.5 if stands else 662.5, stands)


def test_a_stored_study_keeps_its_instances_and_a_new_class_is_drawn_apart(tmp_path, caplog):
    def run(jobs, **keys):
        shops = {"generate": "batch-flowshop", "count": 2, "settings": {"jobs": jobs}}
        counts = lotbench.run_study({"instances": [shops], "methods": [{"name": "ffja"}]} | keys, tmp_path, jobs=1)
        seeds = [int(name.rpartition("-s")[2]) for name in lotbench.study_results(tmp_path)["instance"]]
        return counts["ran"], [seed < 2 for seed in seeds[::2]]

    assert run([4, 5], independent_classes=False) == (4, [True, True])
    assert run([4]) == (0, [True]) and not caplog.text
    assert run([4, 5, 6]) == (2, [True, True, False]) and "keeps its stored instances" in caplog.text
    assert run([6, 5]) == (0, [False, True])
    assert run([5], independent_classes=True) == (2, [False])
    assert run([5]) == (0, [False])
