"""Only what a user's function or program finds in time counts, and stopping one is safe."""

import collections
import itertools
import json
import signal
import subprocess
import sys
import threading
import time

import numba
import numpy as np
import pytest

import lotbench
from lotbench.experiments.study import programs, supervisor
from lotbench.experiments.study.method_runs import run_method
from lotbench.plugins import deadline
from lotbench.solving import supervision
from lotbench.solving.run import Budget

SHOP = lotbench.generate("flowshop-streaming", 0, lots=5, machines=3, sublots=3)
POOR, BEST = {"sequence": list("12345")}, {"sequence": list("43125")}
OPTIMUM, POOR_MAKESPAN = 750, 882


def with_grace(monkeypatch, seconds):
    monkeypatch.setattr(deadline, "grace", lambda limit: seconds)


@pytest.mark.parametrize("late", [BEST, {"solution": BEST, "bound": 740}])
def test_a_streams_late_solution_is_kept_aside(late, monkeypatch, caplog):
    with_grace(monkeypatch, 60)
    values = map(lambda seconds, value: time.sleep(seconds) or value, [0, 0.15], [POOR, late])

    def mine(instance):
        return itertools.chain(values)

    monkeypatch.setattr(supervision, "POLL_SECONDS", 60)  # so that it is not stopped first
    result = lotbench.solve(SHOP, mine, 0.1)
    assert (result.objective, result.claimed_bound, result.stopped_by) == (POOR_MAKESPAN, None, "time-limit")
    assert {point["objective"] for point in result.history} == {None, POOR_MAKESPAN}
    assert lotbench.check(SHOP, result.details["late"]["solution"]).objective == OPTIMUM
    assert "a solution of 750" in result.warnings[0] in caplog.text


@pytest.mark.parametrize("yields", [False, True])
@pytest.mark.parametrize(("grace", "expected"), [(60, (OPTIMUM, False)), (0.01, (None, True))])
def test_a_single_answer_has_a_grace_and_is_marked_beyond_it(monkeypatch, yields, grace, expected):
    with_grace(monkeypatch, grace)

    def returning(instance):
        time.sleep(0.1)
        return BEST

    def yielding(instance):
        yield returning(instance)

    result = lotbench.solve(SHOP, yielding if yields else returning, 0.02)
    assert (result.objective, result.stopped_by == "overrun") == expected
    assert result.objective or (result.details["late"]["objective"] == OPTIMUM and "does not count" in result.message)


def test_a_models_late_solution_does_not_count(monkeypatch):
    with_grace(monkeypatch, 0.01)
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    model.minimize(model.new_int_var(1, 2, ""))
    assert lotbench.solve(SHOP, lotbench.Formulation(model, lambda value: BEST)).objective == OPTIMUM
    slow = lotbench.Formulation(model, lambda value: time.sleep(0.4) or BEST)
    assert lotbench.solve(SHOP, slow, 0.2).objective is None


Pair = collections.namedtuple("Pair", ["values", "total"])


def test_a_converged_search_ends_at_the_limit_wherever_it_is():
    """numba runs Python code to build each of these results, and cannot survive an exception there."""

    @numba.njit(nogil=True)
    def compiled(count):
        return Pair(np.ones(count), count), np.zeros(1)

    ev = lotbench.evaluator(SHOP)
    rows = np.tile(ev.listed(), (4000, 1))
    compiled(1)

    def search(instance, step):
        yield BEST
        while True:
            step()

    for step in (lambda: ev(rows), lambda: compiled(100_000)[0].values[0], lambda: lotbench.solve(SHOP, "tabu", 60)):
        before = set(threading.enumerate())
        result = lotbench.solve(SHOP, search, 0.05, step=step)
        assert (result.objective, result.stopped_by, result.message) == (OPTIMUM, "time-limit", None)
        for thread in set(threading.enumerate()) - before:
            thread.join(30)
            assert not thread.is_alive()


def test_a_stop_is_not_raised_inside_a_call_of_lotbench_that_might_swallow_it():
    ours = {"__name__": "lotbench.swallowing"}
    exec("def call(work):\n    try:\n        work()\n    except KeyboardInterrupt:\n        pass", ours)
    give_up = threading.Event()

    def library():
        for _ in range(100):
            time.sleep(0.001)

    def search(instance):
        yield BEST
        while not give_up.is_set():
            ours["call"](library)

    before = set(threading.enumerate())
    lotbench.solve(SHOP, search, 0.05)
    threads = set(threading.enumerate()) - before
    for thread in threads:
        thread.join(5)
    alive = [thread for thread in threads if thread.is_alive()]
    give_up.set()
    assert alive == []


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX signals")
def test_ctrl_c_within_the_evaluator_is_an_ordinary_exception():
    script = """
import signal, numpy as np, lotbench
ev = lotbench.evaluator(lotbench.read("taillard:ta001"))
rows = np.tile(ev.listed(), (4000, 1))
signal.signal(signal.SIGALRM, signal.default_int_handler)
for _ in range(10):
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.01)
        while True:
            ev(rows)
    except KeyboardInterrupt:
        print("stopped")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()) == (0, ["stopped"] * 10)


@pytest.mark.parametrize(
    ("first", "expected"),
    [(POOR, ("feasible", POOR_MAKESPAN, "time-limit")), ("starting", ("error", None, "overrun"))],
)
def test_a_programs_late_solution_is_kept_aside(tmp_path, monkeypatch, first, expected):
    with_grace(monkeypatch, 60 if first is POOR else 0.01)
    script = f"import sys, time; print({json.dumps(first)!r}); time.sleep(0.6); print({json.dumps(BEST)!r})"
    method = programs.program_method("prog", [sys.executable, "-S", "-c", script, "{time_limit}"], SHOP, tmp_path)
    row = run_method(SHOP, method, {}, Budget(0.4), lambda answer: None)
    assert (row["status"], row["objective"], row["result"]["stopped_by"]) == expected
    assert row["result"]["details"]["late"]["objective"] == OPTIMUM


@pytest.mark.slow
def test_in_a_study(tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "allowance", lambda limit: 1.5)
    (tmp_path / "shop.json").write_text(json.dumps(SHOP.to_dict()))
    (tmp_path / "mine.py").write_text(f"""
import time
from lotbench.compiling import compile_clock

def converged(shop):
    yield {POOR}
    while True:
        pass

def blocked(shop):
    yield {POOR}
    time.sleep(600)
    yield {BEST}

def compiles(shop):
    with compile_clock.running():
        time.sleep(1.7)
    return {BEST}
""")
    methods = [{"name": f"mine.py:{name}"} for name in ("converged", "compiles", "blocked")]
    monkeypatch.chdir(tmp_path)
    lotbench.run_study({"time_limit": 0.1, "instances": [{"files": "shop.json"}], "methods": methods}, "out", jobs=1)
    assert lotbench.study_results("out")[["status", "objective", "stopped_by"]].values.tolist() == [
        ["feasible", POOR_MAKESPAN, "time-limit"],
        ["feasible", OPTIMUM, "finished"],
        ["feasible", POOR_MAKESPAN, "time-limit"],
    ]
