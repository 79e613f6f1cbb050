import csv
import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, assert_latex_compiles

import lotbench
from lotbench.experiments.report import statistics
from lotbench.experiments.study import store
from lotbench.experiments.study.configurations import L9
from lotbench.experiments.study.plan import plan_of
from lotbench.experiments.study.specification import read_study, shipped

pytestmark = pytest.mark.slow

MINE = """
import os, time

def alone(instance, time_limit, seed):
    print("chatter")
    return {"batches": [[job["name"]] for job in instance.to_dict()["jobs"]]}

def slow(instance, time_limit, seed):
    time.sleep(0.15)
    return alone(instance, time_limit, seed)

def cheats(instance, time_limit, seed):
    return {"batches": [["1"]]}

def raises(instance, time_limit, seed):
    raise KeyError("<b>oops</b>")

def dies(instance, time_limit, seed):
    os._exit(7)

def hangs(instance, time_limit, seed):
    time.sleep(1000)

def swells(instance, time_limit, seed):
    held = b"x" * 900_000_000
    time.sleep(1000)
"""
PROGRAM = """
import json, sys
print("starting")
print(json.dumps({"batches": [[job["name"]] for job in json.load(open(sys.argv[1]))["jobs"]]}))
"""
COMMAND = (
    f'command = [{json.dumps(sys.executable)}, "program.py", '
    f'"{{instance}}", "{{seed}}"]\nlabel = "=1+1 a_b & $x$ <b> Ж"'
)


def write_study(folder, methods, top="time_limit = 0.2", count=1):
    (folder / "mine.py").write_text(MINE)
    (folder / "program.py").write_text(PROGRAM)
    blocks = "".join(f"[[methods]]\n{method if '=' in method else f'name = {method!r}'}\n" for method in methods)
    text = f'{top}\n[[instances]]\ngenerate = "batch-flowshop"\ncount = {count}\nsettings = {{ jobs = [5] }}\n{blocks}'
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def stored(folder):
    try:
        with store.reading(folder) as opened:
            return len(opened.finished())
    except lotbench.InputError:
        return 0


def wait_for(condition):
    deadline = time.time() + 120
    while not condition():
        assert time.time() < deadline
        time.sleep(0.05)


def test_each_failure_is_one_row_and_the_report_shows_it(cli, tmp_path):
    mine = [f"mine.py:{name}" for name in ("alone", "cheats", "raises", "dies", "hangs", "swells")]
    spec = write_study(tmp_path, ["auto", "ffja", *mine, COMMAND], "time_limit = 3\nmemory_limit = 700")
    assert cli("study", "run", spec, "--out", "out", "--json").json == {
        "planned": 9,
        "reused": 0,
        "ran": 9,
        "failed": 5,
    }
    assert cli("study", "report", "out").code == 0
    rows = {
        row["method"].removeprefix("mine.py:"): row
        for row in csv.DictReader(Path("out/runs.csv").read_text(encoding="utf-8").splitlines())
    }
    for name, status, reason in (
        ("cheats", "invalid", "job '2' is missing"),
        ("raises", "error", "KeyError"),
        ("dies", "error", "exit code 7"),
        ("hangs", "error", "did not end"),
        ("swells", "error", "memory limit"),
    ):
        assert (rows[name]["status"], rows[name]["objective"]) == (status, "") and reason in rows[name]["message"]
    assert (
        rows["alone"]["objective"]
        == rows["'=1+1 a_b & $x$ <b> Ж"]["objective"]
        != rows["auto"]["objective"]
        == rows["alone"]["optimum"]
    )
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;oops" in page and "<b>" not in page and "5 failed" in page and 'src="http' not in page
    assert Path("out/figures/profiles.pdf").exists()
    assert_latex_compiles("out", "tables")


