"""Batch shops with options in benchmark files, tables, the generator, charts and commands."""

import csv
import logging
from itertools import product
from random import Random

import pytest
from support import SHARED_DATA, needs_shared_data, solution_in_table

import lotbench
from lotbench.formats.tables import table_files

BATCH = "batch-flowshop"
OBJECTIVES, BUFFERS = ("makespan", "flow-time", "tardiness", "max-lateness"), ("unlimited", "blocking", "no-wait")
ROWS = "7 3 1 9\n2 1 2 -4\n5 4 1 30\n"
CAPTIONED = (
    "#Data\n#<n := #jobs>\n3\n#<C := bin capacity>\n{}\n#<X := (duration, size, weight, due-date)>\n" + ROWS + "#End"
)


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


def cautions(caplog):
    return " ".join(record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING)


def pair(write, pattern, times="1:18\n2:4\n", sizes="2:7\n1:12\n"):
    return write(pattern.format("processing"), times), write(pattern.format("size"), sizes)


@pytest.mark.parametrize("capacity", [4, 10])
def test_dastes_layout_with_captions(write, caplog, capacity):
    shop = lotbench.read(path := write("a.txt", CAPTIONED.format(capacity)))
    assert (shop.capacity, shop.objective, cautions(caplog)) == (capacity, "max-lateness", "")
    assert [(*job.times, job.size, job.weight, job.due) for job in shop.jobs[:2]] == [(7, 3, 1, 9), (2, 1, 2, -4)]
    assert lotbench.read(path, objective="tardiness").objective == "tardiness"


def test_dastes_layout_without_captions_asks_where_a_flow_shop_fits_too(write):
    assert (
        lotbench.read(write("a.txt", "3\n10\n" + ROWS)).jobs == lotbench.read(write("b.txt", CAPTIONED.format(10))).jobs
    )
    either = write("c.txt", "3\n4\n" + ROWS.replace("-", ""))
    with pytest.raises(lotbench.InputError, match=r"--format job-rows .*--format daste"):
        lotbench.read(either)
    assert lotbench.read(either, problem=BATCH).machine_count == 1
    assert lotbench.read(write("d.txt", "4\n2\n5 6 7 8\n" + "1 2\n" * 4)).objective == "tardiness"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("4\n10\n" + ROWS, "line 5: the file ends after 3 of 4 rows"),
        ("3\n3\n" + ROWS, "job '3' of size 4 is larger than the capacity 3"),
        ("3\n10\n" + ROWS.replace("7", "-7"), "line 3, entry 1: must not be negative"),
        (CAPTIONED.format(10).replace("7 3", "7"), "line 7: expected 4 numbers"),
        (CAPTIONED.format(""), "line 7: expected 1 number, found 4"),
    ],
)
def test_faults_in_dastes_layout(write, text, cause):
    with pytest.raises(lotbench.InputError, match=cause):
        lotbench.read(write("a.txt", text))


@pytest.mark.parametrize("pattern", ["B20_n2_{}_p1s1_1.txt", "Dataset/20B/2/{}_p1s1_1.txt"])
def test_either_file_of_a_pair_gives_the_instance(write, caplog, pattern):
    for path in pair(write, pattern):
        shop = lotbench.read(path)
        assert (shop.name, shop.capacity) == ("B20_n2_p1s1_1", 20)
        assert [(job.size, job.times) for job in shop.jobs] == [(12, (18,)), (7, (4,))]
    assert lotbench.read(path, capacity=30).capacity == 30
    assert "capacity 20 is replaced by 30" in cautions(caplog)


@pytest.mark.parametrize(
    ("pattern", "sizes", "cause"),
    [
        ("B20_{}.txt", "1:3\n", "line 2: job 2 is missing from"),
        ("B20_{}.txt", "1:3\n2:3\n3:3\n", "line 3: job 3 is missing from"),
        ("B20_{}.txt", "1:3\n1:3\n", "job 1 is given twice"),
        ("B20_{}.txt", "1:3\n2:x\n", "line 2, entry 1: expected a finite number"),
        ("{}.txt", "1:3\n2:3\n", "give --capacity"),
        ("50B/2/B20_{}.txt", "1:3\n2:3\n", r"capacities \[20, 50\]"),
        ("{0}/B20_{0}.txt", "1:3\n2:3\n", "B20_size.txt, which is missing"),
        ("{}/B20.txt", "1:3\n2:3\n", "The name must say which"),
    ],
)
def test_faults_in_a_pair(write, pattern, sizes, cause):
    with pytest.raises(lotbench.InputError, match=cause):
        lotbench.read(pair(write, pattern, sizes=sizes)[0])


