"""Other people's solvers, and the native options and logs of every solver."""

import _thread
import json
import math
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import lotbench
from lotbench.experiments.study.plan import plan_of
from lotbench.experiments.study.specification import read_study
from lotbench.solvers import option_rules, other_solvers
from lotbench.solvers.program import Program
from lotbench.solvers.translation import translated
from lotbench.solving import execution
from lotbench.solving.run import Budget, Run

pytestmark = pytest.mark.slow

PACKAGES = ["gurobi", "cplex", "xpress", "scip"]
ALL = [*PACKAGES, "cbc", "glpk"]
SMALL = lotbench.generate("batch-flowshop", 0, jobs=5)
HARD = lotbench.generate("batch-flowshop", 1, jobs=13, sizes="small")  # and within every trial licence
SHOP = lotbench.generate("flowshop-streaming", 2, lots=6, machines=4)

# A harmless option with a trace that the log then has, a gap, and a bad value.
OPTIONS = {
    "highs": ({"presolve": "off"}, "Presolve is switched off", {"mip_rel_gap": 0.9}, {"presolve": "perhaps"}),
    "cp-sat": ({"search_branching": "lp_search"}, "LP_SEARCH", {"relative_gap_limit": 0.9}, {"num_workers": -3}),
    "gurobi": ({"mipfocus": "2"}, "MIPFocus", {"MIPGap": 0.9}, {"MIPFocus": 9}),
    "cplex": ({"emphasis.mip": "2"}, "CPXPARAM_Emphasis_MIP", {"mip_tolerances_mipgap": 0.9}, {"emphasis.mip": 99}),
    "xpress": ({"HEUREMPHASIS": "1"}, "HEUREMPHASIS = 1", {"miprelcutoff": 0.5}, {"heuremphasis": "much"}),
    "scip": ({"presolving/maxrounds": "0"}, "presolving (0 rounds", {"limits/gap": 9}, {"limits/nodes": -7}),
    "cbc": ({"strongBranching": "3"}, "strongBranching 3", {"increment": 90}, {"presolve": "perhaps"}),
    "glpk": ({"gomory": ""}, "Gomory's cuts enabled", {"mipgap": 0.9}, {"mipgap": "wide"}),
}


def needs(solver):
    """The keywords that choose it. It fails where the solver is absent, or its licence has lapsed."""
    os.environ.pop("PYTEST_CURRENT_TEST", None)  # a changed environment would cost each test a new process
    if solver == "cp-sat":
        return {"instance": SHOP, "method": "cp", "threads": 1}
    other_solvers.require(solver)
    return {"instance": SMALL, "method": "liao", "threads": 1, "solver": solver}


@pytest.fixture
def no_quick_bounds(monkeypatch):
    monkeypatch.setattr(execution, "quick_bounds", lambda _: ())


def solver_processes(parent=None):
    """Those of this process, or of another."""
    children = psutil.Process(parent).children()
    return [child for child in children if child.status() != "zombie" and "external.child" in " ".join(child.cmdline())]


def knapsack(integer=True, most=13.0):
    """Minimise 100 - 5x - 4y with 6x + 4y <= most, 1 <= x + 2y <= 4.5, an empty row, and a z that is in no row."""
    return Program(
        np.array([-5.0, -4, 0]),
        np.array([0.0, 0, 2]),
        np.array([math.inf, 10, 3]),
        np.array([integer, integer, False]),
        np.array([0, 2, 4, 4]),
        np.array([0, 1, 0, 1]),
        np.array([6.0, 4, 1, 2]),
        np.array([-math.inf, 1, -1]),
        np.array([most, 4.5, math.inf]),
        100.0,
    )


@pytest.mark.parametrize("solver", ALL)
def test_the_optimum_is_that_of_our_search(solver, no_quick_bounds, capfd):
    needs(solver)
    for instance, method in [
        (SMALL, "liao"),
        (SHOP, "milp"),
        (lotbench.read("example:rodoslu-consistent"), "ip"),
        (lotbench.read("example:yavuz"), "milp"),
    ]:
        result = lotbench.solve(instance, method, 60, solver=solver, seed=2**64 - 1, threads=2)
        assert (result.status, result.objective) == ("optimal", pytest.approx(lotbench.solve(instance).objective))
        assert result.versions[solver][0].isdigit()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", ALL)