def test_only_what_changed_runs_again(tmp_path):
    spec, out = (
        write_study(tmp_path, ["ffja", "mine.py:alone", "mine.py:slow", "mine.py:cheats"], count=2),
        tmp_path / "out",
    )
    assert [lotbench.run_study(spec, out)["ran"] for _ in range(2)] == [8, 0]
    (tmp_path / "mine.py").write_text(MINE.replace("chatter", "other") + "# a comment\n")
    assert lotbench.run_study(spec, out)["ran"] == 4  # `slow` calls `alone`
    spec.write_text(spec.read_text().replace("count = 2", "count = 3").replace("'ffja'", "'ffja'\nlabel = 'renamed'"))
    assert lotbench.run_study(spec, out)["ran"] == 4
    runs = lotbench.study_results(out, solutions=True)
    assert (len(runs), runs["method"][0], list(runs["solution"][0])) == (12, "renamed", ["batches"])


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_killed_study_resumes_and_a_second_writer_is_refused(tmp_path):
    spec, out = write_study(tmp_path, ["mine.py:slow"], count=30), tmp_path / "out"
    with subprocess.Popen(
        [sys.executable, "-m", "lotbench", "study", "run", spec, "--out", out, "--jobs", "1"], cwd=tmp_path
    ) as first:
        wait_for(lambda: stored(out) >= 2)
        with pytest.raises(lotbench.InputError, match="another command"):
            lotbench.run_study(spec, out)
        first.kill()
    before = stored(out)
    assert "partial" in lotbench.report_study(out).read_text(encoding="utf-8")
    assert lotbench.run_study(spec, out) == {"planned": 30, "reused": before, "ran": 30 - before, "failed": 0}
    assert lotbench.study_results(out)["instance"].value_counts().tolist() == [1] * 30


def test_a_full_disk_stops_the_study_and_loses_nothing(tmp_path, monkeypatch):
    spec, out, adopt = write_study(tmp_path, ["mine.py:alone"], count=60), tmp_path / "out", store.Store.adopt
    with monkeypatch.context() as patch:
        patch.setattr(
            store.Store,
            "adopt",
            lambda self, plan: (adopt(self, plan), self.connection.execute("PRAGMA max_page_count = 1")),
        )
        with pytest.raises(lotbench.InputError, match="disk is full"):
            lotbench.run_study(spec, out)
    before = stored(out)
    assert before < 60 and lotbench.run_study(spec, out)["ran"] == 60 - before


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    spec, info, dask = (
        write_study(tmp_path, ["mine.py:slow", COMMAND, "ffja"], count=12),
        tmp_path / "scheduler.json",
        [sys.executable, "-m", "dask"],
    )
    where = {"cwd": tmp_path / "elsewhere", "stderr": subprocess.DEVNULL, "start_new_session": True}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", info]
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], **where)]
    try:
        wait_for(lambda: info.exists() and info.read_text().endswith("}"))
        processes += [
            subprocess.Popen([*dask, "worker", "--nthreads", "1", "--no-nanny", *local], **where) for _ in range(2)
        ]

        def lose_a_worker(done, total):
            (tmp_path / "mine.py").unlink(missing_ok=True)  # the workers have no use for this disk
            if done >= 8:
                processes[1].kill()

        outcome = lotbench.run_study(
            spec, tmp_path / "out", scheduler=json.loads(info.read_text())["address"], progress=lose_a_worker
        )
        assert (outcome["ran"], outcome["failed"], processes[1].wait()) == (36, 0, -signal.SIGKILL)
    finally:
        for process in processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.mark.parametrize(("design", "trials", "table"), [("factorial", 27, "ANOVA"), ("l9", 9, "S/N, dB")])
def test_tuning(cli, tmp_path, design, trials, table):
    tune = (
        f'[tune]\nname = "tsh"\ndesign = "{design}"\nsettings = '
        f"{{ swaps = [0, 1, 9], inserts = [0, 1, 9], restarts = [0, 1, 3] }}"
    )
    spec = write_study(tmp_path, [], tune, count=3)
    assert cli("study", "tune", spec, "--out", "out", "--json").json["ran"] == 3 * trials
    assert table in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("methods", "top", "cause"),
    [
        (["tsh"], "time_limt = 1", "did you mean 'time_limit'"),
        (["tsh"], "seeds = [1,", "not valid TOML"),
        (["ths"], "", r"methods\[0\].*did you mean 'tsh'"),
        (["tsh", "tsh"], "", "label 'tsh' is taken"),
        (["mine.py:alnoe"], "", "did you mean 'alone'"),
        (["other.py:solve"], "", "cannot be read"),
        (['command = ["./nowhere"]'], "", "neither in"),
        (['name = "tsh"\nsettings = { swap = 1 }'], "", "did you mean 'swaps'"),
    ],
)
def test_a_bad_study_is_refused_before_it_runs(tmp_path, methods, top, cause):
    with pytest.raises(lotbench.InputError, match=cause):
        lotbench.run_study(write_study(tmp_path, methods, top), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["buscher", "ghafari", "liao", "rodoslu", "yavuz"])
