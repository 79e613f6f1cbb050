"""The flow shop's options in tables, flags and benchmark files."""

import csv
from pathlib import Path

import pytest
from flowshop_streaming.option_twin import any_shops, earliest
from hypothesis import given
from hypothesis import strategies as st
from support import SHARED_DATA, needs_shared_data, solution_in_table, written

import lotbench
from lotbench.features import FIXED_SIZES, LINE_OPTIONS, SUBLOT_CHOICES
from lotbench.formats.tables import table_files

EVERYTHING = FIXED_SIZES | LINE_OPTIONS | SUBLOT_CHOICES
NAMES = ["A", "a", "B to C", " x ", "'q'", "=1", "objective", "setup", "7.0", "a;b", "c;d", "e;f", "lot A", "Ü (2)"]
LOTS = "lot,size,time 1,time 2,time 3,due\nA,4,1,2,3,9\nB,6,3,2,1,-2\n"
BLOCKED = {
    "problem": "flowshop-streaming",
    "buffers": "blocking",
    "transfers": [1],
    "lots": [
        {"name": "A", "size": 1, "times": [2, 9], "setups": [1, 2]},
        {"name": "B", "size": 1, "times": [3, 1], "setups": [2, 1], "release": 7},
    ],
}
SCHEDULE = "lot,machine,setup start,start,end,leave\nA,1,0,1,3,3\nA,2,2,4,13,13\nB,1,5,7,10,13\nB,2,13,14,15,15\n"


def read(folder, content, name="t.csv", **options):
    (folder / name).write_text(content, encoding="utf-8")
    return lotbench.read(folder / name, **options)


def checked(folder, instance, content):
    (folder / "s.csv").write_text(content)
    return lotbench.check(instance, solution_in_table(instance, str(folder / "s.csv")))


@given(any_shops(EVERYTHING), st.sampled_from([".csv", ".tsv", ".xlsx"]), st.permutations(NAMES), st.booleans())
def test_every_mixture_reads_back_equal(tmp_path, shop, suffix, names, is_ragged):
    data = shop.to_dict()
    data["lots"] = [lot | {"name": name} for lot, name in zip(data["lots"], names, strict=False)]
    for key in ("setups", "sublot_setups", "weight", "release") * is_ragged:
        data["lots"][-1].pop(key, None)
    instance = lotbench.from_dict(data | {"name": "week 12"})
    table_files.write_instance(instance, tmp_path / f"t{suffix}")
    assert lotbench.read(tmp_path / f"t{suffix}") == instance


@pytest.mark.parametrize("transfers", [[1.125], [1.125, 2.375, 1e-7], [0, 1000, 3]])
def test_transfers_keep_their_decimals(tmp_path, transfers):
    instance = lotbench.FlowShop(name="t", transfers=transfers, lots=[{"size": 1, "times": [1] * (len(transfers) + 1)}])
    for name in ("t.csv", "t.tsv", "t.xlsx"):
        table_files.write_instance(instance, tmp_path / name)
        assert lotbench.read(tmp_path / name) == instance


