"""Instances as people publish them. Each is held against the JSON form that it stands for."""

import gzip
import io
import json
import logging
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotbench
from lotbench.formats import text as text_module
from lotbench.formats.instances import read_all

FLOW = "4 3\n5 2 8 4\n3 7 1 6\n2 4 6 3\n"
ROUTES = [[("0", 3), ("1", 2)], [("1", 4), ("0", 1)]]


@pytest.fixture
def read(tmp_path, caplog):
    caplog.set_level(logging.INFO, "lotbench")

    def from_file(content, name="t.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return lotbench.read(tmp_path / name, **options)

    return from_file


def times(instance):
    return {lot.name: list(lot.times) for lot in instance.lots}


def routes(instance):
    return [lot.plain_route() for lot in instance.lots]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name.replace("_", " "))
        for row in rows:
            page.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def zipped(**files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name.replace("_", "."), data)
    return content.getvalue()


LIKE_HEADERS = [
    "M1",
    "M2",
    "M3",
    "P1",
    "P2",
    "p1",
    "p2",
    "T1",
    "S1",
    "S",
    "D",
    "O1",
    "Machine 1",
    "Machine 2",
    "time 1",
]
LIKE_HEADERS += ["Stage A", "size", "setup", "demand", "Time", "machine", "Job A", "Operation 1", "lot", "step"]


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from(LIKE_HEADERS), min_size=1, max_size=5, unique=True),
    st.sampled_from(["lot,size,time 1,time 2", "Job,Qty,M1,M2", "product,quantity,p1,p2", ",size,time cut,time sew"]),
)
def test_names_that_look_like_headers_never_turn_a_table(tmp_path_factory, names, header):
    path = tmp_path_factory.mktemp("names") / "t.csv"
    path.write_text(header + "".join(f"\n{name},5,{at + 2},{at + 7}" for at, name in enumerate(names)))
    instance = lotbench.read(path, problem="flowshop-streaming")
    assert times(instance) == {name: [at + 2, at + 7] for at, name in enumerate(names)}


@pytest.mark.parametrize("prefix", ["M", "P", "T"])
@pytest.mark.parametrize("corner", ["Job", "Product", ""])
def test_a_real_ambiguity_is_an_error_whose_options_work(read, corner, prefix):
    content = f"{corner},Cutting,Sewing\n{prefix}1,9,4\n{prefix}2,1,8\n{prefix}3,8,1\n"
    with pytest.raises(lotbench.InputError, match=r"may name jobs or machines.*--rows jobs or --rows machines"):
        read(content)
    assert list(times(read(content, rows="jobs")).values()) == [[9, 4], [1, 8], [8, 1]]
    assert times(read(content, rows="machines")) == {"Cutting": [9, 1, 8], "Sewing": [4, 8, 1]}


@pytest.mark.parametrize("top", [",J1,J2,J3", "Machine,x,y,z", "Job,1,2,3", "Job,A,B,C"])
def test_a_table_on_its_side_is_turned_with_a_note(read, caplog, top):
    assert list(times(read(f"{top}\nM1,9,1,8\nM2,4,8,1\n")).values()) == [[9, 4], [1, 8], [8, 1]]
    assert "on its side" in caplog.text and "read as flowshop-streaming" in caplog.text


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("No.,Items,M1,M2\n1,10,2,3\n2,20,4,1", {}),
        ("Items,M1,M2\n10,2,3\n20,4,1", {}),
        ("Job,Quantity,Time 1,Time 2\nA,10,2,3\nB,20,4,1", {}),
        ("Job,Pieces,Operation 1,Operation 2\nA,10,2,3\nB,20,4,1", {}),
        ("job,demand,Op1,Op2\nA,10,2,3\nB,20,4,1", {}),
        ("lot,size,Operation 1,time 1,time 2\nA,10,saw,2,3\nB,20,mill,4,1", {}),
        ("lot,size,time 1,time 2\n,pcs,min,min/pc\nA,10,2,3\nB,20,4,1", {}),
        ("lot,size,time 1,time 2\nUnit,[-],[s],[s]\nA,10,2,3\nB,20,4,1", {}),
        ("job_id,qty,stage_id,processing_time\nA,10,S2,3\nB,20,S1,4\nA,10,S1,2\nB,,S2,1", {}),
        ("lot,size,operation,time\nA,10,cut,2\nA,10,sew,3\nB,20,cut,4\nB,20,sew,1", {}),
        ("lot,size,machine,time\nA,10,9,2\nA,10,1,3\nB,20,9,4\nB,20,1,1", {"problem": "flowshop-streaming"}),
        ("sublots,1\nOrder,Qty,Cutting,Sewing,remark\nA,10,2,3,rush\nB,20,4,1,", {"rows": "jobs"}),
        ("lot size time1 time2\nA 10 2 3\nB 20 4 1", {"name": "t.txt"}),
    ],
)
def test_tables_of_one_flow_shop(read, content, options):
    assert [(lot.size, lot.times) for lot in read(content, **options).lots] == [(10, (2, 3)), (20, (4, 1))]