def test_the_papers_studies_plan(name):
    study, path = read_study(name)
    assert (
        path == shipped()[name] and study.tables and study.independent_classes == (None if name == "buscher" else True)
    )
    assert "auto" in {task.configuration.label for task in plan_of(study, path, False, True, None).tasks}
    assert plan_of(study, path, True, True, None).about["tunings"]


def test_buscher_says_where_its_instances_are(cli):
    assert "JSPLIB" in cli("study", "run", "buscher", "--out", "out").err
    assert len(cli("study", "list", "--json").json) == 5


def test_stored_studies_still_open(tmp_path):
    shutil.copytree(ROOT / "tests" / "samples" / "format-1" / "study", tmp_path / "old")
    assert lotbench.study_results(tmp_path / "old")["objective"].tolist() == [32, 34, 45, 46]
    assert lotbench.run_study(tmp_path / "old" / "study.toml", tmp_path / "old")["reused"] == 2  # not `auto`
    with sqlite3.connect(tmp_path / "old" / "study.sqlite") as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(lotbench.InputError, match="format 1, found 99"):
        lotbench.study_results(tmp_path / "old")


def test_statistics_against_scipy_and_least_squares():
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.integers(0, 6, (25, 3)) + np.array([0, 1, 0.0]), columns=list("abc"))
    assert statistics.friedman(table)[1:3] == pytest.approx(tuple(stats.friedmanchisquare(*table.T.to_numpy())))
    assert statistics.holm(np.array([0.04, 0.01, 0.03])) == pytest.approx([0.06, 0.03, 0.06])
    assert statistics.half_width(pd.Series([1.0, 2.0, 3.0])) == pytest.approx(4.303 / 3**0.5, rel=1e-3)
    assert all(len({(row[a], row[b]) for row in L9}) == 9 for a in range(4) for b in range(a))

    data = pd.MultiIndex.from_product([range(3), range(2), range(4)], names=["x", "y", "hash"]).to_frame(index=False)
    data = data.assign(value=random.normal(data["x"] + data["hash"]), **{"class": 0})
    terms = pd.concat([pd.get_dummies(data["hash"]), pd.get_dummies(data["x"] * 2 + data["y"])], axis=1).to_numpy(float)
    residual = ((data["value"] - terms @ np.linalg.lstsq(terms, data["value"])[0]) ** 2).sum()
    found = statistics.anova(data, ["x", "y"], "value").set_index("source")
    assert (found["squares"]["residual"], found["df"].tolist()) == (pytest.approx(residual), [3, 2, 1, 2, 15])


def test_audit(cli):
    claims = [
        "liao-2;44;",
        "liao-2;45,0;",
        "liao-2;45,4;",
        "level;21,3;",
        "level;21,20;",
        "rodoslu-equal;576;1",
        "rodoslu-equal;576;",
    ]
    Path("t.csv").write_text(
        "Instance;Value;Sublots\n" + "".join(f"example:{claim}\n" for claim in claims) + "taillard:ta051;3750;\n"
    )
    rows = cli("audit", "t.csv", "-t", 2, "--json").json
    assert [row["verdict"] for row in rows] == [
        "impossible",
        "optimal",
        "beaten",
        "optimal",
        "impossible",
        "optimal",
        "beaten",
        "open",
    ]
    assert cli("check", "example:liao-2", rows[2]["file"], "--json").json["objective"] == 45
    Path("t.csv").write_text("instance,value\nexample:level,21\nnowhere,3\n")
    with pytest.raises(lotbench.InputError, match=r"line 3.*nowhere"):
        lotbench.audit("t.csv")
