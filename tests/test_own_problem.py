"""A user's own problem, from one file outside the package."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import lotbench
from lotbench import catalogue

EXAMPLE = ROOT / "examples" / "own_problem.py"
PLUGIN = ("--plugin", EXAMPLE)


class Numbers(lotbench.OwnInstance):
    problem: str = "least-number"
    values: list[float]


def pick(instance, solution):
    return instance.values[solution["index"]]


def register(**parts):
    lotbench.register(Numbers, **{"check": pick, "generate": lambda draw: Numbers(values=[draw.random()])} | parts)


def test_a_function_cannot_change_the_instance_that_it_is_judged_on():
    def sorts(instance):
        instance.values.sort()
        return {"index": 0}

    def every(instance):
        return ({"index": index} for index in range(len(instance.values)))

    register(bounds=[lambda instance: instance.values.pop() * 0], solutions=every)
    instance = Numbers(values=[3, 2, 1])
    assert (lotbench.solve(instance, sorts).objective, lotbench.solve(instance, "enumerate").objective) == (3, 1)
    assert instance.values == [3, 2, 1]


def test_the_example_with_every_command(cli):
    assert cli("generate", "family-tardiness", *PLUGIN, "--set", "jobs=6", "--seed", 3, "-o", "jobs.json").code == 0
    exact = cli(
        "solve", "jobs.json", *PLUGIN, "-m", "enumerate", "-o", "best.json", "--plot", "best.png", "--json"
    ).json
    assert (exact["status"], exact["bound_basis"]) == ("optimal", "plugin") and Path("best.png").exists()
    assert cli("check", "jobs.json", "best.json", *PLUGIN, "--json").json["objective"] == exact["objective"]
    rows = {row["method"]: row for row in cli("compare", "jobs.json", *PLUGIN, "--json").json}
    assert {"auto", "descent", "due-dates", "enumerate"} <= rows.keys()
    assert rows["due-dates"]["objective"] > rows["due-dates"]["best_bound"] == exact["objective"]
    assert cli("bound", "jobs.json", *PLUGIN, "--json").json["bounds"]["first-in-line"] <= exact["objective"]
    assert "first-in-line" in cli("methods", "family-tardiness", *PLUGIN).out
    assert "order" in cli("solve", "jobs.json", *PLUGIN).out
    Path("wrong.json").write_text('{"order": [0]}')
    done = cli("check", "jobs.json", "wrong.json", *PLUGIN)
    assert done.code == 1 and "each of the jobs 0 to 5" in done.out
    done = cli("solve", "jobs.json", *PLUGIN, "-o", "best.csv")
    assert done.code == 2 and "no table form" in done.err


def test_without_its_plugin_a_problem_is_unknown_and_an_entry_point_serves(tmp_path):
    (tmp_path / "jobs.json").write_text(json.dumps({"problem": "family-tardiness", "setup": 1, "jobs": []}))
    command = [sys.executable, "-m", "lotbench", "bound", "jobs.json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and "needs its --plugin" in done.stderr
    (info := tmp_path / "site" / "theirs-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[lotbench.plugins]\nbroken = no_such_module\ntardiness = own_problem\n")
    path = os.pathsep.join([str(info.parent), str(EXAMPLE.parent), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "first-in-line" in done.stdout and "'broken' is left out" in done.stderr


def test_without_a_bound_nothing_is_optimal_not_even_zero():
    register(methods=[lambda instance: {"index": 0}])
    result = lotbench.solve(Numbers(values=[0, -5]))
    assert (result.status, result.objective, result.bound, result.gap) == ("feasible", 0, None, None)
    assert lotbench.lower_bounds(Numbers(values=[0, -5])) == {}


def test_negative_objectives_and_infeasibility_by_enumeration():
    register(solutions=lambda instance: ({"index": index} for index in range(3)))
    result = lotbench.solve(Numbers(values=[0, -5.5]))
    assert (result.status, result.objective, result.bound) == ("optimal", -5.5, -5.5)
    assert lotbench.solve(Numbers(values=[])).status == "infeasible"


@pytest.mark.plants_wrong_bounds
def test_a_bound_that_fails_is_left_out_and_a_wrong_one_is_dropped(caplog):
    register(
        methods={"first": lambda instance: {"index": 0}},
        bounds={"odd": lambda i: 1 / 0, "last": lambda i: i.values[-1]},
    )
    assert lotbench.solve(Numbers(values=[2.5, 2.5])).status == "optimal"
    assert "'odd' is left out: it raised ZeroDivisionError" in caplog.text
    result = lotbench.solve(Numbers(values=[1, 2]))
    assert (result.status, result.objective, result.bound, result.history[-1]["bound"]) == ("feasible", 1, None, None)
    assert "from the plug-in's 'last' is above a checked solution" in result.warnings[0] in caplog.text


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: lotbench.register(dict, check=pick, generate=dict), "subclass of lotbench.OwnInstance"),
        (lambda: lotbench.register(lotbench.OwnInstance, check=pick, generate=dict), "name the problem"),
        (lambda: register(methods=pick), "expected a list of functions"),
        (lambda: register(generate=lambda draw, size: {}), "'size' needs a number"),
        (lambda: (register(generate=lambda draw: 1 / 0), lotbench.generate("least-number")), "ZeroDivisionError"),
        (lambda: (register(check=lambda *_: None), lotbench.check(Numbers(values=[]), {})), "returned None"),
        (lambda: (register(), lotbench.plot(Numbers(values=[1]), {"index": 0})), "without a chart"),
        (lambda: Numbers(values=["x"]), r"values\[0\]: expected a valid number"),
    ],
)
def test_mistakes_are_named(attempt, cause):
    with pytest.raises(lotbench.InputError, match=cause):
        attempt()


def test_a_built_in_problem_cannot_be_replaced():
    class Impostor(lotbench.OwnInstance):
        problem: str = "serial-batch"

    with pytest.raises(lotbench.InputError, match="one of lotbench's problems"):
        lotbench.register(Impostor, check=pick, generate=dict)
    assert catalogue.PROBLEMS["serial-batch"] is catalogue.BUILT_IN["serial-batch"]
