"""An option in a file takes effect, or is reported with its place."""

from pathlib import Path

import openpyxl
import pytest

import lotbench
from lotbench.formats.instances import read_all

UPRIGHT = "lot,size,time 1,time 2\nA,10,1,2\nB,20,3,2\n"
TURNED = "lot,A,B\nsize,10,20\ntime 1,1,3\ntime 2,2,2\n"
MATRIX = "3 2\n1 2 3\n4 5 6\n"
LAYOUTS = {
    "above": ("{}\n" + UPRIGHT, "t.csv", 1),
    "below": (UPRIGHT + "{}\n", "t.csv", 4),
    "beside": (UPRIGHT.replace("\n", ",,{}\n", 1), "t.csv", 1),
    "above turned": ("{}\n" + TURNED, "t.csv", 1),
    "below turned": (TURNED + "{}\n", "t.csv", 5),
    "above a matrix": ("{}\n" + MATRIX, "t.txt", 1),
    "below a matrix": (MATRIX + "{}\n", "t.txt", 4),
}
everywhere = pytest.mark.parametrize(("layout", "name", "number"), LAYOUTS.values(), ids=LAYOUTS)


def read(tmp_path, content, name="t.csv", **options):
    (tmp_path / name).write_text(content)
    return lotbench.read(tmp_path / name, **options)


@everywhere
def test_options_take_effect(tmp_path, caplog, layout, name, number):
    for line in ("sublots: 3, sizing: consistent", "Sublots=3 Sizing=Consistent", "--sublots 3 --sizing consistent"):
        instance = read(tmp_path, layout.format(line), name)
        assert (instance.lots[-1].sublots, instance.sizing, caplog.text) == (3, "consistent", "")
    assert read(tmp_path, layout.format("no. of sublots: 3 each"), name).lots[0].sublots == 3
    assert f"line {number}" in caplog.text and "without 'each'" in caplog.text


@everywhere
def test_what_does_not_take_effect_is_reported(tmp_path, caplog, layout, name, number):
    for line in (
        *("# sublots: 3", "subltos: 3", "sublots: three", "sublots: 2 or 3", "sublots: 0", "with 3 sublots"),
        *("sizing: consistnt", "siznig,consistent", "no idling", "idling: maybe", "objective: tardiness"),
        *("horizon: 5", "sublots: 2; sublots: 3", "release: jbo"),
    ):
        caplog.clear()
        try:
            instance = read(tmp_path, layout.format(line), name)
            assert (instance.lots[0].sublots, instance.sizing, instance.idling) == (1, "equal", True)
            report = caplog.text
        except lotbench.InputError as error:
            report = str(error)
        assert f"{name}, line {number}" in report, line


@pytest.mark.parametrize("title", ["Plant 4, week 12", "Date: 2024-01-02 10:30", "# Lawrence 10x5", "Lot sizing study"])
def test_titles_pass_in_silence(tmp_path, caplog, title):
    assert len(read(tmp_path, f"{title}\n{UPRIGHT}").lots) == 2
    assert len(read(tmp_path, f"{title}\n{MATRIX}", "t.txt").lots) == 3
    assert not caplog.text


@pytest.mark.parametrize("name", ["sublots", "Problem: 7", "capacity: 5"])
def test_a_full_row_is_a_record_whatever_its_name(tmp_path, name):
    assert read(tmp_path, f"{UPRIGHT}{name},3,1,1").lots[-1].name == name


def test_a_classical_file_reads_as_with_the_flags(tmp_path):
    stated = read(tmp_path, "lot size: 6\nsublots: 2\nproblem: jobshop-streaming\n" + MATRIX, "t.txt")
    assert stated == read(tmp_path, MATRIX, "t.txt", lot_size=6, sublots=2, problem="jobshop-streaming")


def test_files_of_many(tmp_path):
    (tmp_path / "t.txt").write_text(f"sublots: 2\ninstance a\n{MATRIX}instance b\nsublots: 4\n{MATRIX}")
    assert [each.lots[0].sublots for each in read_all(str(tmp_path / "t.txt"))] == [2, 4]
    (tmp_path / "t.txt").write_text(f"sublots: 2\n{MATRIX}sublots: 4\n{MATRIX}")
    with pytest.raises(lotbench.InputError, match=r"line 5 \(sublots\): expected 2 as before"):
        read_all(str(tmp_path / "t.txt"))


@pytest.mark.parametrize(("content", "name"), [(UPRIGHT, "t.csv"), (MATRIX, "t.txt")])
def test_the_command_line_goes_before_the_file(tmp_path, caplog, content, name):
    assert read(tmp_path, "sublots: 3\n" + content, name, sublots=3).lots[0].sublots == 3 and not caplog.text
    assert read(tmp_path, "sublots: 3\n" + content, name, sublots=2).lots[0].sublots == 2
    assert "line 1" in caplog.text and "sublots 3 is replaced by 2" in caplog.text


def test_a_line_against_a_column(tmp_path, caplog):
    assert read(tmp_path, "lot size: 5\n" + UPRIGHT).lots[0].size == 5
    assert "replaces other values in the column 'size'" in caplog.text


def test_options_in_another_sheet(tmp_path):
    book = openpyxl.Workbook()
    for line in UPRIGHT.splitlines():
        book.active.append(line.split(","))
    book.create_sheet("Settings").append(["sublots", 3])
    book.save(tmp_path / "t.xlsx")
    assert lotbench.read(tmp_path / "t.xlsx").lots[0].sublots == 3


def test_options_in_a_solution_are_compared(cli):
    Path("t.csv").write_text(UPRIGHT)
    Path("s.csv").write_text("sublots: 2\nposition,lot\n1,A\n2,B")
    assert "s.csv, line 1, column 1 (sublots): sublots 2 is not used" in cli("check", "t.csv", "s.csv").err
    assert "not used" not in cli("check", "t.csv", "s.csv", "--sublots", 2).err


def test_rows_where_there_is_no_matrix(caplog):
    lotbench.read("example:level", rows="jobs")
    assert "--rows is not used" in caplog.text


@pytest.mark.parametrize("layout", ["{}\ninstance,sublots,value\nt.csv,2,44", "instance,sublots,value\nt.csv,2,44\n{}"])
def test_an_audit_takes_option_lines(cli, layout):
    Path("t.csv").write_text("lot,size,time 1,time 2\nA,9,2,4\n")  # 2 x 5 + 36 with equal sizes, 2 x 3 + 36 at best
    Path("claims.csv").write_text(layout.format(""))
    assert cli("audit", "claims.csv", "--json").json[0]["verdict"] == "impossible"
    Path("claims.csv").write_text(layout.format("sizing: consistent"))
    found = cli("audit", "claims.csv", "--json", "--sizing", "equal")
    assert (found.json[0]["verdict"], found.json[0]["sizing"]) == ("beaten", "consistent")
    assert "sizing 'consistent' goes before 'equal'" in found.err
