"""Users' functions, programs, models, bounds and problems in studies, and what reports make of them."""

import json
import math
import re
import shutil
import subprocess
import sys

import pytest
from support import ROOT

import lotbench
from lotbench.experiments import comparison
from lotbench.experiments.report import bounds, comparing, models, tuning
from lotbench.experiments.report.groups import Group
from lotbench.experiments.report.scales import scale_of
from lotbench.experiments.study import programs, store, supervisor
from lotbench.experiments.study.method_runs import run_method
from lotbench.experiments.study.plan import plan_of
from lotbench.experiments.study.requests import requests_of
from lotbench.experiments.study.specification import read_study
from lotbench.plugins.loading import load_plugin
from lotbench.solving.run import Budget

pytestmark = pytest.mark.slow

FOUR = {"problem": "batch-flowshop", "name": "four", "capacity": 10, "jobs": [{"size": 5, "times": [15, 15]}] * 4}
SHOP = '[[instances]]\nfiles = "four.json"\n'  # its optimum is 45
MINE = """
import os, time
import lotbench

def alone(instance):
    return {"batches": [[job.name] for job in instance.jobs]}

def streams(instance, threads, start, iterations=3):
    print("<i>chatter</i>")
    yield alone(instance)
    yield 30
    best = {"batches": [["1", "2"], ["3", "4"]]}
    yield {"solution": best, "details": {"iterations": iterations, "start_objective": "text", "got": [threads, start]}}

def then(instance, ending):
    yield {"solution": alone(instance), "bound": 40}
    print("last words")
    if ending == "raises":
        raise KeyError("oops")
    if ending == "dies":
        os._exit(7)
    while ending == "hangs":
        print("x" * 10_000)
        time.sleep(0.001)
    print("x" * 30_000)
    yield "nonsense"

def claims(instance, value):
    return value

def unchanged(instance):
    return lotbench.build_model(instance, "liao")

def changed(instance):
    model = unchanged(instance)
    model.Cmax.setlb(60 / model.objective_unit)
    return model

def cp(instance):
    from ortools.sat.python import cp_model
    model = cp_model.CpModel()
    model.minimize(model.new_int_var(41, 99, "makespan"))
    return lotbench.Formulation(model, lambda value: alone(instance))
"""
LATENESS = """
import lotbench

class Pick(lotbench.OwnInstance):
    problem: str = "pick"
    values: list[int]

def check(pick, solution):
    return pick.values[solution["index"]]

def generate(draw, shift=0):
    return Pick(values=[shift, shift + 4, shift + 10 + draw.randrange(1)])

def at(pick, index=0, other=0):
    return {"index": index}

def least(pick):
    return min(pick.values) - 2

lotbench.register(Pick, check=check, generate=generate, methods=[at], bounds=BOUNDS)
"""
PICKS = '[[instances]]\ngenerate = "pick"\nsettings = { shift = [-20, 0, 5] }\n'
AT = '[[methods]]\nname = "at"\nsettings = { index = [0, 1, 2] }\n'


def write(folder, text, **files):
    for name, content in ({"mine": MINE} | files).items():
        (folder / f"{name}.py").write_text(content)
    (folder / "four.json").write_text(json.dumps(FOUR))
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def block(name, label=None, kind="methods", key="name", **settings):
    values = ", ".join(f"{each} = {json.dumps(value)}" for each, value in settings.items())
    lines = [
        f"[[{kind}]]",
        f"{key} = {name!r}",
        label and f"label = {label!r}",
        values and f"settings = {{ {values} }}",
    ]
    return "\n".join(filter(None, lines)) + "\n"


def planned(spec, tune=False):
    return plan_of(*read_study(str(spec)), tune, False, None)


def stored_results(out):
    runs = lotbench.study_results(out)
    with store.reading(out) as opened:
        return dict(zip(runs["method"], opened.contents("runs", "result", "key", list(runs["key"])), strict=True))


def cells(grid, key):
    rows = [dict(zip(grid.headers, row, strict=True)) for row in grid.rows]
    return {row[key]: row for row in rows}


