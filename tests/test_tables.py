"""Tables and benchmark layouts as people have them."""

import csv
import io
import json
import random
import zipfile
from pathlib import Path

import openpyxl
import pytest
from batch_flowshop import twin as batch_twin
from flowshop_streaming import twin as flow_twin
from hypothesis import given
from hypothesis import strategies as st
from jobshop_streaming import twin as job_twin
from support import ROOT, SHARED_DATA, needs_shared_data, solution_in_table

import lotbench
from lotbench.catalogue import PROBLEMS
from lotbench.formats.instances import read_all
from lotbench.formats.tables import table_files

SAMPLES = sorted(
    path for path in (ROOT / "tests" / "samples" / "format-1").glob("*.json") if ".result" not in path.name
)
CLEAN = "job,size,time 1,time 2\nA,5,1200.5,14\nB,2,2,9\nC,3,6,10\n"
EXPECTED = [("A", 5, (1200.5, 14)), ("B", 2, (2, 9)), ("C", 3, (6, 10))]


def read(tmp_path, content, name="t.csv", **options):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return lotbench.read(tmp_path / name, **options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-16"),
        "\ufeff" + CLEAN.replace("\n", "\r"),
        "sep=;\nJob;Size;Time 1;Time 2\nA;5;1.200,5;14\nB;2;2;9\nC;3;6;10",
        "Plant 4, week 12\n\n, JOB , "
        'Size (kg),Time_1 [min],time2,note,\n,A,5.0,"1,200.5",14,rush\n,,,\n,B,2,2,9\n,C,3,6,10\n',
        "job\ts_j\tp_j2\tp_j1\nA\t5\t14\t1 200,5\nB\t2\t9\t2\nC\t3\t10\t6\nTotal\t10\t33\t1208,5\n",
        "Table 1\nJob j,A,B,C\np1,1200.5,2,6\np2,14,9,10\nsize,5,2,3\n",
        ",A,B,C\nsize,5,2,3\nmachine 1,1200.5,2,6\nmachine 2,14,9,10\n",
    ],
)
def test_a_file_as_people_save_it_reads_as_a_clean_one(tmp_path, content):
    instance = read(tmp_path, content, capacity=10)
    assert [(job.name, job.size, job.times) for job in instance.jobs] == EXPECTED


@pytest.mark.parametrize(("name", "encoding"), [("Müller", "cp1252"), ("Вал большой", "cp1251"), ("歯車", "utf-8")])
def test_names_in_any_script(tmp_path, name, encoding):
    content = CLEAN.replace("A,", name + ",").encode(encoding)
    assert (
        read(tmp_path, content, capacity=10).jobs[0].name
        == read(tmp_path, content, capacity=10, encoding=encoding).jobs[0].name
        == name
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("2,2,9", "2,,9"), r"line 3, column 3 \(time 1\): is empty"),
        (CLEAN.replace("2,2,9", "2,n/a,9"), "line 3, column 3.*expected a number, found 'n/a'"),
        (CLEAN.replace("2,2,9", "2,-2,9"), "line 3, column 3.*not negative"),
        (CLEAN.replace("2,2,9", "2,2,5,9"), "line 3, column 5: '9' has no header"),
        (CLEAN.replace("B,", "A,"), "line 3.*the name 'A' is taken by .*line 2"),
        (CLEAN.replace("time 2", "Time 1"), "repeats the header"),
        (CLEAN.replace("time 2", "time 3"), "without a gap"),
        (CLEAN + "total,9,9,9\n", "line 5.*looks like a totals row"),
        ("size,time 1,time 2\n1,2,3\n1,2,3\n1,2,3\n3,6,9\n", "line 5: is the sum of the rows above"),
        ("job;size;time 1;time 2\nA;5;1.200;14\n", "line 2, column 3.*--decimal"),
        ("job;size;time 1;time 2\nA;5;1.5;1,4\n", "column 4.*expected the decimal mark '.'"),
        ("1,2,3\n4,5,6\n", "expected a header"),
        ("job,size,time 1,time 2,capacity\nA,1,1,1,10\nB,1,1,1,12\n", "line 3.*expected 10 as before"),
    ],
)
def test_nothing_is_misread_in_silence(tmp_path, content, cause):
    with pytest.raises(lotbench.InputError, match=f"t.csv.*{cause}"):
        read(tmp_path, content, capacity=10)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("capacity,10\n" + CLEAN, {}, "batch-flowshop"),
        ("lot,size,sublots,M1,M2\nA,4,2,1,2\n", {}, "flowshop-streaming"),
        ("machine,J1,J2,J3\nM1,1,2,3\nM2,4,5,6\n", {}, "flowshop-streaming"),
        ("job,machine,time\nA,saw,1\nA,mill,2\nB,mill,3\n", {}, "jobshop-streaming"),
        ("batch,size,time 1,time 2\nA,4,1,2\n", {"machines": [2, 2]}, "serial-batch"),
        ("product,P1,P2\ndemand,9,8\nsetup,1,1\ntime,2,2\n", {"horizon": 99}, "jit-batching"),
        ("Product,Batches,Batch size\nA,4,2\n", {}, "jit-sequencing"),
    ],
)
def test_the_headers_tell_the_problem(tmp_path, content, options, expected):
    assert read(tmp_path, content, **options).problem == expected