@given(any_shops(EVERYTHING), st.randoms(use_true_random=False))
def test_a_schedule_has_the_true_times_and_reads_back(tmp_path, instance, random):
    sizes = {lot.name: instance.equal_sizes(lot) for lot in instance.lots}
    for lot in filter(instance.sizes_are_free, instance.lots):
        sizes[lot.name] = random.choice([sizes[lot.name], [0, lot.size], [lot.size, 0]])
    sequence = [name for name, own in sizes.items() for _ in (own if instance.intermingling else [0])]
    random.shuffle(sequence)
    solution = {"sequence": sequence, "sizes": sizes}
    table_files.write_solution(instance, solution, tmp_path / "s.csv")
    content = (tmp_path / "s.csv").read_text()
    found = checked(tmp_path, instance, content)
    assert (found.violations, found.objective) == ([], pytest.approx(lotbench.check(instance, solution).objective))
    rows = [row for row in csv.DictReader(content.splitlines()) if float(row["size"])]
    sublots = [(int(row["lot"]) - 1, written(row["size"])) for row in rows[:: instance.machine_count]]
    times = earliest(instance, sublots)
    for at, row in enumerate(rows):
        shown = {"held": row.get("setup start", row["start"]), "starts": row["start"], "done": row["end"]}
        for event, time in (shown | {"leaves": row.get("leave", row["end"])}).items():
            assert float(time) == pytest.approx(float(times[event, *divmod(at, instance.machine_count)]), abs=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "changes", "violation"),
    [
        ("", "", {}, None),
        ("B,1,5,", "B,1,3,", {}, None),  # a detached setup may be early
        ("15,15", "15,20", {}, None),
        ("B,1,5,", "B,1,2,", {}, "setup start: lot 'B', sublot 1, machine 1 has its setup from 2"),
        ("B,1,5,", "B,1,6,", {}, "between 3 and 5"),
        ("10,13", "10,10", {}, "leave: lot 'B', sublot 1, machine 1 leaves at 10, but the other times put that at 13"),
        ("13,13", "13,14", {}, "leave: lot 'A'"),
        ("B,1,5,7,10", "B,1,4,6,9", {}, "release: "),
        ("13,14,15,15", "13,13,14,14", {}, "setup on machine 2"),
        ("", "", {"transfers": [2]}, "route: "),
        ("", "", {"buffers": "no-wait"}, "pause: "),
        ("", "", {"attached": True}, "route: "),
    ],
)
def test_given_times_are_checked(tmp_path, old, new, changes, violation):
    found = checked(tmp_path, lotbench.from_dict(BLOCKED | changes), SCHEDULE.replace(old, new))
    assert found.objective == 15 if violation is None else violation in " ".join(found.violations)


def test_times_may_be_rounded_where_only_a_setup_has_more_digits(tmp_path, caplog):
    lots = [{"name": name, "size": 1, "times": [2], "setups": [0.24]} for name in "AB"]
    content = "lot,machine,setup start,start,end\nA,1,0.0,0.2,2.2\nB,1,2.2,2.5,4.5\n"
    assert checked(tmp_path, lotbench.FlowShop(lots=lots), content).objective == 4.48
    assert "rounded to 0.1" in caplog.text


def test_setup_starts_that_cannot_be_checked_are_refused(tmp_path):
    with pytest.raises(lotbench.InputError, match="--ignore 'setup start'"):
        checked(tmp_path, lotbench.from_dict(BLOCKED), "lot,setup start\nA,0\nB,1\n")


@pytest.mark.parametrize(
    "header",
    [
        "lot,size,time 1,time 2,release,due,weight,setup 1,setup 2,sublot setup 1,sublot setup 2",
        "Lot,Qty,M1,M2,Release date,Due date (h),Weight,M1 setup,M2 setup time,M1 sublot setup,M2 sublot setup",
        "lot,size,p1,p2,r_j,d_j,w_j,s1,s2,setup per sublot 1,setup 2 per sublot",
        "lot,size,time saw,time mill,ready time,deadline,w,setup saw,Set-up on mill,sublot_setups 1,sublot_setups 2",
    ],
)
def test_columns_as_people_head_them(tmp_path, caplog, header):
    first, second = read(tmp_path, header + "\nA,4,1,2,3,-5,0.5,6,7,8,9\nB,4,1,2,,,,,,,\n").to_dict()["lots"]
    assert second == {"name": "B", "size": 4, "sublots": 1, "times": [1, 2]} and not caplog.text
    options = {"release": 3, "due": -5, "weight": 0.5, "setups": [6, 7], "sublot_setups": [8, 9]}
    assert first == second | {"name": "A"} | options