@pytest.mark.parametrize(("name", "gap"), [("t.csv", ","), ("t.txt", "  "), ("t.dat", ";"), ("t.tsv", "\t")])
def test_a_bare_matrix_needs_its_way_round(read, name, gap):
    content = "9 2\n3 8\n7 7\n2 9\n".replace(" ", gap)
    with pytest.raises(lotbench.InputError, match="--rows jobs or --rows machines"):
        read(content, name)
    assert list(times(read(content, name, rows="jobs")).values()) == [[9, 2], [3, 8], [7, 7], [2, 9]]
    assert list(times(read(content, name, rows="machines")).values()) == [[9, 3, 7, 2], [2, 8, 7, 9]]


def test_rows_by_stage_carry_setups_and_dates(read):
    lots = read("job,stage,time,setup,due\nA,1,2,5,30\nA,2,3,6,30\nB,1,4,7,20\nB,2,1,8,20").lots
    assert [(lot.times, lot.setups, lot.due) for lot in lots] == [((2, 3), (5, 6), 30), ((4, 1), (7, 8), 20)]


def test_one_column_of_setups_holds_on_each_machine(read, caplog):
    assert read("lot,size,setup time,M1,M2\nA,1,5,2,3").lots[0].setups == (5, 5)
    assert "holds on each" in caplog.text
    assert read("lot,size,setup 2,M1,M2\nA,1,5,2,3").lots[0].setups == (0, 5)