def test_what_is_open_names_its_option(tmp_path):
    for content, option in (
        (CLEAN, "--capacity"),
        (CLEAN.replace("job", "name"), "--problem"),
        (",p1,p2\np1,1,2\np2,3,4\n", "--rows"),
    ):
        with pytest.raises(lotbench.InputError, match=option):
            read(tmp_path, content)
    assert read(tmp_path, "2 2\n1 2\n3 4\n", "m.txt", rows="jobs").lots[0].times == (1, 2)
    assert read(tmp_path, "2 2\n1 2\n3 4\n", "m.txt", rows="machines").lots[0].times == (1, 3)


NAMES = st.sampled_from(
    ["=1+1", "<b>", "a_b & c", "$x$", "Total", "'", "'q'", " x ", "5.0", "007", "a;b\tc", '"', "time 1", "#", "-"]
) | st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"]), min_size=1, max_size=6)


@given(
    st.one_of(
        flow_twin.shops(), job_twin.shops(), batch_twin.shops(), *(st.just(lotbench.read(path)) for path in SAMPLES)
    ),
    st.lists(NAMES, min_size=10, max_size=10, unique=True),
    st.sampled_from([".csv", ".tsv", ".xlsx"]),
)
def test_instances_and_schedules_read_back_equal(tmp_path, instance, names, suffix):
    data = instance.to_dict()
    for item, name in zip(
        next(value for key, value in data.items() if isinstance(value, list) and key != "machines"), names, strict=False
    ):
        item["name"] = name
    instance = lotbench.from_dict(data | {"name": names[-1]})
    table_files.write_instance(instance, tmp_path / f"i{suffix}")
    assert lotbench.read(tmp_path / f"i{suffix}") == instance
    result = lotbench.solve(instance, iterations=1, threads=1)
    table_files.write_solution(instance, result.solution, tmp_path / f"s{suffix}")
    assert (
        lotbench.check(instance, solution_in_table(instance, str(tmp_path / f"s{suffix}"))).objective
        == result.objective
    )


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_numbers_keep_their_digits(tmp_path, suffix):
    batches = [{"jobs": [[1.234, 0.1 + 0.2], [1e-7, 123456.789]]}, {"size": 2, "times": [1000, 2.5]}]
    instance = lotbench.from_dict({"problem": "serial-batch", "name": "n", "machines": [2, 3], "batches": batches})
    table_files.write_instance(instance, tmp_path / f"i{suffix}")
    assert lotbench.read(tmp_path / f"i{suffix}") == instance


