"""A file is read whole, or the error names what stands in the way, with options that settle it."""

import json
import re
import shlex
from pathlib import Path

import openpyxl
import pytest

import lotbench

TIMES = [["job", "M1", "M2"], ["A", 3, 6], ["B", 5, 2], ["C", 1, 4]]
LINE = "job,M1,M2\nA,3,6\nB,5,2\nC,1,4\n"  # C, A, B ends at 13
SHOP = "job,machine,time\nA,saw,3\nA,mill,2\nB,mill,4\nB,saw,1\n"  # its optimum is 6
SQUARE = [["", "A", "B", "C"], ["A", 0, 7, 8], ["B", 1, 0, 2], ["C", 3, 4, 0]]
STEPS = [[[("saw", 3)], [("mill", 2)]], [[("mill", 4)], [("saw", 1)]]]

pytestmark = pytest.mark.usefixtures("cli")  # for its empty working folder


def write(content, name="t.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def book(merged=(), **sheets):
    made = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = made.create_sheet(name)
        for row in rows:
            page.append(row)
    for span in merged:
        made.worksheets[1].merge_cells(span)
    made.save("t.xlsx")
    return "t.xlsx"


def steps(instance):
    return [[[option[:2] for option in step] for step in route] for route in instance.routes()]


def advised(message, option):
    """The uses of an option in a message, as a shell would split them."""
    return [word for each in re.findall(rf"--{option} (?:'[^']*'|[^\s,.;]+)", message) for word in shlex.split(each)]


def test_a_sheet_of_numbers_is_used_or_stops_the_command(cli):
    name = book(Times=TIMES, Umbau=SQUARE)
    refused = cli("convert", name)
    assert refused.code == 2 and "'Umbau'" in refused.err
    assert cli("convert", name, "--json", *advised(refused.err, "sheet")).json["changeovers"][1][0] == [0, 7, 8]
    assert "changeovers" not in cli("convert", name, "--json", *advised(refused.err, "ignore")).json
    assert lotbench.read(name, sheet={"changeovers": "umbau"}) == lotbench.read(book(Times=TIMES, Changeovers=SQUARE))


def test_a_sheet_of_remarks_is_passed_over(cli):
    found = cli("convert", book(Times=TIMES, About=[["Measured in the old hall"]]))
    assert found.code == 0 and "'About'" in found.err


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Menge", "4,5,6"), ("after", ",A,B"), ("Pause", "5 min,2 min,1 min"), ("weight (kg)", "2,3,4"), ("x y", "1,0,")],
)
def test_a_column_that_could_be_data_stops_the_command(cli, header, cells):
    rows = zip(LINE.splitlines(), [header, *cells.split(",")], strict=True)
    refused = cli("convert", name := write("\n".join(map(",".join, rows))))
    assert refused.code == 2 and f"column 4: {header!r}" in refused.err
    assert len(cli("convert", name, "--json", *advised(refused.err, "ignore")).json["lots"]) == 3


def test_a_column_of_remarks_gets_a_note(caplog):
    assert len(lotbench.read(write("job,M1,M2,customer\nA,3,6,Acme\nB,5,2,Brandt & Co")).lots) == 2
    assert "not used: 'customer'" in caplog.text


@pytest.mark.parametrize("line", ["buffers: two", "objective: earliness", "subltos: 3", "Setup time: 5", "speed: 3"])
def test_an_option_line_that_cannot_be_used_stops_the_command(cli, line):
    refused = cli("convert", name := write(f"{line}\n{LINE}"))
    assert refused.code == 2 and "line 1" in refused.err
    assert cli("convert", name, *advised(refused.err, "ignore")).code == 0


def test_formulas_and_merged_cells():
    with pytest.raises(lotbench.InputError, match=r"cell D3: the formula '=B3\*2' has no saved value"):
        lotbench.read(book(T=[["job", "M1", "M2", "release"], ["A", 3, 6, 0], ["B", 5, 2, "=B3*2"]]))
    merged = book(["D2:D3"], T=[["lot", "M1", "M2", "qty"], ["A", 3, 6, 7], ["B", 5, 2]])
    assert [lot.size for lot in lotbench.read(merged).lots] == [7, 7]