def test_demands_and_setups_by_operation_make_a_job_shop(read):
    shop = read("job,demand,machine,setup time,processing time\nA,10,saw,5,2\nA,10,mill,6,3\nB,10,mill,7,1")
    assert [[step[0][:3] for step in route] for route in shop.routes()] == [
        [("saw", 2, 5), ("mill", 3, 6)],
        [("mill", 1, 7)],
    ]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("lot,size,M1,M2,setup 7\nA,1,2,3,4", {}, "line 1: the setups need a column for each machine"),
        ("lot,size,M1,M2,release\nA,1,2,3,2024-01-05", {}, "line 1, column 5: 'release' .*but is not read"),
        ("lot,size,M1,M2,transport\nA,1,2,3,4", {}, "column 5: 'transport' .*but is not read"),
        ("lot,size,M1,priority\nA,1,2,3\n", {"objective": "flow-time"}, "column 4: 'priority' .*but is not read"),
        *(
            (f"batch,size,time 1,time 2,{word}\nA,1,2,3,4", {"machines": [2, 2]}, "column 5.*but is not read")
            for word in ("setup", "due date", "release", "weight")
        ),
        ("product,demand,setup 1,time 1,due\nA,9,1,1,4", {"horizon": 50}, "column 5.*but is not read"),
        ("product,batches,setup\nA,9,1", {}, "column 3.*but is not read"),
        ("lot,size,M1,M2\n,pcs,min,h\nA,1,2,3", {}, "line 2, column 4: these times are in hours"),
        ("job,stage,time\nA,1,2\nA,2,3\nB,1,4", {}, r"line 4: 'B' has the stages \['1'\]"),
        ("job,stage,time,due\nA,1,2,5\nA,2,3,6", {}, "line 3, column 4: expected 5 as in"),
        ("job,size,time 1,time 2\nA,1,2,3", {}, "--capacity.*--problem"),
        ("lot,size,M1,M2\nA,1,2,3\nB,2.5,2,3", {}, r"line 3, column 2 \(size\): expected whole items"),
        ("lot,size,M1,M2\nA,1,2,3\nB,2,2,3e20", {}, r"line 3, column 4 \(M2\): must be 0 or from"),
        ("lot,size,M1,M2\nA,1,2,3", {"sublots": 0}, "^--sublots: must be above 0"),
        ("lot,size,M1,due\nA,1,2,3\nB,1,2,", {"objective": "tardiness"}, r"line 3, column 4 \(due\): is missing"),
        ("job,size,time\nA,4,9\nB,11,3", {"capacity": 10}, r"line 3, column 2 \(size\)"),
        ("job,machine,time\nA,saw,1\nB,saw,2\nB,mill,1e14", {}, r"line 4, column 3 \(time\)"),
    ],
)
def test_an_error_in_a_table_names_its_cell(read, content, options, message):
    with pytest.raises(lotbench.InputError, match=message) as raised:
        read(content, **options)
    assert not any(f"{key}[" in str(raised.value) for key in ("lots", "jobs", "batches", "products"))


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("2 3\n0 4 1 1 2 3\n2 2", {"format": "pairs"}, [[("0", 4), ("1", 1), ("2", 3)], [("2", 2)]]),
        ("2 2\n0 3 1 2 -1 -1\n1 4 0 1 -1 -1", {}, ROUTES),
        ("2 5\n0 3 1 2\n1 4 0 1", {}, ROUTES),
        ("2 4\n0 3 1 2\n1 4 0 1", {"problem": "jobshop-streaming"}, ROUTES),
        ("2 3\n0 3 1 2\n1 4 0 1\n0 5 1 6", {}, [*ROUTES, [("0", 5), ("1", 6)]]),
        ("2,2,,\n0,3,1,2\n1,4,0,1", {}, ROUTES),
    ],
)
def test_rows_of_pairs(read, content, options, expected):
    assert routes(read(content, "t.txt", **options)) == expected


def test_rows_that_may_be_pairs_or_times_are_asked_about(read):
    with pytest.raises(lotbench.InputError, match=r"--format job-rows .*--format pairs"):
        read("2 4\n0 3 1 2\n1 4 0 1", "t.txt")
    assert times(read("2 4\n0 3 1 2\n1 4 0 1", "t.txt", format="job-rows")) == {"1": [0, 3, 1, 2], "2": [1, 4, 0, 1]}


def test_machines_before_jobs(read, caplog):
    assert list(times(read("2 3\n4 1 6\n2 7 3", "t.txt", rows="machines")).values()) == [[4, 2], [1, 7], [6, 3]]
    assert "the machines and then the jobs" in caplog.text


def test_the_original_layout_of_changeovers(read):
    content = "2 2\n0 3 1 2\n0 4 1 1\nSSD\nM0\n0 2\n1 0\nM1\n0 3\n5 0\n"
    assert read(content, "t.txt") == read("2\n2\n3 2\n4 1\n0 2\n1 0\n0 3\n5 0\n", "t.txt")
    with pytest.raises(lotbench.InputError, match="line 4: expected 2 matrices of 2 rows, found 3"):
        read(content.removesuffix("5 0\n"), "t.txt")