@pytest.mark.parametrize(
    ("header", "cell"),
    [("due", "2024-05-01"), ("changeover 1 to Z", 0)],
)
def test_what_is_no_option_is_left_out_with_a_note(tmp_path, caplog, header, cell):
    plain = read(tmp_path, "lot,size,time 1,time 2\nA,4,1,2\n")
    assert read(tmp_path, f"lot,size,time 1,time 2,{header}\nA,4,1,2,{cell}\n") == plain
    assert f"not used: '{header}'" in caplog.text


def test_a_last_row_may_be_named_like_an_option(tmp_path):
    assert len(read(tmp_path, "lot,size,M1,M2,setup 1,setup 2\nA,1,1,1,1,1\ntransfers,2,1,1,,\n").lots) == 2
    assert len(read(tmp_path, "lot,size,machine,time\nbuffer,2,saw,1\nbuffer,,mill,1\n").lots[0].route) == 2
    assert read(tmp_path, "transfers,4,5\nlot,A,B\nsize,1,1\nM1,1,1\nM2,1,1\nM3,1,1\n").transfers == (4, 5)


def test_new_columns_and_lines_do_not_tell_the_problem(tmp_path):
    content = "objective: tardiness\njob,size,time 1,time 2,due,release,weight\nA,4,1,2,5,1,1\n"
    shop = read(tmp_path, content, capacity=9)
    assert (shop.problem, shop.objective, shop.jobs[0].due) == ("batch-flowshop", "tardiness", 5)
    assert read(tmp_path, "batch,size,time 1,time 2,release\nA,4,1,2,job\n", machines=[1, 1]).release == "job"


@pytest.mark.parametrize(
    ("content", "matrices"),
    [
        (
            "changeover M1 to A,changeover M1 to B,Changeover on M2 to a,changeover 2 to lot B/0,1,2,3/4,-,6,",
            "0140 2360",
        ),
        ("changeover from B,changeover from A/1,2/3,4", "2413 2413"),
    ],
)
def test_changeovers_as_people_head_them(tmp_path, content, matrices):
    lines = zip(["lot,size,M1,M2,", "A,1,1,1,", "B,1,1,1,"], content.split("/"), strict=True)
    found = read(tmp_path, "\n".join(map("".join, lines))).changeovers
    assert " ".join("".join(str(time) for row in matrix for time in row) for matrix in found) == matrices


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("changeover 1 to A,changeover 1 to B/0,1/1,0", "expected a column 'changeover 2 to A'"),
        ("changeover to A,changeover from B/0,1/1,0", "must be headed alike"),
        ("changeover to A,changeover to B/0,/1,0", r"line 2, column 6 \(changeover to B\): is empty"),
        ("setup 1,setup 2/1,/1,1", r"line 2, column 6 \(setup 2\): is empty"),
        ("due,due date/1,1/1,1", "repeats the header 'due'"),
        ("release/1/-1", r"line 3, column 5 \(release\): expected a finite number that is not negative"),
        ("due/1/soon", r"line 3, column 5 \(due\): expected a number"),
        ("buffers/blocking/no-wait", "since it holds for the whole instance"),
    ],
)
def test_faults_are_named(tmp_path, content, cause):
    lines = zip(["lot,size,M1,M2,", "A,1,1,1,", "B,1,1,1,"], content.split("/"), strict=True)
    with pytest.raises(lotbench.InputError, match=cause):
        read(tmp_path, "\n".join(map("".join, lines)))


def test_a_changeover_finds_its_lot_however_the_accent_is_encoded(tmp_path):
    assert read(tmp_path, "lot,size,M1,changeover to T\u00fcr\nTu\u0308r,1,1,7\n").changeovers == (((7,),),)