def test_a_pair_is_compared_once(write, cli):
    rows = cli("compare", *pair(write, "B20_{}.txt"), "-m", "subsets", "--json").json
    assert [row["objective"] for row in rows] == [18]


@needs_shared_data
def test_the_public_sets(caplog):
    folder = SHARED_DATA / "one-batch-machine"
    assert {lotbench.read(path).objective for path in folder.glob("daste/*-01.txt")} == {"max-lateness"}
    assert len({lotbench.read(path).name for path in folder.glob("trindade/*_n50_*")}) == 14
    assert cautions(caplog) == ""


def test_a_classical_flow_shop_becomes_a_batch_shop_only_on_request():
    shop = lotbench.read("taillard:ta001", problem=BATCH, capacity=3)
    assert [(job.size, job.times) for job in shop.jobs] == [
        (1, lot.times) for lot in lotbench.read("taillard:ta001").lots
    ]
    with pytest.raises(lotbench.InputError, match="with --problem batch-flowshop"):
        lotbench.read("taillard:ta001", capacity=3)


def test_the_generator_keeps_its_instances_and_adds_options_to_them():
    plain = lotbench.generate(BATCH, 3, jobs=20)
    assert (plain.name, plain.content_hash()[:12]) == ("batch-flowshop-20-wide-s3", "f31fd7b05dc9")
    dated = lotbench.generate(BATCH, 3, jobs=20, releases=True, weights=True, objective="tardiness", buffers="no-wait")
    assert [(job.size, job.times) for job in dated.jobs] == [(job.size, job.times) for job in plain.jobs]
    assert all(job.due > job.release for job in dated.jobs)
    assert len({job.weight for job in dated.jobs}) > 1
    one = lotbench.generate(BATCH, jobs=200, machines=1, capacity=20, min_size=4, max_size=8, max_time=5)
    assert {job.size for job in one.jobs} == {4, 5, 6, 7, 8}
    assert {job.times for job in one.jobs} == {(time,) for time in range(1, 6)}
    for settings in ({"max_size": 11}, {"min_size": 6, "sizes": "small"}, {"jobs": 10**5, "machines": 21}):
        with pytest.raises(lotbench.InputError, match=next(iter(settings))):
            lotbench.generate(BATCH, **settings)


def drawn(random, machines, objective, buffers, times=(0, 1, 2.5, 7, 12)):
    """A shop, and an order of its jobs in pairs."""
    keys = {"release": (0, 3, 20.5)} if random.random() < 0.6 else {}
    keys |= {"weight": (1, 0, 2.5)} if random.random() < 0.5 else {}
    keys |= {"due": (-3, 0, 9.5, 200)} if objective in OBJECTIVES[2:] else {"due": (None, None, 4)}
    jobs = [
        {"size": random.randint(0, 5), "times": random.choices(times, k=machines)}
        | {key: random.choice(values) for key, values in keys.items()}
        for _ in range(7)
    ]
    names = random.sample("1234567", 7)
    shop = lotbench.from_dict({"problem": BATCH, "capacity": 10, "jobs": jobs}, objective=objective, buffers=buffers)
    return shop, {"batches": [names[at : at + 2] for at in range(0, 7, 2)]}


def rewritten(path, change):
    with open(path, encoding="utf-8-sig") as file:
        rows = change(list(csv.DictReader(file)))
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
    return str(path)


def is_time(header):
    return header.startswith(("start", "end"))


@pytest.mark.parametrize(("machines", "buffers"), list(product((1, 2, 4), BUFFERS)))
def test_every_mixture_passes_through_tables(tmp_path, machines, buffers):
    random = Random(f"{machines} {buffers}")
    for objective, suffix in zip(OBJECTIVES, random.sample([".csv", ".csv", ".tsv", ".xlsx"], 4), strict=True):
        shop, order = drawn(random, machines, objective, buffers)
        table_files.write_instance(shop, path := str(tmp_path / f"shop{suffix}"))
        assert lotbench.read(path).content_hash() == shop.content_hash()
        table_files.write_solution(shop, order, path)
        solution = solution_in_table(shop, path)
        assert "starts" in solution
        assert lotbench.check(shop, solution).objective == lotbench.check(shop, order).objective