def test_a_function_keeps_what_it_found_however_it_ends(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "allowance", lambda limit: 0.7 if limit == 0.5 else 60)
    endings = {"raises": "KeyError", "dies": "exit code 7", "babbles": "'nonsense'"}
    methods = block("mine.py:streams", "streams", iterations=9)
    methods += "".join(block("mine.py:then", ending, ending=ending) for ending in endings)
    methods += block("mine.py:then", "hangs", ending="hangs") + "time_limit = 0.5\n"
    done = cli("study", "run", write(tmp_path, SHOP + methods), "--out", "out", "--jobs", 2, "--json")
    assert done.json["failed"] == 3
    assert all(text in done.err for text in ("<i>chatter</i>", "last words", 'raise KeyError("oops")'))

    runs, results = lotbench.study_results("out").set_index("method"), stored_results(tmp_path / "out")
    instance = lotbench.from_dict(FOUR)
    alone = lotbench.check(instance, {"batches": [[job.name] for job in instance.jobs]}).objective
    for ending, cause in endings.items():
        row = runs.loc[ending]
        assert row["status"] == ("invalid" if ending == "babbles" else "error")
        assert (row["objective"], row["claimed_bound"]) == (alone, 40)
        assert "mine.py:then" in row["message"] and cause in row["message"]
        assert results[ending]["history"][-1]["objective"] == alone and results[ending]["solution"]
    assert results["dies"]["output"] == "last words" and 10_000 < len(results["babbles"]["output"]) <= 20_001
    assert runs.loc["hangs", ["status", "stopped_by", "objective"]].tolist() == ["feasible", "time-limit", alone]
    streams = results["streams"]
    assert (streams["details"]["got"], runs.loc["streams", "iterations"], streams["claimed_bound"]) == (
        [1, None],
        9,
        30,
    )
    assert len({point["objective"] for point in streams["history"]} - {None}) == 2


GOOD, BEST = '{"batches": [["1"], ["2"], ["3"], ["4"], ["5"]]}', '{"batches": [["1", "2"], ["3"], ["4"], ["5"]]}'
FIVE = {"problem": "batch-flowshop", "capacity": 2, "jobs": [{"size": 1, "times": [1, 1]}] * 5}