def test_formulas_stay_text_in_what_is_written(cli):
    Path("a.json").write_text(json.dumps({"problem": "jit-sequencing", "products": [{"name": "=1+1", "batches": 2}]}))
    assert (
        cli("convert", "a.json", "-o", "a.xlsx").code
        == cli("solve", "a.xlsx", "-o", "s.csv").code
        == cli("check", "a.json", "s.csv").code
        == 0
    )
    cell = openpyxl.load_workbook("a.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert next(csv.DictReader(Path("s.csv").read_text().splitlines()))["product"] == "'=1+1"


def damaged(content, draw):
    content = bytearray(content)
    for _ in range(draw.choice([1, 1, 2, 5])):
        at, length = draw.randrange(len(content) + 1), draw.choice([0, 1, 1, 3, 40])
        splinters = [
            b"",
            b"\n",
            b",",
            b";",
            b'"',
            b"-",
            b"0",
            b"9" * 30,
            b"1e999",
            b".",
            b"\x00",
            b"\xff",
            b"[",
            b"{}",
            b"null",
            b" ",
            "²".encode(),
        ]
        content[at : at + length] = draw.choice([*splinters, bytes(content[draw.randrange(len(content) + 1) :][:30])])
    return bytes(content)


@given(
    st.sampled_from(SAMPLES),
    st.sampled_from([".json", ".csv", ".tsv", ".xlsx", ".txt", ".solution.csv"]),
    st.integers(0, 10**9).map(random.Random),
)
def test_a_damaged_file_gives_an_instance_or_an_input_error(tmp_path, sample, suffix, draw):
    instance, path = lotbench.read(sample), tmp_path / f"f{suffix}"
    if suffix == ".json":
        path.write_bytes(sample.read_bytes())
    elif suffix == ".txt":
        path.write_text(
            draw.choice(
                ["3 2\n1 2 3\n4 5 6\n", "instance a\n2 2\n0 1 1 2\n1 3 0 4\n", "2 2 1\n1 1 1 5\n2 1 2 3 1 1 4\n"]
            )
        )
    elif "solution" in suffix:
        table_files.write_solution(
            instance, json.loads(sample.with_suffix(".result.json").read_text())["solution"], path
        )
    else:
        table_files.write_instance(instance, path)
    whole = path.read_bytes()
    for _ in range(15):
        path.write_bytes(damaged(whole, draw))
        try:
            if "solution" in suffix:
                verdict = lotbench.check(instance, solution_in_table(instance, str(path)))
                assert verdict.feasible != bool(verdict.violations)
            else:
                assert lotbench.read(path).problem in PROBLEMS
        except lotbench.InputError as error:
            assert str(error)


def test_limits_refuse_before_allocating(tmp_path):
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("sheet.xml", "w") as member,
    ):
        for _ in range(210):
            member.write(bytes(2**20))
    for content, name, cause in (
        (packed.getvalue(), "a.xlsx", "unpacks to 210 MB"),
        ("," * 6_000_000, "a.csv", "5,000,000 cells"),
        ("999999999 999999999\n1 2\n", "a.txt", "limit"),
        ("lot,size,sublots,time 1\nA,1,999999999,1\n", "a.csv", "sublot operations"),
    ):
        with pytest.raises(lotbench.InputError, match=cause):
            read(tmp_path, content, name)


@needs_shared_data
@pytest.mark.parametrize(
    ("file", "count", "problem", "optimum"),
    [
        ("jobshop1.txt", 82, "jobshop-streaming", None),
        ("flowshop1.txt", 31, "flowshop-streaming", 7038),
        ("tai20_5_0.txt", 1, "flowshop-streaming", 1278),
        ("Ta001_five_number_header.txt", 1, "flowshop-streaming", 1278),
        ("VFR10_5_1_Gap.txt", 1, "flowshop-streaming", 695),
        ("VFR20_10_1_Gap.txt", 1, "flowshop-streaming", 1532),
        ("Hurink_sdata_mt06.fjs", 1, "jobshop-streaming", 55),
    ],
)
def test_every_layout(file, count, problem, optimum):
    instances = read_all(str(SHARED_DATA / "layouts" / file))
    assert (len(instances), {instance.problem for instance in instances}) == (count, {problem})
    assert optimum is None or lotbench.solve(instances[0], time_limit=60).objective == optimum