def test_a_mip_an_lp_and_their_infeasible_twins(solver):
    needs(solver)
    run = Run(SMALL, Budget(60, solver=solver))
    for integer, values, optimum in [(True, [2, 0], 90), (False, [1, 1.75], 88)]:
        outcome = other_solvers.optimise(knapsack(integer), run)
        assert outcome.finished and outcome.bound == pytest.approx(optimum)
        assert outcome.values[:2] == pytest.approx(values, abs=1e-6) and 2 <= outcome.values[2] <= 3
    for integer, most in [(True, 3.0), (True, 1.0), (False, 1.0)]:
        outcome = other_solvers.optimise(knapsack(integer, most), run)
        assert outcome.finished and outcome.values is None


@pytest.mark.parametrize(
    "name",
    [
        "appsi_highs",
        "appsi_gurobi",
        "appsi_cplex",
        "appsi_cbc",
        "gurobi_persistent",
        "gurobi_direct_v2",
        "cplex_persistent",
        "cplex_direct",
        "xpress_persistent",
        "scip_persistent",
    ],
)
def test_every_name_of_an_interface_takes_a_start(name):
    result = lotbench.solve(**needs(name), start=lotbench.solve(SMALL, "ffja"))
    assert (result.status, result.budget["solver"]) == ("optimal", name)


@pytest.mark.parametrize("solver", [*PACKAGES, "cbc"])
def test_a_start_reaches_the_solver_and_iterations_are_nodes(solver, monkeypatch):
    needs(solver)
    start, offered, offer = lotbench.solve(HARD, "anneal", iterations=2000, threads=1), [], Run.offer
    monkeypatch.setattr(Run, "offer", lambda run, found: (offered.append(run.checked(found)), offer(run, found)))
    monkeypatch.setattr(execution, "quick_bounds", lambda _: ())
    brief = {"cbc": {"cuts": "off"}, "scip": {"separating/maxroundsroot": 0, "presolving/maxrounds": 0}}.get(solver)
    result = lotbench.solve(HARD, "liao", 60, 0, 1, solver=solver, start=start, iterations=1, solver_options=brief)
    assert result.stopped_by == "iterations"
    assert len(offered) > 1 and offered[-1] <= start.objective


@pytest.mark.parametrize("solver", PACKAGES)
def test_incumbent_and_bound_survive_the_time_limit_and_ctrl_c(solver, no_quick_bounds):
    needs(solver)
    pressed = []

    def interrupt(seconds, objective, bound):
        if objective is not None and bound > 0 and not pressed:
            pressed.append(seconds)
            _thread.interrupt_main()

    interrupted = lotbench.solve(HARD, "liao", 60, threads=1, solver=solver, progress=interrupt)
    timed_out = lotbench.solve(HARD, "liao", 0.5 + 2 * pressed[0], threads=1, solver=solver)
    for result, cause in [(interrupted, "interrupt"), (timed_out, "time-limit")]:
        assert (result.status, result.stopped_by, result.bound_source) == ("feasible", cause, "liao")


@pytest.mark.parametrize("solver", PACKAGES)
def test_a_search_that_is_stopped_anywhere_reports_no_bound_above_the_optimum(solver):
    needs(solver)
    instance = lotbench.generate("batch-flowshop", 0, jobs=6)
    model, optimum = lotbench.build_model(instance, "liao"), lotbench.solve(instance).objective
    for reports in (1, 2, 5, 12):
        run, bounds = Run(instance, Budget(60, solver=solver)), []

        def count(bound, run=run, bounds=bounds, reports=reports):
            bounds.append(bound)
            if len(bounds) == reports:
                run.stop("request")

        outcome = other_solvers.optimise(translated(model, run).program, run, on_bound=count)
        assert bounds and max(outcome.bound, *bounds) * model.objective_unit <= optimum + 1e-6