@pytest.mark.parametrize(
    "content",
    [
        "job,machine,time,predecessor\nA,mill,2,saw\nA,saw,3,\nB,mill,4,\nB,saw,1,mill",
        "job,task,machine,time,predecessor\nA,y,mill,2,x\nA,x,saw,3,-\nB,v,saw,1,u\nB,u,mill,4,-",
        "machine,job,start,time\nmill,A,4,2\nsaw,A,0,3\nsaw,B,4,1\nmill,B,0,4",
    ],
)
def test_predecessors_and_starts_order_a_route(content):
    assert steps(lotbench.read(write(content))) == STEPS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("job,machine,time,predecessor\nA,mill,2,saw\nA,saw,3,mill", "wait for each other"),
        ("job,machine,time,predecessor\nA,mill,2,\nA,saw,3,\nA,drill,1,saw", "a route is one chain"),
        ("job,step,machine,time,start\nA,1,mill,2,5\nA,2,saw,3,0", "line 3, column 5.*before"),
        ("job,machine,time,start,end\nA,mill,2,0,3\nA,saw,3,3,6", "line 2, column 5.*the time is 2"),
    ],
)
def test_routes_that_contradict_themselves(content, cause):
    with pytest.raises(lotbench.InputError, match=cause):
        lotbench.read(write(content))


def test_columns_are_named_alike_in_commands_python_studies_and_audits(cli):
    name = write("Auftrag;Sägen;Fräsen;Kosten\nA;3;6;9\nB;5;2;9\nC;1;4;8\n")
    hints = {"column": {"time": ["Sägen", "Fräsen"]}, "ignore": ["Kosten"]}
    flags = ["--column", "time=Sägen", "--column", "time=Fräsen", "--ignore", "Kosten"]
    assert lotbench.read(name, **hints).lots == lotbench.read(write(LINE, "line.csv")).lots
    assert cli("solve", name, *flags, "--json").json["objective"] == 13
    claims = write("Instanz,Wert\nt.csv,13", "claims.csv")
    named = advised(cli("audit", claims).err, "column")
    assert cli("audit", claims, *flags, *named, "--json").json[0]["verdict"] == "optimal"
    options = 'options = { column = { time = ["Sägen", "Fräsen"] }, ignore = ["Kosten", "Farbe"] }'
    study = write(f'[[instances]]\nfiles = "t.csv"\n{options}\n[[methods]]\nname = "neh"\n', "s.toml")
    assert cli("study", "run", study, "--out", "s").code == 0
    assert list(lotbench.study_results("s")["objective"]) == [13]


def test_an_option_that_fits_nothing_is_reported(caplog):
    lotbench.read(write(LINE), ignore="cost")
    assert "--ignore cost is not used" in caplog.text
    for hints in ({"column": "time"}, {"column": {"colour": "x"}}, {"format": "tailard"}, {"sheet": [3.5]}):
        with pytest.raises(lotbench.InputError, match=next(iter(hints))):
            lotbench.read("t.csv", **hints)


def test_a_square_matrix_is_asked_about(cli):
    name = write("2 2\n1 2\n3 4\n", "t.txt")
    flags = advised(cli("convert", name).err, "format")
    found = [cli("convert", name, "--json", *flags[at : at + 2]).json["lots"][0]["times"] for at in (0, 2)]
    assert found == [[1, 3], [1, 2]]


def test_rows_named_like_times_are_products_under_usual_headers():
    shop = lotbench.read(write("Product,Quantity,M1,M2\nP1,10,2,3\nP2,20,4,1"))
    assert [(lot.name, lot.size) for lot in shop.lots] == [("P1", 10), ("P2", 20)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding):
    shop = lotbench.read(write("job,M1,M2\nGehäuse,3,6\nWelle groß,5,2\n".encode(encoding)))
    assert [lot.name for lot in shop.lots] == ["Gehäuse", "Welle groß"]