@needs_shared_data
def test_layout_notes_and_refusals(cli):
    layouts = SHARED_DATA / "layouts"
    assert "options" in cli("convert", layouts / "Brandimarte_Mk01.fjs").out
    assert "car1, car2" in cli("convert", layouts / "flowshop1.txt").err
    assert "read as a flow shop" in cli("convert", layouts / "flowshop1.txt", "--instance", "car2").err
    assert (
        cli("convert", layouts / "VFR10_5_1_Gap.txt", "--problem", "jobshop-streaming", "--json").json["problem"]
        == "jobshop-streaming"
    )
    assert len([lotbench.read(path) for path in (SHARED_DATA / "jobshop").glob("*.txt")]) >= 44


@pytest.mark.parametrize("machines", [2, 6, 10])
def test_machines_named_like_headers_do_not_turn_a_job_shop(tmp_path, machines):
    rows = [f"J{job},M{(step + job) % machines + 1},{step + 1}" for job in (1, 2) for step in range(machines)]
    instance = read(tmp_path, "\n".join(["Job,Machine,Time", *rows]))
    assert (instance.problem, [len(lot.route) for lot in instance.lots]) == ("jobshop-streaming", [machines] * 2)


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        ("Product,Demand,Sublots,M1,M2/A,10,2,1,2/B,20,2,3,2", ""),
        ("Lot,Sublot size,Sublots,Machine A,Machine B/A,5,2,1,2/B,10,2,3,2", ""),
        ("sublots: 2/Lot,Number of items,M1,M2/A,10,1,2/B,20,3,2", ""),
        ("Machines: 2/Sublots,2,each/Lot,Size,M1,M2/A,10,1,2/B,20,3,2", ""),
        ("Sublots,2/Lot,A,B/Size,10,20/M1,1,3/M2,2,2", ""),
        ("Lot,Size,Sublots,M1,M2/A,10,2,1,2/B,20,2,3,2/Total (min),30,4,4,4", "totals row"),
        ("Lot,Size,Sublots,M1,M2,Time total/A,10,2,1,2,3/B,20,2,3,2,5", "not used: 'Time total'"),
    ],
)
def test_flow_shops_as_people_type_them(tmp_path, caplog, content, remark):
    caplog.set_level("INFO", "lotbench")
    lots = read(tmp_path, content.replace("/", "\n")).lots
    assert [(lot.name, lot.size, lot.sublots, lot.times) for lot in lots] == [
        ("A", 10, 2, (1, 2)),
        ("B", 20, 2, (3, 2)),
    ]
    assert remark in caplog.text if remark else "not used" not in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        "Machines = 3x2/Batch,Jobs,Stage 1,Stage 2/B1,5,7,4/B2,3,2,9",
        "Machines,3,2/Batch,B1,B2/Number of jobs,5,3/Stage 1,7,2/Stage 2,4,9",
    ],
)
def test_a_count_of_jobs_is_a_size(tmp_path, content):
    instance = read(tmp_path, content.replace("/", "\n"))
    assert (instance.machines, [batch.size for batch in instance.batches]) == ((3, 2), [5, 3])


def test_demands_give_batch_sizes(tmp_path):
    products = read(tmp_path, "Product,Demand,Batches\nA,8,4\nB,16,3").products
    assert [product.batch_size for product in products] == [2, 6]


def test_positions_order_the_batches(cli):
    Path("s.csv").write_text("Position,Batch,Job\n3,1,4\n1,2,2\n1,2,3\n2,3,1\n2,3,5")
    assert cli("check", "example:liao-1", "s.csv", "--json").json["objective"] == 32


def test_too_many_rows_are_refused_but_empty_ones_do_not_count(tmp_path, monkeypatch):
    monkeypatch.setattr(table_files, "MOST_ROWS", 4)
    assert len(read(tmp_path, CLEAN + ",,,\n" * 5, capacity=10).jobs) == 3
    with pytest.raises(lotbench.InputError, match="limit of 4 rows"):
        read(tmp_path, CLEAN + "D,1,1,1\n", capacity=10)
