"""Times that a solution or a timetable gives are checked, and the objective is theirs."""

import csv
import json
import random
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import solution_in_table

import lotbench
from lotbench.catalogue import problem_of
from lotbench.formats.tables import table_files
from lotbench.plots.chart import chart


def flow_shop(**options):
    lots = [{"name": "A", "size": 4, "sublots": 2, "times": [2, 1]}, {"name": "B", "size": 3, "times": [1, 2]}]
    return lotbench.from_dict({"problem": "flowshop-streaming", "lots": lots, **options})


def serial_shop(**options):
    batches = [{"name": "A", "size": 2, "times": [2, 3]}, {"name": "B", "jobs": [[1, 4]]}]
    return lotbench.from_dict({"problem": "serial-batch", "machines": [1, 2], "batches": batches, **options})


FLOW, SERIAL = flow_shop(), serial_shop()
JOBS = [{"name": name, "size": 1, "times": times} for name, times in (("a", [2, 5]), ("b", [3, 1]), ("c", [4, 2]))]
BATCH = lotbench.from_dict({"problem": "batch-flowshop", "capacity": 2, "jobs": JOBS})
IDLE = lotbench.from_dict(BATCH.to_dict() | {"jobs": [JOBS[0], {"name": "none", "size": 1, "times": [0, 0]}]})
ROUTES = [
    {"name": "A", "size": 1, "route": [["M1", 2], ["M2", 3]]},
    {"name": "B", "size": 1, "route": [["M2", 1], ["M1", 4]]},
]
JOB = lotbench.from_dict({"problem": "jobshop-streaming", "lots": ROUTES})
THIRDS = lotbench.from_dict(
    {
        "problem": "flowshop-streaming",
        "divisible": True,
        "lots": [{"name": "A", "size": 1, "sublots": 3, "times": [1, 1]}],
    }
)


def flow(a=((0, 4), (4, 8)), b=((8, 11),)):
    return {"sequence": ["A", "B"], "starts": {"A": a, "B": b}}


def batch(*starts):
    return {"batches": [["a", "b"], ["c"]], "starts": starts}


def serial(first=(0, 4), second=((4, 7), (5,))):
    order = {"stage1": [["A", "B"]], "stage2": [[["A", 1], ["A", 2]], [["B", 1]]]}
    return order | {"starts": {"stage1": [first], "stage2": second}}


def assert_verdict(found, expected):
    if isinstance(expected, str):
        assert not found.feasible and any(expected in violation for violation in found.violations), found
    else:
        assert found.objective == pytest.approx(expected, rel=1e-15), found


def read_back(instance, path):
    return lotbench.check(instance, solution_in_table(instance, str(path)))


