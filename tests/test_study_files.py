"""A study replaces, moves and deletes only what lotbench wrote."""

import os
import shutil
import time
from pathlib import Path

import pytest

import lotbench
from lotbench.experiments.report import ranking
from lotbench.experiments.study import report_files
from lotbench.experiments.study.report_files import ReportFiles

STUDY = {"time_limit": 1, "instances": [{"names": "example:liao-1"}], "methods": [{"name": "ffja"}]}
USERS = ["runs.csv", "report.html", "tables.tex", "figures.tex", "tables/results.tex", "tables/paper-1.tex"]
USERS += ["tables/mine.tex", "figures/mine.pdf", "figures/boxes.pdf", "runs_new.csv"]
REPORT = ["runs.csv", "tables/a.tex", "tables/b.tex", "tables.tex", "figures.tex", "figures/c.pdf", "report.html"]


@pytest.fixture(scope="module")
def quick_form(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quick")
    lotbench.run_study(STUDY, folder, jobs=1, quick=True)
    return folder


@pytest.fixture
def out(quick_form, tmp_path):
    return shutil.copytree(quick_form, tmp_path / "out")


def put(folder, names, text):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def holding(folder, text):
    files = (path for path in folder.rglob("*") if path.is_file() and path.read_bytes() == text.encode())
    return {path.relative_to(folder).as_posix() for path in files}


def report(folder, text, names=REPORT, inputs=()):
    files = ReportFiles(folder, inputs)
    for name in names:
        files.add(name, text.encode())
    files.write()


def test_a_first_report_and_a_full_run_leave_the_users_files(out, caplog):
    put(out, USERS, "mine")
    assert lotbench.report_study(out) == out / "report_new.html"
    assert holding(out, "mine") == set(USERS) and "liao-1" in (out / "runs_new2.csv").read_text()
    assert "{figures/boxes_new.pdf}" in (out / "figures_new.tex").read_text()
    assert "runs.csv is not known to be lotbench's, so the new one is runs_new2.csv" in caplog.text

    put(out, ["tables/methods.tex"], "edited")
    lotbench.run_study(STUDY, out, jobs=1)
    assert (holding(out, "mine"), holding(out, "edited")) == (set(USERS), {"tables/methods.tex"})
    assert (out / "quick/report_new.html").exists() and not (out / "report_new.html").exists()
    assert "tables/methods.tex has been edited" in caplog.text and len(lotbench.study_results(out / "quick")) == 1


@pytest.mark.parametrize("is_still_in_the_report", [True, False])
def test_what_is_edited_protected_linked_or_read_stays(tmp_path, caplog, is_still_in_the_report):
    report(tmp_path, "old")
    (tmp_path / "tables/a.tex").write_text("edited")
    (tmp_path / "tables/b.tex").chmod(0o444)
    (tmp_path / "figures/c.pdf").rename(tmp_path / "kept.pdf")
    (tmp_path / "figures/c.pdf").symlink_to(tmp_path / "kept.pdf")
    names = REPORT if is_still_in_the_report else ["report.html"]
    for text in ("new", "newer"):
        report(tmp_path, text, names, [tmp_path / "runs.csv"])
    assert holding(tmp_path, "old") == {"runs.csv", "tables/b.tex", "figures/c.pdf", "kept.pdf"}
    assert (holding(tmp_path, "edited"), holding(tmp_path, "new")) == ({"tables/a.tex"}, set())
    assert len(holding(tmp_path, "newer")) == len(names)
    assert all(words in caplog.text for words in ("been edited", "write-protected", "a link", "an input"))

    (tmp_path / "tables/a.tex").unlink()
    (tmp_path / "tables/b.tex").chmod(0o644)
    report(tmp_path, "last")
    assert holding(tmp_path, "last") == {*REPORT, "figures/c_new.pdf"} - {"figures/c.pdf"}
    assert not holding(tmp_path, "newer")


def test_a_table_of_published_values_is_never_replaced_or_moved(out, monkeypatch):
    monkeypatch.setattr(ranking, "exhibits", lambda *_: ())  # figures take long
    lotbench.report_study(out)
    before = (out / "runs.csv").read_bytes()
    lotbench.report_study(out, best_known=out / "runs.csv")
    assert (out / "runs.csv").read_bytes() == before and (out / "runs_new.csv").exists()
    lotbench.run_study(STUDY | {"best_known": str(out / "runs.csv")}, out, jobs=1)
    lotbench.report_study(out)
    assert (out / "runs.csv").read_bytes() == before


def test_a_report_that_is_cut_short_is_still_ours(tmp_path, monkeypatch):
    report(tmp_path, "old")
    replacing = report_files.replacing
    with monkeypatch.context() as patch:
        patch.setattr(report_files, "replacing", lambda path: replacing(path if path.suffix != ".pdf" else path / "x"))
        with pytest.raises(lotbench.InputError, match="cannot be written"):
            report(tmp_path, "half")
    assert holding(tmp_path, "half") and holding(tmp_path, "old")
    report(tmp_path, "new")
    assert holding(tmp_path, "new") == set(REPORT)


@pytest.mark.parametrize("edited", [None, *REPORT])
def test_a_report_of_the_release_that_kept_no_checksums(tmp_path, edited):
    put(tmp_path, REPORT, "old")
    put(tmp_path, ["tables/mine.tex"], "mine")
    (tmp_path / ".report-files").write_text("tables/a.tex\ntables/b.tex\nfigures/c.pdf")
    for path in tmp_path.rglob("*"):
        os.utime(path, (time.time() - 3600,) * 2)
    put(tmp_path, filter(None, [edited]), "old, edited")
    report(tmp_path, "new")
    assert len(list((tmp_path / "earlier-report").rglob("*.*"))) == len(REPORT)
    assert holding(tmp_path, "new") >= set(REPORT) - {edited} and holding(tmp_path, "mine") == {"tables/mine.tex"}
    assert edited is None or (tmp_path / edited).read_text() == "old, edited"


def test_a_write_protected_store_is_left_alone(out):
    (out / "study.sqlite").chmod(0o444)
    before = (out / "study.sqlite").read_bytes()
    with pytest.raises(lotbench.InputError, match=r"study\.sqlite: is write-protected"):
        lotbench.run_study(STUDY, out)
    assert (out / "study.sqlite").read_bytes() == before and len(lotbench.study_results(out)) == 1


def test_a_quick_form_leaves_a_study_in_its_subfolder_alone(out):
    lotbench.run_study(STUDY, out, jobs=1)
    lotbench.run_study(STUDY, out / "quick", jobs=1)
    assert Path(lotbench.run_study(STUDY, out, jobs=1, quick=True)["folder"]) == out / "quick" / "quick"