@pytest.mark.parametrize(
    "content",
    [
        "job,operation,M1,M2,M3\n1,1,3,-,5\n1,2,,2,\n2,1,4,1,x",
        ",M1,M2,M3\nO11,3,-,5\nO12,,2,\nO21,4,1,",
        "Operation,M1,M2,M3\nO11,3,-,5\nO12,,2,\nO21,4,1,",
        "job,operation,M1,M2,M3\n1,1,3,,5\n,2,,2,\n2,1,4,1,",
    ],
)
def test_a_row_per_operation_and_a_column_per_machine(content):
    assert steps(lotbench.read(write(content))) == [[[("M1", 3), ("M3", 5)], [("M2", 2)]], [[("M1", 4), ("M2", 1)]]]


@pytest.mark.parametrize(
    "content",
    ["| job | M1 | M2 |\n|---|--:|:-:|\n| A | 3 | 6 |\n| B | 5 | 2 |\n| C | 1 | 4 |\n", f"```csv\n{LINE}```\n"],
)
@pytest.mark.parametrize("name", ["t.md", "t.csv", "t.txt"])
def test_markdown(content, name):
    assert lotbench.read(write(content, name)).lots == lotbench.read(write(LINE, "line.csv")).lots


def test_dates_below_a_caption():
    times = "2 2\n0 3 1 2\n0 4 1 1\n"
    shop = lotbench.read(write(times + "Reldue\n-1 9 -1 2\n4 7 -1 -1\n", "t.txt"))
    assert [(lot.release, lot.due, lot.weight) for lot in shop.lots] == [(0, 9, 2), (4, 7, 1)]
    assert [lot.due for lot in lotbench.read(write(times + "Due dates\n9\n7\n", "t.txt")).lots] == [9, 7]
    with pytest.raises(lotbench.InputError, match="line 5: more numbers follow"):
        lotbench.read(write(times + "Lags\n9 7 1\n", "t.txt"))


def test_rows_of_one_batch_machine_with_releases():
    name = write("2\n10\n7 20 3 2 0\n5 9 6 1 4\n", "t.txt")
    with pytest.raises(lotbench.InputError, match="--format queiroga"):
        lotbench.read(name)
    shop = lotbench.read(name, format="queiroga")
    assert [(*job.times, job.due, job.size, job.weight, job.release) for job in shop.jobs][1] == (5, 9, 6, 1, 4)
    assert (shop.capacity, shop.objective) == (10, "tardiness")


def test_setups_between_operations_are_named():
    with pytest.raises(lotbench.InputError, match="line 4: a matrix of setup times between operations"):
        lotbench.read(write("2 2 1\n1 1 1 5\n1 2 1 3 2 4\n0 1\n2 0\n0 3\n4 0\n", "t.fjs"))


def test_metadata_in_other_programs_json():
    data = [{"job": 0, "operation": 0, "machine": 0, "duration": 4}]
    shop = {"instance": "x", "variant": "classic", "family": "f", "year": 1990, "jobs": 1, "machines": 1, "data": data}
    assert lotbench.read(write(json.dumps(shop), "t.json")).lots[0].times == (4,)
    with pytest.raises(lotbench.InputError, match="--ignore lags"):
        lotbench.read(write(json.dumps(shop | {"lags": [3]}), "t.json"))


@pytest.mark.parametrize(
    "content",
    [
        "C A B makespan 13",
        "Makespan: 13, sequence: C A B",
        "([2, 0, 1], 13)",
        "Order: 3 1 2, makespan: 13, time: 0.2",
        "method,makespan,sequence\nneh,13,C-A-B",
    ],
)
def test_an_order_beside_its_value(content):
    assert lotbench.check(lotbench.read(write(LINE)), Path(write(content, "s.csv"))).objective == 13


def test_in_and_out_columns_are_checked():
    line, table = lotbench.read(write(LINE)), "job,M1 in,M1 out,M2 in,M2 out\nC,0,1,1,5\nA,1,4,{},{}\nB,4,9,11,13"
    assert lotbench.check(line, Path(write(table.format(5, 11), "s.csv"))).objective == 13
    assert "overlap" in lotbench.check(line, Path(write(table.format(4, 10), "s.csv"))).violations[0]


def test_a_schedule_in_another_language(cli):
    table = write("Auftrag,Maschine,Beginn,Ende\nA,saw,0,3\nA,mill,4,6\nB,mill,0,4\nB,saw,4,5", "s.csv")
    flags = advised(cli("check", write(SHOP), table).err, "column")
    assert cli("check", "t.csv", table, *flags, "--json").json["objective"] == 6