@pytest.mark.parametrize("solver", ["cbc", "glpk"])
def test_a_program_that_is_cut_short_proves_nothing_false(solver):
    needs(solver)
    result = lotbench.solve(lotbench.read("taillard:ta022"), "milp", 1.2, solver=solver)
    assert result.stopped_by == "time-limit" and result.bound <= 2099 <= (result.objective or 2099)


@pytest.mark.parametrize(
    ("solver", "end"), [*((solver, signal.SIGINT) for solver in PACKAGES), ("cbc", signal.SIGKILL)]
)
def test_ctrl_c_exits_130_and_nothing_outlives_the_command(solver, end, tmp_path):
    needs(solver)
    (tmp_path / "a.json").write_text(json.dumps(HARD.to_dict()))
    command = f"-m lotbench solve a.json -m liao -t inf --threads 1 --solver {solver} --solver-log --json".split()
    with subprocess.Popen(
        [sys.executable, *command], cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        if solver == "cbc":  # its log comes in blocks
            while len(psutil.Process(process.pid).children(recursive=True)) < 2:
                time.sleep(0.02)
        else:
            process.stderr.readline()
        started = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(end)
        printed = process.communicate(timeout=60)[0]
    if end == signal.SIGINT:
        assert (process.returncode, json.loads(printed)["stopped_by"]) == (130, "interrupt")

    def has_ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert started and any(all(map(has_ended, started)) or time.sleep(0.05) for _ in range(400))


@pytest.mark.parametrize("harm", [signal.SIGKILL, signal.SIGSTOP], ids=["crashes", "hangs"])
def test_a_solver_that_fails_costs_nothing_it_had_reported(harm, no_quick_bounds):
    keywords, harmed = needs("scip"), []

    def do_harm(seconds, objective, bound):
        if objective is not None and bound > 0 and not harmed:
            harmed.extend(child for child in solver_processes() if "scip" in child.cmdline())
            for child in harmed:
                child.send_signal(harm)
            return harm == signal.SIGSTOP

    result = lotbench.solve(HARD, "liao", 60, solver="scip", progress=do_harm)
    assert (result.status, result.bound_source) == ("feasible", "liao")
    assert ("its process died" in "".join(result.warnings)) == (harm == signal.SIGKILL)
    assert lotbench.solve(**keywords).status == "optimal"
    assert not any(child.is_running() for child in harmed)


def test_one_process_serves_a_series():
    keywords = needs("gurobi")
    before = solver_processes()
    assert [lotbench.solve(**keywords).status for _ in range(2)] == ["optimal"] * 2
    assert solver_processes() == before


@pytest.mark.parametrize(
    ("solver", "words"), [("gurobi", "size-limited license"), ("cplex", "size limits exceeded"), ("xpress", "too many")]
)
def test_a_size_error_is_quoted(solver, words):
    needs(solver)
    with pytest.raises(lotbench.SolverError, match=words):  # under the licence that comes with the package
        lotbench.solve(lotbench.generate("flowshop-streaming", 1, lots=75, machines=3), "milp", 20, solver=solver)


def test_a_licence_error_is_quoted(monkeypatch, tmp_path):
    keywords = needs("gurobi")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "missing.lic"))
    with pytest.raises(lotbench.InputError, match=r"'gurobi' cannot run: .*missing\.lic"):
        lotbench.solve(**keywords)


@pytest.mark.parametrize(
    ("solver", "traces"),
    [
        ("gurobi", ["Seed 42", "Threads 2", "TimeLimit"]),
        ("cplex", ["CPXPARAM_RandomSeed 42", "CPXPARAM_Threads 2", "CPXPARAM_TimeLimit"]),
        ("xpress", ["RANDOMSEED = 42", "THREADS = 2", "TIMELIMIT"]),
    ],
)
def test_the_budget_is_passed(solver, traces, capfd):
    lotbench.solve(**needs(solver) | {"threads": 2}, seed=41, solver_log=True)
    log = " ".join(capfd.readouterr().err.split())
    assert all(trace in log for trace in traces), log