@pytest.mark.parametrize(
    ("instance", "solution", "expected"),
    [
        (FLOW, flow(), 17),
        (FLOW, flow(b=[[8, 20.5]]), 26.5),
        (FLOW, flow(b=[[8, 10]]), "route: lot 'B', sublot 1, machine 2 starts at 10"),
        (FLOW, flow(b=[[7, 11]]), "overlap on machine 1: lot 'B'"),
        (FLOW, flow([[3, 12], [7, 14]], [[0, 3]]), "order on machine 1: lot 'B'"),
        (FLOW, flow([[-1, 4], [4, 8]]), "negative start"),
        (FLOW, flow([[0, 4]]), "wrong shape: lot 'A'"),
        (FLOW, flow() | {"starts": {"A": [[0, 4], [4, 8]]}}, "lot 'B' is missing from the starts"),
        (flow_shop(idling=False), flow(), "pause: lot 'A', sublot 2, machine 2"),
        (flow_shop(idling=False), flow([[0, 6], [4, 8]]), 17),
        (flow_shop(intermingling=True), flow([[0, 4], [7, 13]], [[4, 7]]) | {"sequence": ["A", "B", "A"]}, 15),
        (flow_shop(sizing="consistent"), flow([[99, 0], [0, 8]], [[8, 12]]) | {"sizes": {"A": [0, 4], "B": [3]}}, 18),
        (
            THIRDS,
            {"sequence": ["A"], "starts": {"A": [[0, 0.33333333], [0.33333333, 0.66666666], [0.66666666, 1]]}},
            4 / 3,
        ),
        (THIRDS, {"sequence": ["A"], "starts": {"A": [[0, 0.33], [0.33, 0.67], [0.67, 1]]}}, "route"),
        (BATCH, batch([0, 3], [3, 8]), 10),
        (BATCH, batch([0, 3], [9, 13]), 15),
        (BATCH, batch([0, 3], [3, 7]), "overlap on machine 2: batch 2, ['c']"),
        (BATCH, batch([0, 2], [3, 8]), "route: batch 1"),
        (BATCH, batch([0, 3]), "wrong shape"),
        (BATCH, {"batches": [["a", "b"], [], ["c"]], "starts": [[0, 3], [50, 0], [3, 8]]}, 10),
        (SERIAL, serial(), 10),
        (SERIAL, serial(second=[[4, 7], [20]]), 24),
        (SERIAL, serial(second=[[2, 7], [5]]), "route: batch 'A', job 1, stage 2"),
        (serial_shop(release="job"), serial(second=[[2, 5], [5]]), 9),
        (SERIAL, serial(first=[0, 3]), "overlap on machine 1 of stage 1: batch 'B'"),
        (SERIAL, serial(first=[0]), "wrong shape: stage1"),
        (SERIAL, serial(first=[-1, 4]), "negative start"),
    ],
)
def test_starts_in_json(instance, solution, expected):
    assert_verdict(lotbench.check(instance, solution), expected)


LONG = "lot,sublot,machine,start,end/A,1,1,0,4/A,1,2,4,6/A,2,1,4,8/A,2,2,8,10/B,1,1,8,11/B,1,2,11,17"
WIDE = "lot,sublot,start 1,end 1,start 2,end 2/B,1,8,11,11,17/A,1,0,4,4,6/A,2,4,8,8,10"
STAGES = "stage,machine,batch,job,start,end/1,1,A,1,0,2/1,1,A,2,2,4/1,1,B,1,4,5/2,1,A,1,4,7/2,1,A,2,7,10/2,2,B,1,5,9"
STEPS = "lot,step,start,end/A,1,0,2/A,2,2,5/B,1,0,1/B,2,2,6"
ROUNDED = "lot,sublot,start 1,start 2,end 2/A,1,0,0.33,0.67/A,2,0.33,0.67,1/A,3,0.67,1,1.33"