@pytest.mark.parametrize(
    ("printed", "ending", "expected", "cause"),
    [
        (f'[info] go\n{GOOD}\n2\n{{"step": 1}}\n{BEST}\ndone\n', "", ("feasible", 5, 2), ""),
        ("\ufeff" + json.dumps({"solution": json.loads(BEST), "seen": [7]}, indent=1), "", ("feasible", 5, None), ""),
        (f"{{\nlog\n{GOOD}", "", ("feasible", 6, None), ""),
        (f'{{"bound": 3}}\n{GOOD}\n', "sys.exit('bad luck')", ("error", 6, 3), "code 1: bad luck"),
        (f'{GOOD}\n{{"batches": [\n9\n', "time.sleep(1000)", ("feasible", 6, None), "stopped at its time limit"),
        (f'{GOOD}\n{{"batches": 5}}\n', "", ("invalid", 6, None), "wrong form"),
        ('{"batches": [["1"]]}', "", ("invalid", None, None), "missing"),
        (f"{GOOD}\n" * 30 + BEST + "\n", "time.sleep(1000)", ("feasible", 5, None), "stopped at its time limit"),
        ("no answer", "", ("invalid", None, None), "not valid JSON"),
        ("", "", ("invalid", None, None), "printed nothing"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_what_a_program_prints(tmp_path, capsys, printed, ending, expected, cause):
    (tmp_path / "text").write_text(printed, encoding="utf-8")
    script = f"import os, sys, time; os.write(1, open(sys.argv[1], 'rb').read()); {ending}"
    instance, answers = lotbench.from_dict(FIVE), []
    method = programs.program_method("prog", [sys.executable, "-S", "-c", script, "{text}"], instance, tmp_path)
    row = run_method(
        instance, method, {"text": str(tmp_path / "text")}, Budget(1 if "sleep" in ending else 60), answers.append
    )
    assert (row["status"], row["objective"], row["result"]["claimed_bound"]) == expected
    assert (row["message"] is None) if not cause else (cause in row["message"] and "prog" in row["message"])
    assert row["objective"] is None or answers[-1]["so_far"]["objective"] == row["objective"]
    if printed.startswith("[info]"):
        assert capsys.readouterr().out == '[info] go\n{"step": 1}\ndone\n'


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    text = SHOP + block("liao") + "".join(block(f"mine.py:{name}", name) for name in ("unchanged", "changed", "cp"))
    text += block("mine.py:claims", "=low <b>", value=41) + block("mine.py:claims", "high", "bounds", value=46)
    quick = next(iter(lotbench.lower_bounds(lotbench.from_dict(FOUR), 0)))
    text += block(quick, "quick", "bounds") + block("liao", None, "bounds", "model")
    text += block("mine.py:changed", "changed lp", "bounds", "model")
    assert lotbench.run_study(write(folder, text), folder / "out", jobs=1)["failed"] == 0
    return folder / "out"


def test_the_table_of_models(compared):
    runs = lotbench.study_results(compared)
    row, lp = (
        runs.set_index("method").loc,
        lotbench.lower_bounds(lotbench.from_dict(FOUR), 5, model="liao")["lp"],
    )
    assert (row["liao"]["model_status"], row["liao"]["model_bound"]) == ("optimal", pytest.approx(45))
    assert row["liao"]["lp_bound"] == row["unchanged"]["lp_bound"] == pytest.approx(lp, rel=1e-5)
    assert row["liao"]["variables"] == row["unchanged"]["variables"] > row["cp"]["variables"] == 1
    assert (row["changed"]["claimed_bound"], row["changed"]["changed_model"], row["changed"]["refuted"]) == (
        60,
        True,
        False,
    )
    table = cells(next(models.exhibits(runs, scale_of(runs))), "model")
    assert list(table) == ["liao", "unchanged", "changed (changed model)", "cp"]
    assert (table["liao"]["own proofs"], table["liao"]["LP gap %"]) == ("1", f"{100 * (45 - lp) / 45:.2f}")


def test_a_quick_bounds_proof_is_not_the_models(compared, tmp_path):
    out = shutil.copytree(compared, tmp_path / "out")
    with store.writing(out) as opened, opened.connection as write:
        write.execute("UPDATE runs SET result = json_replace(result, '$.model.status', 'feasible')")
    runs = lotbench.study_results(out)
    assert runs.set_index("method").loc["liao", ["status", "proven"]].tolist() == ["optimal", False]
    assert cells(next(models.exhibits(runs, scale_of(runs))), "model")["liao"]["own proofs"] == "0"


def test_a_run_outlives_its_lp_bound(tmp_path):
    hook = """
import os
from lotbench.solvers import pyomo_adapter
pyomo_adapter.relaxation_value = lambda *arguments: os._exit(1)
"""
    spec = write(tmp_path, SHOP + block("mine.py:unchanged"), mine=MINE + hook)
    assert lotbench.run_study(spec, tmp_path / "out")["failed"] == 0
    row = lotbench.study_results(tmp_path / "out").iloc[0]
    assert (row["objective"], row["model_status"]) == (45, "optimal") and math.isnan(row["lp_bound"])


def test_the_table_of_bounds(compared):
    runs = lotbench.study_results(compared)
    assert set(runs["best_bound"]) == {45} and runs.loc[runs["refuted"], "method"].tolist() == ["high"]
    assert set(runs.loc[runs["role"] == "bound", "status"]) == {"unknown"}
    table, refuted = bounds.exhibits(runs, scale_of(runs), ["quick", "lp of liao"])
    rows = cells(table, "bound")
    assert list(rows) == ["unchanged", "cp", "=low <b>", "high", "quick", "lp of liao", "changed lp"]
    assert [rows["=low <b>"][key] for key in ("kind", "below best %", "strongest %")] == ["claimed", "8.89", "0.00"]
    assert [rows["high"][key] for key in ("kind", "refuted", "value", "strongest %")] == ["refuted", "1", "–", "–"]
    assert (rows["unchanged"]["strongest %"], rows["quick"]["kind"]) == ("100.00", "valid")
    assert (rows["changed lp"]["no value"], rows["changed lp"]["refuted"]) == ("1", "0")
    assert refuted.rows == [["four", "high", "0", "46", "45"]]

    with_zero = next(bounds.exhibits(runs.replace({"claimed_bound": {41: 0}}), scale_of(runs), []))
    assert cells(with_zero, "bound")["=low <b>"]["below best"] == "45" and "absolute" in with_zero.remark

    page = lotbench.report_study(compared).read_text(encoding="utf-8")
    assert "refute the bounds claimed by: high" in page and "<b>" not in page
    assert "low" not in (compared / "tables" / "methods.tex").read_text().replace("below", "")
    assert r"=low \textless{}b" in (compared / "tables" / "bounds.tex").read_text()
    assert "'=low <b>" in (compared / "runs.csv").read_text(encoding="utf-8")


def test_an_own_problem_with_values_of_zero_and_below(tmp_path):
    (tmp_path / "one.json").write_text('{"problem": "pick", "values": [-3, -3, -3]}')
    text = f'plugins = "pick.py"\n{PICKS}[[instances]]\nfiles = "one.json"\n{AT}' + block("least", kind="bounds")
    text += '[[published]]\ncaption = "c"\nmethod = "at index=1"\nmeasure = "above_bound"\nbound = "least"\n'
    spec = write(tmp_path, text + 'values = { "*" = 1 }\n', pick=LATENESS.replace("BOUNDS", "[least]"))
    assert lotbench.run_study(spec, tmp_path / "out", jobs=1) == {"planned": 16, "reused": 0, "ran": 16, "failed": 0}
    (tmp_path / "pick.py").unlink()
    del lotbench.catalogue.PROBLEMS["pick"]

    runs = lotbench.study_results(tmp_path / "out")
    methods = runs[runs["role"] == "method"]
    assert methods["rdi"].tolist() == [0, 0.4, 1] * 3 + [0] * 3
    assert methods["hit"].tolist() == [True, False, False] * 3 + [True] * 3
    assert methods["above_best"].fillna(-1).tolist() == pytest.approx([0, -1, -1] * 2 + [0, 0.8, 2] + [0] * 3)
    row = cells(next(comparing.tables(Group(methods, "", ""), scale_of(runs))), "method")["at index=1"]
    assert [row[key] for key in ("above best", "RDI", "above bound")] == ["3.0", "0.300", "5.0"]
    assert cells(next(bounds.exhibits(runs, scale_of(runs), ["least"])), "bound")["least"]["below best"] == "2"
    page = re.sub(r'src="[^"]*"', "", lotbench.report_study(tmp_path / "out").read_text(encoding="utf-8"))
    assert "relative deviation index" in page and not re.search(r"\b(nan|inf)\b|(best|bound) %", page)

    trials = {f"at index={index}": {"index": index} for index in range(3)}
    for design in ("factorial", "l9"):
        _, effects, *_ = tuning.exhibits(runs, {"label": "at", "design": design, "trials": trials}, 1)
        assert [(row["RDI"], row[""]) for row in cells(effects, "level").values()] == [
            ("0.000", "best"),
            ("0.300", ""),
            ("0.750", ""),
        ]


def test_compare_without_a_positive_bound(tmp_path):
    text = (
        LATENESS.replace("BOUNDS", "[least]")
        + "def middle(pick): return at(pick, 1)\ndef last(pick): return at(pick, 2)"
    )
    write(tmp_path, "", pick=text)
    load_plugin(file := str(tmp_path / "pick.py"))
    rows = comparison.compare([lotbench.generate("pick", shift=-4)], ["at", f"{file}:middle", f"{file}:last"], {})
    assert [(row["gap_to_best_bound"], row["absolute_gap"], row["rdi"]) for row in rows] == [
        (None, 2, 0),
        (None, 6, 0.4),
        (None, 12, 1),
    ]


def test_a_problem_registered_by_a_script_without_a_guard(tmp_path):
    ending = """
from lotbench.experiments.study import plan, specification
print(lotbench.run_study("study.toml", "out", jobs=1)["ran"])
def key(): return plan.plan_of(*specification.read_study("study.toml"), False, False, None).tasks[0].key
before = key()
check.__code__ = (lambda pick, solution: 0).__code__
print(before != key())
"""
    write(tmp_path, PICKS + block("at"), script=LATENESS.replace("BOUNDS", "[]") + ending)
    printed = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert printed.stdout.split() == ["3", "True"]
    runs = lotbench.study_results(tmp_path / "out")
    assert runs["objective"].tolist() == [-20, 0, 5] and runs["bound"].isna().all()


def test_plugins_packages_and_models_travel_and_count_in_the_key(tmp_path):
    """The requests are those of a cluster, carried out after the files are gone."""
    folder = tmp_path / "study"
    (folder / "kit").mkdir(parents=True)
    (folder / "kit" / "__init__.py").write_text("")
    (folder / "kit" / "rule.py").write_text("FIRST = 0\n")
    (folder / "kit" / "ways.py").write_text(
        "from .rule import FIRST\ndef plain(shop): return {'order': list(range(FIRST, len(shop.jobs)))}"
    )
    plugin = shutil.copy(ROOT / "examples" / "own_problem.py", tmp_path / "own_problem.py")
    load_plugin(str(plugin))  # as --plugin does
    text = '[[instances]]\ngenerate = "family-tardiness"\nsettings = { jobs = 4 }\n' + SHOP
    for name in ("enumerate", "lns"):
        text += block(name, **({"model": "mine.py:unchanged"} if name == "lns" else {}))
        text += "where_it_applies = true\ntime_limit = 5\niterations = 1\n"
    spec = write(folder, text + block("kit.ways:plain"))

    def keys():
        return {(task.configuration.label, task.case.instance.problem): task for task in planned(spec).tasks}

    first = keys()
    chosen = [first[label, "family-tardiness"] for label in ("enumerate", "kit.ways:plain")]
    chosen.append(first["lns", "batch-flowshop"])
    requests = [request for _, request in requests_of(planned(spec), chosen, with_files=True)]
    for file, old, new, changed in (
        (folder / "kit" / "rule.py", "0", "1", [False, True, False]),
        (folder / "mine.py", '"liao"', '"other"', [False, False, True]),
        (plugin, "job.weight * max", "max", [True, True, False]),
    ):
        before = file.read_text()
        file.write_text(before.replace(old, new))
        now = {task.key for task in keys().values()}
        assert [task.key not in now for task in chosen] == changed
        file.write_text(before)

    shutil.rmtree(folder)
    plugin.unlink()
    worker = supervisor.Supervisor()
    try:
        exact, plain, lns = map(worker.run, requests)
    finally:
        worker.close()
    assert exact["status"] == "optimal" and plain["objective"] >= exact["objective"]
    assert lns["status"] in ("feasible", "optimal"), lns["message"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('plugins = "nowhere.py"\n' + SHOP + block("tsh"), r"plugins\[0\].*cannot be read"),
        (SHOP + block("no.where:solve"), "there is no module 'no.where'"),
        (SHOP + block("nonesuch", kind="bounds"), r"bounds\[0\].*unknown bound 'nonesuch'"),
        (SHOP + block("tsh", None, "bounds", "model"), "'tsh' has no LP relaxation. Models that have one: liao"),
        (SHOP + block("lp", kind="bounds", size=3), "takes no `settings`"),
        (SHOP + block("tsh", kind="bounds") + 'model = "liao"', "leave `name` out"),
        (SHOP + block("lns", model="mine.py:unchange"), "did you mean 'unchanged'"),
    ],
)
def test_a_bad_study_is_refused(tmp_path, text, cause):
    with pytest.raises(lotbench.InputError, match=cause):
        planned(write(tmp_path, text))