@pytest.mark.parametrize(
    "sheets",
    [
        {
            "routes": [("order", "O1", "O2"), ("a", 0, 1), ("b", 1, 0)],
            "times": [("Time", "O1", "O2"), ("b", 4, 1), ("a", 3, 2)],
        },
        {"Processing_Time": [(3, 2), (4, 1)], "Machines_Sequence": [(0, 1), (1, 0)]},
        {
            "routing": [("job", 1, 2), ("a", 0, 1), ("b", 1, 0)],
            "durations": [("job", "M0", "M1"), ("a", 3, 2), ("b", 1, 4)],
        },
    ],
)
def test_a_workbook_of_routes_and_times(read, sheets):
    assert routes(read(workbook(**sheets), "t.xlsx")) == ROUTES


def test_a_workbooks_third_sheet_is_used_and_its_cells_are_named(read):
    sheets = {"routes": [("a", "M1", "M2"), ("b", "M2", None)], "times": [("a", 3, 2), ("b", 4, None)]}
    shop = read(workbook(**sheets, orders=[("job", "due", "qty"), ("b", 7, 2), ("a", 9, 5)]), "t.xlsx")
    assert [(lot.name, lot.size, lot.due, len(lot.route)) for lot in shop.lots] == [("a", 5, 9, 2), ("b", 2, 7, 1)]
    with pytest.raises(lotbench.InputError, match=r"sheet 'times', cell B2.*expected a number"):
        read(workbook(**sheets | {"times": [("a", 3, 2), ("b", "4x", None)]}), "t.xlsx")


def test_packed_files(read, tmp_path):
    plain = read(FLOW, "a.txt")
    assert read(gzip.compress(FLOW.encode()), "a.txt.gz") == read(zipped(a_txt=FLOW, README="hello"), "b.zip") == plain
    assert times(read(gzip.compress(b"job,time\nA,3"), "a.csv.gz")) == {"A": [3]}
    assert read(zipped(a_txt=FLOW, b_txt="3 3\nbroken"), "many.zip", instance="a") == plain
    with pytest.raises(lotbench.InputError, match=r"many\.zip/b\.txt"):
        read_all(str(tmp_path / "many.zip"))
    with pytest.raises(lotbench.InputError, match="cannot be read"):
        read(gzip.compress(FLOW.encode())[:-9], "a.txt.gz")


def test_the_limit_holds_once_unpacked(read, monkeypatch):
    monkeypatch.setattr(text_module, "MOST_BYTES", 2**20)
    packed = {"a.gz": gzip.compress(b"1" * (2**20 + 1)), "a.zip": zipped(a_txt="1" * 2**19, b_txt="1" * (2**19 + 1))}
    for name, content in packed.items():
        with pytest.raises(lotbench.InputError, match="more than the limit of 1 MB"):
            read(content, name)


MATRICES = {"name": "x", "duration_matrix": [[3, 2], [4, 1]], "machines_matrix": [[0, 1], [1, 0]], "metadata": {}}
OPERATIONS = [
    {"job": job, "operation": step, "machine": int(machine), "duration": time}
    for job, route in enumerate(ROUTES)
    for step, (machine, time) in enumerate(route)
]
CHAINED = [
    {"operation": at, "option": 0, "machine": o["machine"], "duration": o["duration"]}
    for at, o in enumerate(OPERATIONS)
]


@pytest.mark.parametrize(
    "data",
    [
        MATRICES,
        {"x": MATRICES},
        {"instance": MATRICES, "job_sequences": [[0, 1], [1, 0]]},
        {"instance": "x", "family": "f", "jobs": 2, "machines": 2, "data": OPERATIONS[::-1]},
        {"instance": "x", "format": "fajsp", "operations": CHAINED, "precedences": [[2, 3, 1], [0, 1, 0]]},
    ],
)
def test_the_json_of_other_programs(read, data):
    shop = read(json.dumps(data), "t.json")
    assert (shop.name, routes(shop)) == ("x", ROUTES)