@pytest.mark.parametrize(
    ("instance", "table", "expected", "remark"),
    [
        (FLOW, LONG, 17, ""),
        (FLOW, LONG.replace("11,17", "12,18"), 18, ""),
        (FLOW, LONG.replace("11,17", "11,16"), "duration: lot 'B', sublot 1, machine 2 is too short", ""),
        (FLOW, LONG.replace("11,17", "11,18"), "is too long", ""),
        (FLOW, LONG.replace("1,8,11", "1,7,10"), "overlap on machine 1", ""),
        (FLOW, LONG.replace("0,4", "-1,3"), "negative start", ""),
        (FLOW, LONG.replace("A,1,2,4,6", "A,1,2,,"), 17, "1 of 6 operations have no time"),
        (FLOW, LONG + "/B,2,1,20,23", "lot 'B' has 1 sublots, but times for 2", ""),
        (FLOW, WIDE, 17, ""),
        (FLOW, WIDE.replace("A,1", "A,3"), "order on machine 1: lot 'A', sublot 2", ""),
        (FLOW, WIDE.replace("start 1,end 1,start 2,end 2", "M1 Start,M1 Finish,Start on M2,End time M2"), 17, ""),
        (FLOW, "lot,machine,finish/A,M1,4/A,M2,6/A,M1,8/A,M2,10/B,M1,11/B,M2,19", 19, ""),
        (FLOW, "lot,machine,start,end/A,0,0,8/A,1,4,10/B,0,8,11/B,1,11,17", 17, ""),
        (FLOW, "lot,machine,start/A,saw,0/A,mill,4/B,saw,8/B,mill,12", 18, "['saw', 'mill']"),
        (FLOW, "lot,end 2/A,10/B,20", 20, "have no time"),
        (FLOW, "lot,end 2/A,10/B,16", "route: lot 'B'", ""),
        (FLOW, "lot,start/B,2/A,1", 17, "only give the order"),
        (FLOW, "lot,start,end/A,0,10/B,8,17", 17, "only give the order"),
        (FLOW, "lot,start,end/A,0,10/B,8,16", "cannot end before 17", ""),
        (THIRDS, ROUNDED, 4 / 3, "rounded to 0.01"),
        (THIRDS, ROUNDED.replace("1,1.33", "1,1.31"), "too short", ""),
        (THIRDS, "lot,sublot,start 1,start 2/A,1,0,0.3/A,2,0.3,0.6/A,3,0.6,0.9", "too early", ""),
        (JOB, STEPS, 6, ""),
        (JOB, STEPS.replace("2,6", "2,3"), "duration: lot 'B', sublot 1, step 2", ""),
        (JOB, "lot,machine,end/A,M2,5/A,M1,2/B,M2,1/B,M1,7", 7, ""),
        (JOB, "lot,start 1,end 1,start 2,end 2/A,0,2,2,5/B,0,1,2,6", 6, ""),
        (JOB, "lot,start M1,start M2/A,0,2/B,2,0", 6, ""),
        (JOB, "lot,start M1,start M2/A,0,2/B,1,0", "overlap on machine 'M1'", ""),
        (BATCH, "batch,job,start 1,end 1,start 2,end 2/y,c,3,7,9,11/x,a,0,3,3,8/x,b,,,,", 11, ""),
        (BATCH, "batch,job,start 1,start 2/1,a,0,3/1,b,0,4/2,c,3,9", "rows disagree: batch 1", ""),
        (BATCH, "batch,job,machine,end/1,a,1,3/1,a,2,8/1,b,1,3/1,b,2,8/2,c,1,7/2,c,2,9", "overlap on machine 2", ""),
        (IDLE, "batch,job,end 1,end 2/1,none,2,7/2,a,2,7", 7, ""),
        (IDLE, "batch,job,start 1,start 2/1,a,0,2/2,none,0,2", 7, ""),
        (BATCH, "batch,job,start/1,c,5/2,a,0/2,b,0", 10, "only give the order"),
        (BATCH, "batch,job,end/1,a,8/1,b,8/2,c,9", "cannot end before 10", ""),
        (SERIAL, STAGES, 10, ""),
        (SERIAL, STAGES.replace("5,9", "9,13"), 13, ""),
        (SERIAL, STAGES.replace("7,10", "7,9"), "too short", ""),
        (SERIAL, STAGES.replace("2,2,4/", "2,2.5,4.5/"), "pause: batch 'A', job 2", ""),
        (SERIAL, STAGES.replace("A,1,0,2/1,1,A,2,2,4", "A,,0,4"), 10, ""),
        (SERIAL, "batch,job,machine 1,start 1,machine 2,end 2/B,1,1,4,2,12/A,1,1,0,1,7/A,2,1,2,1,10", 12, ""),
    ],
)
def test_times_in_tables(tmp_path, caplog, instance, table, expected, remark):
    (tmp_path / "s.csv").write_text(table.replace("/", "\n"))
    assert_verdict(read_back(instance, tmp_path / "s.csv"), expected)
    assert remark in caplog.text if remark else not caplog.text