@pytest.mark.parametrize(("machines", "buffers"), list(product((1, 3), BUFFERS)))
def test_rounded_times_are_feasible_and_wrong_ones_are_not(tmp_path, machines, buffers):
    random, path = Random(f"{machines} {buffers}"), tmp_path / "times.csv"
    for objective in OBJECTIVES:
        shop, order = drawn(random, machines, objective, buffers, times=(1.2345, 3.33333, 7.0049, 2.718))
        table_files.write_solution(shop, order, path)
        for shift in (0, -0.5):

            def printed(rows, shift=shift):
                return [row | {key: f"{float(row[key]) + shift:.2f}" for key in row if is_time(key)} for row in rows]

            found = lotbench.check(shop, solution_in_table(shop, rewritten(path, printed)))
            assert found.objective == (None if shift else lotbench.check(shop, order).objective)


@pytest.mark.parametrize(("buffers", "violation"), [("blocking", "blocking"), ("no-wait", "pause")])
def test_a_table_that_waits_breaks_a_rule_without_buffers(write, buffers, violation):
    path = write("shop.csv", "job,size,p1,p2,p3,capacity\nA,1,1,1,9,1\nB,1,1,1,1,1\nC,1,1,1,1,1\n")
    starts = {"A": (0, 1, 2), "B": (1, 2, 11), "C": (2, 3, 12)}
    rows = [f"{job},{job},M{at + 1},{start}\n" for job, own in starts.items() for at, start in enumerate(own)]
    times = write("times.csv", "batch,job,machine,start\n" + "".join(rows))
    free, strict = lotbench.read(path), lotbench.read(path, buffers=buffers)
    assert lotbench.check(free, solution_in_table(free, times)).objective == 13
    assert violation in lotbench.check(strict, solution_in_table(strict, times)).violations[0]


def test_batch_numbers_settle_the_order_where_rounded_times_tie(write):
    shop = lotbench.read(write("shop.csv", "job,size,time\nA,1,1.2345\nB,1,0.001\n"), capacity=1)
    solution = solution_in_table(shop, write("times.csv", "batch,job,end\n2,B,1.24\n1,A,1.24\n"))
    assert solution["batches"] == [["A"], ["B"]]


def test_the_short_headers_of_one_machine(write):
    shop = lotbench.read(write("t.csv", "job,pj,sj,rj,dj,wj\nA,7,3,1,-9,2\nB,4,5,,6,\n"), capacity=8)
    assert [(*job.times, job.size, job.release, job.due, job.weight) for job in shop.jobs] == [
        (7, 3, 1, -9, 2),
        (4, 5, 0, 6, 1),
    ]


@pytest.mark.parametrize(
    "column",
    [
        "setup,2,3",
        "changeover to A,0,3",
        "transport time,1,1",
        "time cooling,1,1",
        "release date,2026-01-05,2026-01-06",
        "capacity 2,5,5",
        "sublots,2,2",
        "transfers,2,2",
        "buffers,none,none",
        "objective,earliness,earliness",
        "family,red,blue",
        "predecessor,,A",
        "machine,oven,kiln",
    ],
)
def test_a_column_that_would_change_the_problem_is_refused(write, column):
    text = "job,size,time 1,{}\nA,1,2,{}\nB,3,4,{}\n".format(*column.split(","))
    with pytest.raises(lotbench.InputError, match="--ignore"):
        lotbench.read(write("t.csv", text), capacity=9)


def test_harmless_columns_are_left_out_with_a_note(write, caplog):
    text = "job,size,time 1,setup,family,time total\nA,1,2,0,red,2\nB,3,4,0,red,4\n"
    assert [(job.times, job.weight) for job in lotbench.read(write("t.csv", text), capacity=9).jobs] == [
        ((2,), 1),
        ((4,), 1),
    ]
    assert all(word in cautions(caplog) for word in ("setup", "family", "time total"))


def test_the_chart_shows_blocking_and_dates_but_no_line_for_lateness(write):
    text = "job,size,p1,p2,p3,release,due\nA,1,1,1,9,0,50\nB,1,1,1,1,1,5\n"
    shop = lotbench.read(write("t.csv", text), capacity=1, buffers="blocking", objective="max-lateness")
    (axes,) = lotbench.plot(shop, {"batches": [["A"], [], ["B"]]}, bound=-3).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["M1", "M2", "M3", "A", "B"]
    key = [text.get_text() for artist in axes.artists for text in artist.get_texts()]
    assert key == ["blocked", "release", "due", "due later", "late: 1 of 2"]
    (blocked,) = (shape for shapes in axes.collections if shapes.get_hatch() for shape in shapes.get_paths())
    assert tuple(blocked.get_extents().intervalx) == (3, 11)