def test_choices_and_dates_in_other_json(read):
    extra = {"machines_matrix": [[[0, 1], [1]], [[1], [0]]], "release_dates_matrix": [[2, 0], [0, 0]]}
    shop = read(json.dumps(MATRICES | extra | {"due_dates_matrix": [[None, 9], [None, 7]]}), "t.json")
    assert shop.has_choice() and [(lot.release, lot.due) for lot in shop.lots] == [(2, 9), (0, 7)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (MATRICES | {"deadlines_matrix": [[None, 5], [None, None]]}, "job 0 has a hard deadline"),
        (MATRICES | {"setup_times": [1]}, "'setup_times' may change the problem"),
        (MATRICES | {"machines_matrix": [[0], [1, 0]]}, "machines_matrix: expected the shape"),
        ({"operations": CHAINED, "precedences": [[0, 1], [0, 2]]}, r"precedences\[1\]: routes split or join"),
        ({"format": "osp", "data": OPERATIONS}, "format: expected a job shop"),
    ],
)
def test_other_json_that_is_another_problem_is_refused(read, data, message):
    with pytest.raises(lotbench.InputError, match=message):
        read(json.dumps(data), "t.json")


def test_machines_that_differ_by_spaces_get_a_warning_in_json(caplog):
    lotbench.from_dict({"problem": "jobshop-streaming", "lots": [{"size": 1, "route": [["lathe ", 5], ["Lathe", 1]]}]})
    assert "'lathe ' and 'Lathe' are read as two machines" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        "job,task,machine,duration\nA,1,1,2\nA,0,0,3\nB,0,1,4\nB,1,0,1",
        "job,sequence,machine,duration\nA,2,1,2\nA,1,0,3\nB,1,1,4\nB,2,0,1",
        "job,operation,work center,time\nA,10,0,3\nA,20,1,2\nB,10,1,4\nB,20,0,1",
        "JobID,OperationID,Resource,ProcessingTime\nA,1,0,3\nA,2,1,2\nB,1,1,4\nB,2,0,1",
    ],
)
def test_other_words_for_steps_and_machines(read, content):
    assert routes(read(content)) == ROUTES


def test_other_words_for_sizes_setups_and_dates(read, caplog):
    (lot,) = read("lot,Order size,M1,SetupTime,ReleaseTime,Delivery date\nA,3,5,1,2,30").lots
    assert (lot.size, list(lot.setups), lot.release, lot.due) == (3, [1], 2, 30)
    read("lot,p1,p2,d\nA,1,2,9")
    assert "head it 'due'" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *((f"lot,M1,M2,{header}\nA,5,6,1\nB,7,8,2", "but is not read") for header in ("r", "ST", "Cleaning time")),
        ("job,route,M1,M2\nA,1-2,5,6\nB,2-1,7,8", "one route"),
        ("job,op1 machine,op1 time,op2 machine,op2 time\nA,1,5,2,6\nB,2,7,1,8", "one route"),
        ("lot,M1 (min),M2 (h)\nA,5,6", "column 3: these times are in hours"),
        ("lot,M1,release\n,ms,days\nA,5,6", "column 3: these times are in days"),
    ],
)
def test_columns_that_would_be_misread_are_refused(read, content, message):
    with pytest.raises(lotbench.InputError, match=message):
        read(content)


def test_sheets_beside_the_times_are_used(read):
    own = [["job", "M1", "M2"], ["A", 3, 2], ["B", 4, 1]]
    dates, weights = [["job", "due", "release"], ["B", 8, 2], ["A", 9, 5]], [["A", 1], ["B", 2]]
    lots = read(workbook(Times=own, Setups=own, Jobs=dates, Weights=weights), "t.xlsx").lots
    assert [(lot.setups, lot.due, lot.release, lot.weight) for lot in lots] == [((3, 2), 9, 5, 1), ((4, 1), 8, 2, 2)]


def test_a_gz_file_in_a_zip(read):
    assert read(zipped(a_txt_gz=gzip.compress(FLOW.encode())), "t.zip").machine_count == 3