@pytest.mark.parametrize(
    ("instance", "table", "cause"),
    [
        (FLOW, LONG.replace("B,1,2", "B,1,3"), "line 7: has times for machine '3'"),
        (FLOW, LONG.replace("11,17", "11,soon"), r"line 7, column 5 \(end\): expected a number"),
        (JOB, STEPS.replace("2,6", ","), "lot 'B', sublot 1, step 2 has neither a start nor an end"),
        (JOB, "lot,start M1,start M3/A,0,2/B,2,0", "line 2: has a time for machine '3'"),
    ],
)
def test_times_that_cannot_be_read(tmp_path, instance, table, cause):
    (tmp_path / "s.csv").write_text(table.replace("/", "\n"))
    with pytest.raises(lotbench.InputError, match=cause):
        read_back(instance, tmp_path / "s.csv")


def test_times_only_order_a_level_sequence(tmp_path, caplog):
    products = [{"name": "A", "batches": 2}, {"name": "B", "batches": 1}]
    instance = lotbench.from_dict({"problem": "jit-sequencing", "products": products})
    (tmp_path / "s.csv").write_text("product,start\nA,0\nA,20\nB,10")
    assert solution_in_table(instance, str(tmp_path / "s.csv")) == {"sequence": ["A", "B", "A"]}
    assert "only give the order" in caplog.text


def random_case(draw):
    """A small instance of a problem whose starts are optional, and any order for it."""
    values, names = draw.choice([[0, 1, 2, 3], [0, 0.1, 0.2, 1.25], [1e-9, 7, 1e11]]), list("ABC")[: draw.randint(1, 3)]
    problem, order = (
        draw.choice(["flowshop-streaming"] * 2 + ["batch-flowshop", "serial-batch"]),
        draw.sample(names, len(names)),
    )
    if problem == "batch-flowshop":
        data = {
            "capacity": 2,
            "jobs": [{"name": name, "size": 1, "times": draw.choices(values, k=2)} for name in names],
        }
        solution = {"batches": [order[:1], order[1:]] if draw.random() < 0.5 else [[name] for name in order]}
    elif problem == "serial-batch":
        batches = [{"name": name, "jobs": [draw.choices(values, k=2) for _ in "12"]} for name in names]
        data = {"machines": [2, 2], "release": draw.choice(["batch", "job"]), "batches": batches}
        jobs = draw.sample([[name, job] for name in names for job in (1, 2)], 2 * len(names))
        solution = {"stage1": [order[:2], order[2:]], "stage2": [jobs[:3], jobs[3:]]}
    else:
        machines, mode = draw.randint(1, 3), draw.choice([{}, {"idling": False}, {"intermingling": True}])
        lots = [
            {"name": name, "size": draw.randint(1, 5), "sublots": 3, "times": draw.choices(values, k=machines)}
            for name in names
        ]
        data = {"divisible": draw.random() < 0.5, "lots": lots, **mode}
        solution = {"sequence": draw.sample(names * 3, 3 * len(names)) if "intermingling" in mode else order}
        if draw.random() < 0.5:
            data["sizing"] = "consistent"
            solution["sizes"] = {lot["name"]: draw.sample([0, 1, lot["size"] - 1], 3) for lot in lots}
    return lotbench.from_dict({"problem": problem, **data}), solution


def changed(starts, change):
    if isinstance(starts, dict):
        return {key: changed(value, change) for key, value in starts.items()}
    return [changed(each, change) for each in starts] if isinstance(starts, list) else change(starts)


@given(st.integers(0, 10**9).map(random.Random), st.sampled_from([".csv", ".tsv", ".xlsx"]))
def test_written_times_read_back_and_none_beat_their_order(tmp_path, draw, suffix):
    instance, order = random_case(draw)
    earliest, path = lotbench.check(instance, order).objective, tmp_path / f"s{suffix}"
    table_files.write_solution(instance, order, path)
    timed = solution_in_table(instance, str(path))
    assert "starts" in timed and lotbench.check(instance, timed).objective == earliest
    delay = int(earliest) + 1
    late = timed | {"starts": changed(timed["starts"], lambda start: start + delay)}
    objective = lotbench.check(instance, late).objective
    assert objective == pytest.approx(earliest + delay, rel=1e-6)
    table_files.write_solution(instance, late, path)
    assert read_back(instance, path).objective == pytest.approx(objective, rel=1e-15)
    for _ in range(10):
        starts = changed(timed["starts"], lambda start: start * draw.choice([1, 1, 1, 1 - 1e-8, 1 - 1e-14, 0.5]))
        found = lotbench.check(instance, timed | {"starts": starts})
        assert found.violations or found.objective >= earliest


