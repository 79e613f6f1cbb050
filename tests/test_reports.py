"""What a report compares, and how it is set."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import assert_latex_compiles

import lotbench
from lotbench.experiments.report import latex, page_fit, statistics
from lotbench.experiments.report.exhibits import column_text, grid
from lotbench.experiments.study.classes import in_words
from lotbench.experiments.study.plan import plan_of
from lotbench.experiments.study.specification import read_study

pytestmark = pytest.mark.slow

# Each job alone in a batch, but only in small shops.
MINE = """
def picky(instance):
    return {"batches": [[job.name] for job in instance.jobs]} if len(instance.jobs) < 6 else None

def broken(instance):
    raise KeyError
"""
SHOPS = {"generate": "batch-flowshop", "count": 3, "settings": {"jobs": [4, 8], "sizes": ["small", "wide"]}}
LINES = {"label": "line", "generate": "flowshop-streaming", "count": 3, "settings": {"lots": 4, "machines": 3}}
STUDY = {
    "iterations": 3,
    "instances": [SHOPS, LINES],
    "methods": [
        {"name": "auto"},
        {"name": "ffja", "where_it_applies": True},
        {"name": "mine.py:picky", "label": "picky", "classes": "jobs=*"},
        {"name": "neh", "where_it_applies": True},
        {"name": "tsh", "label": "aside", "classes": "jobs=4*", "compared": False},
    ],
    "tables": [
        {"name": "mine", "methods": ["ffja", "picky"], "classes": "jobs=4*", "among": True, "by": "sizes"}
        | {"measures": ["hit", "max above_best"], "paper": {"small": [1, 2, float("nan"), 4]}},
        {"name": "paired", "methods": "picky", "against": "auto", "measures": "count worse", "columns": "sizes"}
        | {"by": "jobs"},
    ],
    "figures": [
        {"kind": "profile", "classes": "line"},
        {"kind": "trade-off", "measures": ["seconds", "hit"], "classes": "line"},
    ],
    "published": [{"caption": "c", "method": "ffja", "measure": "hit", "values": {"jobs=[48], sizes=w*": 1}}],
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "mine.py").write_text(MINE)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert lotbench.run_study(STUDY, "out", jobs=1)["failed"] == 0
    return folder / "out"


@pytest.fixture(scope="module")
def tables(study):
    return lotbench.study_tables(study)


def test_means_are_over_common_instances(study, tables):
    runs = lotbench.study_results(study)
    small = runs[runs["class"].str.startswith("jobs=4")].groupby("method")
    means = tables["methods"].set_index("method")
    assert means["instances"].tolist() == [6, 6, 6]
    assert means["objective"].to_dict() == pytest.approx(small["objective"].mean().drop("aside").to_dict())
    results = tables["results"]
    assert list(results.columns) == ["auto", "ffja", "picky"] and len(results) == 5
    assert results.loc["mean"].to_dict() == pytest.approx((100 * small["above_best"].mean()).drop("aside").to_dict())
    assert results.loc["jobs=8, sizes=wide"].isna().tolist() == [False, False, True]


def test_each_group_of_methods_has_its_own_tests(tables):
    assert [len(tables[name]) for name in ("wilcoxon", "wilcoxon-2", "friedman", "friedman-2")] == [3, 1, 3, 2]
    assert tables["wilcoxon"][["better", "equal", "worse"]].sum(axis=1).tolist() == [12] * 3
    apart = pd.DataFrame({"a": [1, 2, np.nan], "b": [np.nan, np.nan, 1], "c": [2, 3, 4]})
    assert statistics.wilcoxon(apart)["method"].tolist() == ["a", "b"]
    assert statistics.critical_difference(4, 14) == pytest.approx(1.25, abs=0.01)  # Demšar (2006), 3.2.2


def test_the_tables_that_a_study_asks_for(tables):
    assert tables["mine"].loc["all"].tolist()[::2] == [100, 0] and list(tables["mine"].index) == [
        "small",
        "wide",
        "all",
    ]
    assert tables["paired"].loc["4", "sizes small"] == 3 and tables["paired"].loc["8"].isna().all()
    assert tables["paper-1"]["class"].tolist() == ["sizes=wide"]
    classes = [f"equal, lots={lots}, sublots={sublots}" for lots in (10, 20, 30) for sublots in (5, 10)]
    assert in_words(classes[2:], [*classes, "free, lots=20"]) == "equal, lots=20 or 30"


def test_the_command_chooses_without_a_rerun(cli, study):
    shutil.copytree(study, "out")
    assert cli("study", "report", "out").code == 0
    Path("out/tables/my own.tex").write_text("mine")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "6 of 12" in page and "<strong>0.00</strong>" in page and "[48]" not in page
    assert Path("out/figures/critical-difference-2.pdf").exists() and Path("out/figures/figure-2.pdf").exists()

    assert (
        cli("study", "report", "out", "--method", "aside", "--method", "ffja", "--by", "jobs", "--measure", "hit").code
        == 0
    )
    text = Path("out/tables/results.tex").read_text()
    assert "jobs & aside & ffja" in text and r"\label{tab:study:results}" in text and r"\textbf{100.00}" in text
    assert Path("out/tables/my own.tex").exists() and not Path("out/tables/wilcoxon-2.tex").exists()
    assert "did you mean 'seconds'" in cli("study", "report", "out", "--measure", "secnds").err
    assert "did you mean 'jobs'" in cli("study", "report", "out", "--by", "job").err


def wide_table():
    frame = pd.DataFrame({f"column number {at}": [-(10.0**at), 0.5] for at in range(12)})
    frame.insert(0, "name", ["W" * 300, "Ж_& " * 30])
    columns = {key: (key, "" if key == "name" else ".7g") for key in frame}
    return grid("wide", "x" * 200, "", frame, columns)


def test_a_wide_table_fits_the_page():
    wide = wide_table()
    size, parts = page_fit.fitted(wide, latex.TEXT_WIDTH)
    assert len(parts) > 1 and sorted({column.place for part in parts for column in part}) == list(range(13))
    assert all(sum(each.ems * size.points + 2 * size.padding for each in part) <= latex.TEXT_WIDTH for part in parts)
    assert len(set(re.findall(r"\\label\{(.*?)\}", latex.table(wide, "s")))) == len(parts)


def test_latex_takes_the_report_and_a_wide_table(cli, study):
    shutil.copytree(study, "out")
    assert cli("study", "report", "out").code == 0
    Path("out/wide.tex").write_text(latex.document([latex.table(wide_table(), "s")]))
    for name in ("tables", "figures", "wide"):
        assert_latex_compiles("out", name)


def test_a_column_has_one_number_of_decimals():
    assert column_text([1278, 35.25, None, -1e-9], ".6g") == ["1278.00", "35.25", "–", "0.00"]
    assert column_text([1e-7, 0.0312], "p") == ["<0.0001", "0.0312"]


def cases(study):
    return {task.case.name: task for task in plan_of(*read_study(study), False, False, None).tasks}


def test_classes_are_drawn_apart_unless_the_study_says_otherwise(caplog):
    study = {"instances": [SHOPS], "methods": [{"name": "ffja"}]}
    apart = cases(study)
    assert len({name.rpartition("-s")[2] for name in apart}) == 12
    assert apart.keys() == cases(study | {"independent_classes": True}).keys()
    assert cases(study | {"instances": [SHOPS | {"settings": {"sizes": "wide", "jobs": 8}}]}).keys() < apart.keys()
    assert "batch-flowshop-4-small-s0" in cases(study | {"independent_classes": False}) and not caplog.text


def test_each_of_ghafaris_classes_has_its_own_preset():
    tasks = [
        task for task in plan_of(*read_study("ghafari"), False, True, None).tasks if task.configuration.label == "sa"
    ]
    presets = {task.case.group: task.configuration.content["settings"]["preset"] for task in tasks}
    assert len(set(presets.values())) == 18 and presets["jobs=300, machines=many, sizes=large"] == "J2m2s3p1"


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"measures": "median seconds"}, "unknown statistic 'median'"),
        ({"measures": "better"}, "needs `against`"),
        ({"methods": "fja"}, r"tables\[0\]: unknown method 'fja'"),
        ({"by": "lots"}, "unknown grouping 'lots'"),
        ({"name": "../x"}, "small letters"),
    ],
)
def test_a_bad_table_is_refused_before_anything_runs(table, cause):
    with pytest.raises(lotbench.InputError, match=cause):
        cases({"instances": [SHOPS], "methods": [{"name": "ffja"}], "tables": [table]})


def test_a_tuning_or_a_quick_form_leaves_the_study_alone(cli):
    text = '[[instances]]\nnames = "example:liao-2"\n[[methods]]\nname = "tsh"\nsettings = { restarts = [0, 1] }\n'
    Path("s.toml").write_text(text)
    cli("study", "run", "s.toml", "--out", "out", "--quick", "--jobs", 1)
    assert "now in out/quick" in cli("study", "run", "s.toml", "--out", "out", "--jobs", 1).err
    Path("out/report.html").write_text("the study's")
    tuned = cli("study", "tune", "s.toml", "--out", "out", "--json").json
    assert (tuned["reused"], tuned["report"]) == (2, str(Path("out/tuning/report.html")))
    assert lotbench.run_study("s.toml", "out", quick=True)["folder"] == str(Path("out/quick"))
    assert Path("out/report.html").read_text() == "the study's" and "results" in lotbench.study_tables("out")


def test_a_study_whose_runs_all_fail_exits_1(cli):
    Path("mine.py").write_text(MINE)
    Path("s.toml").write_text('[[instances]]\nnames = "example:liao-2"\n[[methods]]\nname = "mine.py:broken"\n')
    assert cli("study", "run", "s.toml", "--out", "out").code == 1


def test_published_values(tmp_path):
    names = [f"example:{name}" for name in ("liao-1", "liao-2", "rodoslu-equal")] + ["taillard:ta001"]
    sets = [{"names": names}, {"names": "taillard:ta002", "options": {"sublots": 2}}]
    (tmp_path / "known.csv").write_text("instance,lower,upper,source\nliao-1,30,35,x\nliao-2,46,,y\nother,1,2,z\n")
    spec = {"best_known": str(tmp_path / "known.csv"), "instances": sets, "methods": [{"name": "auto"}]}
    lotbench.run_study(spec, tmp_path, jobs=1)
    runs, tables = lotbench.study_results(tmp_path).set_index("instance"), lotbench.study_tables(tmp_path)
    assert runs["above_published"].dropna().to_dict() == {"liao-1": pytest.approx(32 / 35 - 1), "ta001": 0}
    assert tables["literature"][["instance", "finding"]].to_numpy().tolist() == [["liao-1", "new record, closed"]]
    assert tables["contradictions"]["finding"].tolist() == ["a solution below the published bound"]
    (tmp_path / "known.csv").write_text("instance,lower,upper\nliao-2,45,45\nta001,,1277\n")
    later = lotbench.study_tables(tmp_path, best_known=tmp_path / "known.csv")["contradictions"]
    assert later[["instance", "finding"]].to_numpy().tolist() == [["ta001", "a bound above the published value"]]


def test_an_audit_of_lower_bounds(cli):
    Path("t.csv").write_text("instance,lower,upper\nexample:liao-2,46,\nexample:liao-2,45,46\ntaillard:ta051,3840,\n")
    rows = cli("audit", "t.csv", "-t", 0.5, "--json").json
    assert [(row["verdict"], row["lower_verdict"]) for row in rows] == [
        ("refuted",) * 2,
        ("beaten", "confirmed"),
        ("open",) * 2,
    ]
    assert cli("check", "example:liao-2", rows[0]["file"], "--json").json["objective"] == 45


def test_a_chart_names_its_bound_and_its_sublots_sizes(tmp_path):
    for problem, lot in (
        ("flowshop-streaming", {"times": [2, 3]}),
        ("jobshop-streaming", {"route": [["a", 2], ["b", 3]]}),
    ):
        shop = lotbench.from_dict({"problem": problem, "lots": [{"name": "A", "size": 23, "sublots": 2, **lot}]})
        figure = lotbench.solve(shop).plot(tmp_path / "chart.pdf")
        texts = [each.get_text() for each in figure.findobj(lambda each: hasattr(each, "get_text"))]
        assert (texts.count("12"), texts.count("11"), figure.get_figwidth()) == (2, 2, 6.3) and "lower bound" in texts