def test_changeovers_beyond_a_table_are_refused(tmp_path, monkeypatch):
    instance = lotbench.generate("flowshop-streaming", design="pan-ruiz")
    monkeypatch.setattr("lotbench.formats.tables.sheet_writing.MOST_WORKBOOK_COLUMNS", 50)
    with pytest.raises(lotbench.InputError, match="columns, but a workbook has 50"):
        table_files.write_instance(instance, tmp_path / "t.xlsx")
    monkeypatch.setattr("lotbench.formats.tables.flowshop_streaming.changeover_columns.MOST_CELLS", 500)
    with pytest.raises(lotbench.InputError, match="above the limit of 500"):
        table_files.write_instance(instance, tmp_path / "t.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "lines",
    [
        "objective: flow-time\nbuffers: no-wait\nattached: yes\ntransfers: 1x2.5x3\n",
        "Objective: minimize total flow time; Buffers = No wait; attached setups: true\ntransfer times: 1, 2.5, 3\n",
        "--objective flow-time --buffers no-wait\nattached true\ntransfers 1 2.5 3\n",
        "objective,flow time\nbuffers,nowait\nattached,1\ntransfers,1,2.5,3\n",
    ],
)
@pytest.mark.parametrize(
    ("body", "name"), [("lot,size,M1,M2,M3,M4\nA,1,1,1,1,1\n", "t.csv"), ("1 4\n1\n1\n1\n1\n", "t.txt")]
)
def test_option_lines(tmp_path, caplog, lines, body, name):
    options = {"objective": "flow-time", "buffers": "no-wait", "attached": True, "transfers": [1, 2.5, 3]}
    assert (
        read(tmp_path, lines + body, name)
        == read(tmp_path, body + lines, name)
        == read(tmp_path, body, name, **options)
    )
    assert not caplog.text


def test_flags(cli):
    Path("t.csv").write_text("attached: yes\n" + LOTS)
    flags = ["--objective", "max-lateness", "--buffers", "blocking", "--no-attached", "--transfers", "1,0.5"]
    data = cli("convert", "t.csv", *flags, "--json").json
    assert [data.get(key) for key in ("objective", "buffers", "attached")] == ["max-lateness", "blocking", None]
    assert data["transfers"] == [1, 0.5]
    assert "transfers: expected 2" in cli("convert", "t.csv", "--transfers", "1").err
    assert "does not apply to serial-batch" in cli("convert", "example:ghafari", "--buffers", "blocking").err


def test_the_layouts_with_changeovers_and_due_dates(tmp_path):
    changing = read(tmp_path, "2\n1\n5\n6\n0 3\n4 0\n", "t.txt", lot_size=6, sublots=2)
    assert (changing.changeovers, changing.objective) == ((((0, 3), (4, 0)),), "makespan")
    assert [(lot.size, lot.sublots, lot.times) for lot in changing.lots] == [(6, 2, (5,)), (6, 2, (6,))]
    dated = read(tmp_path, "2\n2\n30\t-4\t\n1\t2\t\n3\t4\t\n", "t.txt")
    assert [(lot.due, lot.times) for lot in dated.lots] == [(30, (1, 2)), (-4, (3, 4))]
    assert (dated.objective, dated.divisible) == ("tardiness", True)
    assert lotbench.read(tmp_path / "t.txt", objective="makespan").objective == "makespan"


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("2\n2\n1 2\n3 4\n0 1\n1 0\n", {}, "line 6: the file ends after 2 of 4 rows.*changeovers"),
        ("2\n1\n5\n6\n0 3\n4\n", {"format": "ruiz"}, "line 6: expected 2 numbers, found 1"),
        ("2\n0\n3 3\n", {}, "line 2: expected the number of machines"),
    ],
)
def test_faults_in_those_layouts(tmp_path, content, options, cause):
    with pytest.raises(lotbench.InputError, match=cause):
        read(tmp_path, content, "t.txt", **options)


@needs_shared_data
def test_the_public_sets():
    changing = lotbench.read(SHARED_DATA / "changeovers" / "SDST10_ta001.txt")
    assert changing.lots == lotbench.read("taillard:ta001").lots and changing.changeovers[0][0][:3] == (0, 5, 8)
    dated = lotbench.read(SHARED_DATA / "tardiness" / "I_0.2_0.2_50_10_1.txt")
    assert (len(dated.lots), dated.machine_count, dated.lots[0].due, dated.objective) == (50, 10, 2142, "tardiness")