@given(st.integers(0, 10**9).map(random.Random), st.sampled_from(["start", "end", "none"]))
def test_times_alone_give_the_order_of_shuffled_rows(tmp_path, draw, dropped):
    instance, order = random_case(draw)
    table_files.write_solution(instance, order, tmp_path / "s.csv")
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    if any("e-" in cell or "000000" in cell for row in rows for cell in row.values()):
        return  # a float cannot order operations that are shorter than its last digit
    with (tmp_path / "s.csv").open("w", newline="") as file:
        kept = [key for key in rows[0] if key != "position" and not key.startswith(dropped)]
        writer = csv.DictWriter(file, kept, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(draw.sample(rows, len(rows)))
    assert_verdict(read_back(instance, tmp_path / "s.csv"), lotbench.check(instance, order).objective)


@pytest.mark.parametrize(
    ("instance", "solution", "makespan"),
    [
        (FLOW, flow(b=[[8, 94]]), 100),
        (BATCH, batch([0, 3], [3, 98]), 100),
        (SERIAL, serial(second=[[4, 7], [96]]), 100),
    ],
)
def test_given_times_are_shown_and_can_start_a_search(instance, solution, makespan):
    assert str(makespan) in str(problem_of(instance).parts.checker.describe(instance, solution).rows)
    bars = chart(instance, solution, None, None).axes[0].collections
    assert max(path.vertices[:, 0].max() for each in bars for path in each.get_paths()) == makespan
    result = lotbench.solve(instance, start=solution, threads=1)
    assert result.status == "optimal" and "starts" not in result.solution


def test_a_halved_timetable_fails_every_command(cli):
    Path("i.json").write_text(json.dumps(FLOW.to_dict()))
    rows = [row.split(",") for row in LONG.split("/")]
    halved = [rows[0], *([*row[:3], *(str(int(time) / 2) for time in row[3:])] for row in rows[1:])]
    Path("s.csv").write_text("\n".join(map(",".join, halved)))
    found = cli("check", "i.json", "s.csv")
    assert found.code == 1 and "overlap on machine 1" in found.out and "too short" in found.out
    assert cli("plot", "i.json", "s.csv", "-o", "a.svg").code == 1
    assert "too short" in cli("solve", "i.json", "--start", "s.csv").err


def test_the_rounding_of_a_large_time_does_not_excuse_small_ones(cli):
    lots = [{"name": "A", "size": 1, "times": [2.125, 3]}, {"name": "B", "size": 1, "times": [1234560, 10]}]
    Path("shop.json").write_text(json.dumps({"problem": "flowshop-streaming", "lots": lots}))
    rows = ["A,1,0.5,2.5", "A,2,0.5,3.5", "B,1,0.5,1.23456e+06", "B,2,1.23456e+06,1.23457e+06"]
    Path("times.csv").write_text("\n".join(["lot,machine,start,end", *rows]))
    assert cli("check", "shop.json", "times.csv").code == 1


def test_a_late_start_does_not_widen_the_tolerance():
    shop = lotbench.FlowShop(divisible=True, lots=[{"size": 1, "times": [5, 5]}] * 3)
    starts = {"1": [[0, 0]], "2": [[0, 0]], "3": [[1e9, 1e9 + 5]]}
    assert "overlap" in str(lotbench.check(shop, {"sequence": [1, 2, 3], "starts": starts}).violations)