SCIP_PROGRAM = """#!{python} -E
# Answers as the scip program does when it is called for AMPL and runs out of time.
import sys
if "--version" in sys.argv:
    sys.exit(print("SCIP version 9.1.0 [precision: 8 byte]"))
assert "limits/time" in open("scip.set").read()
width = int(open(sys.argv[1] + ".nl").readlines()[1].split()[0])
with open(sys.argv[1] + ".sol", "w") as answer:
    answer.write(f"time limit reached\\n\\nOptions\\n3\\n1\\n1\\n0\\n0\\n0\\n{{width}}\\n0\\nobjno 0 400\\n")
print('''SCIP Status        : solving was interrupted [time limit reached]
Solving Time (sec) : 1.00
Solving Nodes      : 12
Primal Bound       : +1.00000000000000e+20 (0 solutions)
Dual Bound         : +8.85000000000000e+01
Gap                : infinite''')
"""


def test_without_its_package_scip_is_the_program_and_its_bound_is_read(monkeypatch, tmp_path):
    (tmp_path / "pyscipopt.py").write_text("raise ImportError('hidden')")
    (tmp_path / "scip").write_text(SCIP_PROGRAM.format(python=sys.executable))
    (tmp_path / "scip").chmod(0o755)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    other_solvers.require("scip")
    assert other_solvers.versions("scip") == {"scip": "9.1.0"}
    outcome = other_solvers.optimise(knapsack(), Run(SMALL, Budget(60, solver="scip")))
    assert not outcome.finished and outcome.values is None
    assert 100 + 88.4 < outcome.bound < 100 + 88.5


@pytest.mark.parametrize("solver", OPTIONS)
def test_options_and_the_log(solver, capfd, no_quick_bounds):
    keywords, (harmless, trace, loose, bad) = needs(solver), OPTIONS[solver]
    result = lotbench.solve(**keywords, solver_options=harmless, solver_log=True)
    out, log = capfd.readouterr()
    assert out == "" and trace in log
    assert (result.status, result.warnings, result.budget["solver_options"]) == ("optimal", [], harmless)

    doubted = lotbench.solve(**keywords, solver_options=loose)
    assert (doubted.status, doubted.bound) == ("feasible", 0)
    assert next(iter(loose)) in doubted.warnings[0]
    assert capfd.readouterr() == ("", "")

    for options in (bad, {"nonesuch": 1}):
        with pytest.raises(lotbench.InputError, match="option"):
            lotbench.solve(**keywords, solver_options=options)


@pytest.mark.parametrize(
    ("family", "options", "is_trusted"),
    [
        ("gurobi", {"MIPGap": "0", "IntFeasTol": 1e-9, "Cuts": 2}, True),
        ("gurobi", {"IntFeasTol": 0.1}, False),
        ("highs", {"small_matrix_value": 1}, False),
        ("highs", {"objective_target": 5}, False),
        ("cplex", {"mip.tolerances.objdifference": 5}, False),
        ("xpress", {"MIPADDCUTOFF": -5}, False),
        ("scip", {"numerics/epsilon": 1e-3}, False),
        ("cp-sat", {"fix_variables_to_their_hinted_value": True}, False),
        ("cp-sat", {"stop_after_first_solution": True}, True),
        ("baron", {"anything": 1}, False),
    ],
)
def test_which_options_cost_the_bound(family, options, is_trusted):
    assert (option_rules.doubt(family, options) is None) == is_trusted


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve -m milp --solver-option presolve", "expected KEY=VALUE"),
        ("solve -m milp --solver-option presolv=off", "did you mean 'presolve'"),
        ("solve -m milp --solver-option objective_bound=5", "changes the problem"),
        ("solve -m milp --solver-option mip_max_nodes=1e30", "a whole number"),
        ("solve -m milp --solver-option threads=1", "use --threads"),
        ("solve -m cp --solver-option search_branching=any", "FIXED_SEARCH"),
        ("solve -m cp --solver-option random_seed=1e30", "a smaller number"),
        ("solve -m neh --solver-option presolve=off", "has no solver"),
        ("solve --solver-log", "has no solver"),
        ("compare -m neh --solver-log", "none of the methods has a solver"),
        ("compare -m milp -m cp --solver-option nonesuch=1", "CP-SAT has no option"),
    ],
)
def test_bad_options_exit_2(cli, arguments, cause):
    done = cli(*arguments.split(), "taillard:ta001")
    assert done.code == 2 and cause in done.err