def test_an_audit_allows_for_a_solvers_noise_and_checks_stated_sizes(cli):
    write(LINE)
    rows = [f"t.csv,3,2,{value}" for value in ("12.99999985", "13.0000002", "12.99", "13.5")]
    found = cli("audit", write("\n".join(["instance,jobs,machines,value", *rows]), "c.csv"), "--json").json
    assert [row["verdict"] for row in found] == ["optimal", "optimal", "impossible", "beaten"]
    assert "states 4 jobs, but the instance has 3" in cli("audit", write("instance,n,value\nt.csv,4,13", "c.csv")).err
    assert cli("audit", write("instance,size,value\nta001,20x5,1200", "c.csv"), "--json").json[0]["bound"] > 1200


def test_an_option_without_effect_is_not_shown_as_if_it_had_one(cli):
    found = cli("solve", write(LINE), "--no-idling")
    assert "no idling" not in found.out and "'idling' has no effect" in found.err
    assert "no idling" in cli("solve", "t.csv", "--no-idling", "--sublots", 2).out
    assert "no effect" not in cli("sweep", "t.csv", "--no-idling", "--sublots", "1,2").err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("job,task,machine,time,Vorgänger\nA,paint,M2,4,cut\nA,cut,M1,3,", "refers to other rows"),
        ("job,Arbeitsgang,machine,time\nA,AG2,M2,4\nA,AG1,M1,3", "--column step=Arbeitsgang"),
        ("job,operation,machine,time\nA,1,M1/M2,3\nA,2,M3,4", "names several machines"),
        ("Maschine,P1,P2,P3\nSäge,3,4,2\nBohrer,5,2,1", "--rows machines"),
        (LINE + "Setup,2,3", "line 5: 'Setup' may be a job"),
        (",Stage 1,Stage 1,Stage 2\njob,M1,M2,M3\nA,1,2,3", "groups the columns into stages"),
        ("job,M1,M2,due\nA,3,4,10 days", "numbers in one unit"),
        ("job,M1,M2,variant\nA,3,4,no-wait", "states a rule"),
        ("job,machine 1,time 1,machine 2,time 2\nA,1,3,2,4", "give a row per operation"),
        ("Auftrag;Schritt;Maschine;Dauer\n1;1;1;3\n1;2;2;4", "--column machine=HEADER"),
        ("3 2\n3 4\n5 2\n1 6\nSetup times\n1 2\n2 1\n1 2", "line 5: no layout has 'Setup times'"),
    ],
)
def test_what_would_be_misread_is_refused(content, cause):
    with pytest.raises(lotbench.InputError, match=cause):
        lotbench.read(write(content))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("jobs: 3\nmachines: 2\n3 6\n5 2\n1 4", {}),
        ("machines jobs\n2 3\n3 5 1\n6 2 4", {}),
        ("Job,Machine,\n,1,2\nA,3,6\nB,5,2\nC,1,4", {}),
        ("Mesin,Job 1,Job 2,Job 3\n1,3,5,1\n2,6,2,4", {"rows": "machines"}),
    ],
)
def test_captions_say_how_a_matrix_is_read(content, options):
    assert [lot.times for lot in lotbench.read(write(content, "t.txt"), **options).lots] == [(3, 6), (5, 2), (1, 4)]


@pytest.mark.parametrize(
    "content",
    [
        "job,M1,M2\nC,0-1,1-5\nA,1-4,4-10\nB,4-9,11-13",
        "sequence,makespan,start times\nC A B,13,0 1 2",
        '{"seq": ["C", "A", "B"], "completion_times": [5, 11, 12]}',
    ],
)
def test_times_that_cannot_be_checked_are_refused(content):
    with pytest.raises(lotbench.InputError, match="--ignore"):
        lotbench.check(lotbench.read(write(LINE)), Path(write(content, "s.csv")))


def test_processing_times_in_a_schedule_are_checked():
    table = write("job,machine,start,processing time\nA,saw,0,3\nA,mill,4,1\nB,mill,0,4\nB,saw,4,1", "s.csv")
    assert "takes 2" in lotbench.check(lotbench.read(write(SHOP)), Path(table)).violations[0]