@pytest.mark.parametrize("options", ["a=1", {"a": [1]}, {"a": math.nan}, {"a": "1\nquit"}, {"a b": 1}, {1: 1}])
def test_options_of_the_wrong_form(options):
    with pytest.raises(lotbench.InputError, match=r"solver.option"):
        lotbench.solve(SHOP, "milp", solver_options=options)


def test_compare_gives_each_solver_its_own_options(cli):
    cli("generate", "flowshop-streaming", "--set", "lots=7", "-o", "a.json")
    options = "--solver-option presolve=off --solver-option linearization_level=2 --solver-log"
    done = cli(*f"compare a.json -m milp -m cp -m neh -t 1 --threads 1 --json {options}".split())
    assert [row["method"] for row in done.json] == ["milp", "cp", "neh"]
    assert "Presolve is switched off" in done.err and "linearization_level: 2" in done.err


def test_a_study_passes_options_and_keys_its_runs_by_them_only_when_set(tmp_path):
    def study(line):
        text = f'[[instances]]\nnames = "example:liao-2"\n[[methods]]\nname = "liao"\n{line}'
        (tmp_path / "study.toml").write_text(text)
        return plan_of(*read_study(str(tmp_path / "study.toml")), False, False, None).tasks[0]

    assert study("").key == "c3e41f623e523db065cf1d768bc5804b"  # as in stores written before there were options
    with pytest.raises(lotbench.InputError, match=r"methods\[0\].*no option 'nonesuch'"):
        study("solver_options = { nonesuch = 1 }")
    assert study("solver_options = { mip_max_nodes = 0 }").key != study("").key
    study("solver_options = { mip_max_nodes = 0 }")
    lotbench.run_study(tmp_path / "study.toml", tmp_path / "out", jobs=1)
    assert list(lotbench.study_results(tmp_path / "out")["status"]) == ["unknown"]


LOPSIDED_ROUTES = [[("a", 2414820), ("b", 1)], [("b", 1155608), ("c", 1805603)]]
HARD_FOR_PRESOLVE = [
    (
        lotbench.JobShop(
            sizing="consistent",
            lots=[{"size": 3, "sublots": 2, "route": LOPSIDED_ROUTES[0]}, {"size": 1, "route": LOPSIDED_ROUTES[1]}],
        ),
        "milp",
        7244461,
    ),
    (
        lotbench.FlowShop(
            sizing="consistent", lots=[{"size": 3, "sublots": 2, "times": t} for t in ([4, 1551815], [1, 1034543])]
        ),
        "ip",
        7759075,
    ),
    (
        lotbench.SerialBatchShop(
            machines=[1, 2],
            release="job",
            batches=[{"jobs": [[3.00007, 1.00002]]}, {"jobs": [[2.00001, 2.00005], [2.00004, 3.00002]]}],
        ),
        "milp",
        8.00014,
    ),
]


@pytest.mark.parametrize("solver", ["highs", *PACKAGES, "cbc"])
def test_terms_that_a_presolve_loses_give_no_false_bound(solver):
    needs(solver)
    for instance, method, optimum in HARD_FOR_PRESOLVE:
        result = lotbench.solve(instance, method, 60, solver=solver)
        assert optimum * (1 - 1e-5) <= result.bound <= optimum <= result.objective <= optimum * (1 + 1e-5)
