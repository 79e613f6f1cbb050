"""How job shops with options come in and go out: layouts, hybrid flow shops, tables, charts and the generator."""

import csv
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jobshop_streaming.option_twin import Twin, any_shops
from jobshop_streaming.test_option_checker import SCHEDULE, SHOP
from support import SHARED_DATA, needs_shared_data, solution_in_table

import lotbench
from lotbench.features import ROUTE_OPTIONS, Feature
from lotbench.formats.tables import table_files
from lotbench.solving.checking import bare_solution

JOB_SHOP = "jobshop-streaming"
LINE = {
    "problem": "flowshop-streaming",
    "objective": "tardiness",
    "attached": True,
    "sizing": "consistent",
    "changeovers": [[[0, 4], [6, 0]], [[1, 2], [9, 1]]],
    "lots": [
        {"size": 8, "sublots": 2, "times": [2, 7], "setups": [5, 3], "sublot_setups": [1, 0], "due": 60, "weight": 2},
        {"size": 6, "sublots": 3, "times": [3, 1], "release": 10, "due": 40},
    ],
}


@pytest.fixture
def read(tmp_path):
    def call(text, name="shop.csv", **options):
        (tmp_path / name).write_text(text)
        return lotbench.read(tmp_path / name, **options)

    return call


def routes(instance):
    return [[[option[:2] for option in step] for step in route] for route in instance.routes()]


@pytest.mark.parametrize("name", ["a.fjs", "a.txt", "a.csv", "a"])
@pytest.mark.parametrize("header", ["2 2", "2 2 1.5", "2\t2\t1"])
@pytest.mark.parametrize("first", [0, 1])
def test_fjs_with_choices(read, name, header, first):
    a, b = str(first), str(first + 1)
    shop = read(f"{header}\n2 2 {a} 25 {b} 37 1 {b} 24\n1 1 {a} 45\n", name)
    assert routes(shop) == [[[(a, 25), (b, 37)], [(b, 24)]], [[(a, 45)]]]


def test_fjs_whose_first_job_is_as_wide_as_a_row_of_another_layout(read, caplog):
    assert read("2 3\n1 2 1 5 2 6\n1 1 3 4\n", "a.txt").has_choice()
    assert not caplog.records
    either = "2 3\n1 2 1 3 2 6\n1 2 2 3 3 4\n"
    with pytest.raises(lotbench.InputError, match=r"--format or-library .*--format fjs"):
        read(either, "a.txt")
    assert read(either, "a.fjs").has_choice() and not read(either, "a.txt", format="or-library").has_choice()


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("1 2 2\n1 2 1 5 1 6\n", {}, "line 2: operation 1 has two times on one machine"),
        ("1 2 2\n1 2 1 5 3 6\n", {}, "line 2: expected a machine number up to 2"),
        ("2 3\n1 2 1 5 2 6\n1 1 3\n", {}, "line 3: expected"),
        ("1 2 2\n1 2 1 5 2 6\n", {"problem": "flowshop-streaming"}, "a choice of machines"),
        ("3\n2\n2 0\n1 2\n3 4\n5 6\n", {"format": "hybrid"}, "line 3: expected the number of machines at each stage"),
        ("3\n2\n2 1\n1 2\n3 4\n5 6\n", {"problem": "flowshop-streaming"}, "holds a hybrid flow shop"),
    ],
)
def test_faults_in_layouts(read, text, options, cause):
    with pytest.raises(lotbench.InputError, match=cause):
        read(text, "a.txt", **options)


def test_the_hybrid_layout(read, caplog):
    shop = read("3\n2\n2 1\n1 2\n3 4\n5 6\n", "a.txt", sublots=2, lot_size=4)
    assert routes(shop)[1] == [[("1a", 3), ("1b", 3)], [("2", 4)]] and not shop.divisible and not caplog.records
    square = "2\n2\n3 1\n11 12\n13 14\n"
    with pytest.raises(lotbench.InputError, match=r"--format vallada .*--format hybrid"):
        read(square, "a.txt")
    assert read(square, "a.txt", format="hybrid").machines() == ["1a", "1b", "1c", "2"]
    assert [lot.due for lot in read(square, "a.txt", problem="flowshop-streaming").lots] == [3, 1]
    assert read(square, "a.txt", machines=[1, 2], format="hybrid").machines() == ["1", "2a", "2b"]


def test_flow_shop_layouts_as_job_shops(read):
    assert read("2\n1\n5\n6\n0 3\n4 0\n", "a.txt", problem=JOB_SHOP).to_dict()["changeovers"] == {"1": [[0, 3], [4, 0]]}
    dated = read("2\n1\n30 40\n5\n6\n", "a.txt", problem=JOB_SHOP)
    assert (dated.problem, dated.objective, dated.due_dates()) == (JOB_SHOP, "tardiness", [30, 40])


@needs_shared_data
def test_the_public_sets():
    mk01 = lotbench.read(SHARED_DATA / "flexible" / "mk01.txt")
    assert mk01.content_hash() == lotbench.read(SHARED_DATA / "layouts" / "Brandimarte_Mk01.fjs").content_hash()
    assert routes(mk01)[0][0] == [("1", 5), ("3", 4)] and sum(map(len, mk01.routes())) == 55
    assert len(lotbench.read(SHARED_DATA / "hybrid" / "hfs0001.txt").machines()) == 15
    zhao = lotbench.read(SHARED_DATA / "flexible-streaming" / "P4.csv", sublots=3, sizing="consistent")
    assert zhao.routes()[0][1] == (("3", 3, 2, 0), ("4", 2, 1, 0)) and zhao.has_free_sizes()


def test_a_hybrid_flow_shop_keeps_the_options(cli):
    shop = lotbench.from_dict(LINE, machines=[2, 1])
    assert shop.routes()[0] == ((("1a", 2, 5, 1), ("1b", 2, 5, 1)), (("2", 7, 3, 0),))
    first, second = LINE["changeovers"]
    assert shop.to_dict()["changeovers"] == {"1a": first, "1b": first, "2": second}
    assert (shop.objective, shop.attached, shop.sizing) == ("tardiness", True, "consistent")
    assert [(lot.sublots, lot.release, lot.due, lot.weight) for lot in shop.lots] == [(2, 0, 60, 2), (3, 10, 40, 1)]
    table_files.write_instance(lotbench.from_dict(LINE), "line.csv")
    for problem in ([], ["--problem", JOB_SHOP], ["--problem", "flowshop-streaming"]):
        found = cli("convert", "line.csv", "--machines", "2,1", *problem, "--json").json
        assert found == shop.to_dict() | {"name": "line"}


def test_machines_per_stage_from_every_source(read):
    assert len(lotbench.read("taillard:ta001", machines=[3, 2, 4, 1, 1], problem=JOB_SHOP).machines()) == 11
    assert read("machines: 2x1x2\n2 3\n1 2 3\n4 5 6\n", "a.txt").machines() == ["1a", "1b", "2", "3a", "3b"]
    with pytest.raises(lotbench.InputError, match="only number the machines"):
        read("machines: 1,2,3\n2 3\n1 2 3\n4 5 6\n", "a.txt")
    assert read("overtaking: yes\nmachines: 1x1\nlot,size,sublots,time 1,time 2\nA,4,2,1,2\n").overtaking
    two_stages = "lot,size,time 1,time 2\nA,4,1,2\n"
    assert read(two_stages, machines=[2, 2]).problem == "serial-batch"
    assert read("objective: makespan\nmachines: 3x2\nsize,time 1,time 2\n4,1,2\n").problem == "serial-batch"
    assert read(two_stages, machines=[2, 2], sublots=2).problem == JOB_SHOP
    assert read(two_stages, problem=JOB_SHOP).machines() == ["1", "2"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"transfers": [1]}, "no transfer times"),
        ({"buffers": "blocking"}, "cannot be blocking"),
        ({"buffers": "no-wait"}, "cannot be no-wait"),
        ({"idling": False}, "may always pause"),
        ({"machines": [2, 2, 2]}, "2 counts, one for each stage"),
        ({"machines": 2}, "2 counts, one for each stage"),
        ({"machines": [2, 0]}, "a whole number from 1"),
        ({"machines": [600, 600]}, "above the limit"),
    ],
)
def test_what_a_hybrid_flow_shop_cannot_have(options, cause):
    with pytest.raises(lotbench.InputError, match=cause):
        lotbench.from_dict(LINE, **{"machines": [2, 2]} | options)


def test_each_generator_setting_leaves_the_others_draws():
    def drawn(**given):
        return lotbench.generate(JOB_SHOP, 3, lot_size=10, **given)

    flags = dict.fromkeys(["setups", "sublot_setups", "changeovers", "releases", "weights", "attached"], True)
    plain, flexible, full = drawn(), drawn(choices=3), drawn(choices=3, objective="tardiness", **flags)
    assert plain.name == f"{JOB_SHOP}-6-5-2-equal-10-s3" and flexible.name == f"{JOB_SHOP}-6-5-2-equal-10-choices3-s3"
    assert routes(full) == routes(flexible) and {len(step) for route in full.routes() for step in route} == {1, 2, 3}
    for few, many in zip(routes(plain), routes(full), strict=True):
        assert all(only in step for (only,), step in zip(few, many, strict=True))
    assert full.features() & ROUTE_OPTIONS == ROUTE_OPTIONS & ~Feature.OVERTAKING and drawn(overtaking=True).overtaking
    assert all(1 <= each.setup <= 5 * each.time and 1 <= each.sublot_setup <= each.time for each in full.options())
    assert all(lot.due >= lot.release for lot in full.lots) and len({lot.weight for lot in full.lots}) > 1


def dispatched_at_random(instance, random):
    """A solution with an empty sublot where one is allowed, and its objective, by the twin."""
    twin = Twin(instance)
    is_free = [instance.sizes_are_free(lot) for lot in instance.lots]
    fixed = next(Twin(lotbench.from_dict(instance.to_dict(), sizing="equal")).sizings())
    sizes = [[sum(own)] if free else own for own, free in zip(fixed, is_free, strict=True)]
    waiting, dispatched = twin.keys([len(own) for own in sizes]), []
    while waiting:
        key = random.choice([key for key in waiting if not set(twin.needs(key)) & set(waiting)])
        waiting.remove(key)
        dispatched.append((key, random.choice(twin.routes[key[0]][key[2]])))
    starts, objective = twin.timed(sizes, dispatched)
    solution, names = {"sizes": {}, "starts": {}, "machines": {}}, {key: each["machine"] for key, each in dispatched}
    for at, lot in enumerate(instance.lots):
        keys = [[(at, sublot, step) for step in range(len(lot.route))] for sublot in range(lot.sublots)]
        solution["sizes"][lot.name] = [*map(float, sizes[at]), *[0] * (lot.sublots - len(sizes[at]))]
        solution["starts"][lot.name] = [[float(starts.get(key, 0)) for key in row] for row in keys]
        solution["machines"][lot.name] = [[names.get(key) for key in row] for row in keys]
    return bare_solution(instance, solution), float(objective)


def checked(instance, path):
    return lotbench.check(instance, solution_in_table(instance, str(path)))


@given(any_shops(), st.sampled_from(["csv", "csv", "tsv", "xlsx"]), st.randoms(use_true_random=False))
def test_every_mixture_reads_back(tmp_path, instance, suffix, random):
    table_files.write_instance(instance, path := tmp_path / f"t.{suffix}")
    assert lotbench.read(path).content_hash() == instance.content_hash()
    solution, objective = dispatched_at_random(instance, random)
    table_files.write_solution(instance, solution, path)
    assert checked(instance, path).objective == pytest.approx(objective, abs=1e-9)


@settings(max_examples=settings().max_examples // 3)
@given(st.integers(0, 10**6), st.booleans(), st.randoms(use_true_random=False))
def test_rounded_times_with_setups(tmp_path, seed, attached, random):
    data = lotbench.generate(JOB_SHOP, seed, lots=2, machines=2, choices=2, setups=True, attached=attached).to_dict()
    instance = lotbench.from_dict(data | {"changeovers": {"1": [[0.126, 1.374], [2.051, 0]]}})
    solution, objective = dispatched_at_random(instance, random)
    table_files.write_solution(instance, solution, path := tmp_path / "t.csv")
    header, *rows = csv.reader(path.read_text().splitlines())
    lines = [header, *([*row[:5], *(f"{float(time):.1f}" for time in row[5:])] for row in rows)]
    path.write_text("\n".join(map(",".join, lines)))
    # Times that are all rounded up may be feasible as they stand.
    assert objective - 1e-9 <= checked(instance, path).objective <= objective + 0.051


def test_changeovers_in_a_table(read):
    header = "lot,size,step,machine,time,changeover from A,changeover from B\n"
    shop = read(header + "A,1,1,x,1,-,4\nA,1,1,y,1,,\nA,1,2,x,1,,\nB,1,1,x,1,6,\n")
    assert shop.to_dict()["changeovers"] == {"x": [[0, 6], [4, 0]]}
    with pytest.raises(lotbench.InputError, match=r"line 3.*expected a time, since machine 'x' has changeovers"):
        read(header + "A,1,1,x,1,0,4\nB,1,1,x,1,,0\n")
    unvisited = header + "A,1,1,x,1,0,4\nB,1,1,y,2,,\nB,1,none,x,none,6,0\ntotal,3,,,3,,\n"
    assert read(unvisited).to_dict()["changeovers"] == {"x": [[0, 6], [4, 0]]}
    with pytest.raises(lotbench.InputError, match="expected 4 as in"):
        read(header + "A,1,1,x,1,0,4\nA,1,2,x,1,0,5\nB,1,1,x,1,6,0\n")


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("transfer time", "2"),
        ("setup on x", "2"),
        ("setup", "5 min"),
        ("changeover", "2"),
        ("changeover x to A", "2"),
        ("release date", "2024-03-01"),
    ],
)
def test_a_column_that_would_change_the_problem_is_not_dropped(read, header, cell):
    with pytest.raises(lotbench.InputError, match=f"'{header}' .*but is not read"):
        read(f"lot,size,step,machine,time,{header}\nA,1,1,x,1,{cell}\n")


def test_other_columns_of_a_table(read):
    header = "Product,Demand,Op,Machine,Unit time,Setup time (min),Due date,Setup cost\n"
    shop = read(header + "A,4,10,x,1,2,-5,9\nA,,10,y,3,,,9\n", ignore="setup cost")
    assert shop.routes() == [((("x", 1, 2, 0), ("y", 3, 0, 0)),)] and shop.lots[0].due == -5
    with pytest.raises(lotbench.InputError, match="10 is given twice for machine 'x'"):
        read(header + "A,4,10,x,1,2,5,9\nA,4,10,x,3,2,5,9\n")


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("lot,sublot,machine,start\n1,1,mill,13\n1,1,lathe 2,0\n1,2,lathe 1,5\n1,2,mill,16\n2,1,mill,0\n", 18),
        ("lot,machine 1,start 1,start 2\n1,lathe 2,0,13\n1,lathe 1,5,16\n2,,0,\n", 18),
        ("lot,start lathe 1,start lathe 2,start mill\n1,,0,13\n1,5,,16\n2,,,0\n", 18),
        ("lot,machine 1,start 1,start 2\n1,lathe 2,0,13\n1,lathe 1,4,16\n2,,0,\n", "setup: lot '1', sublot 2"),
        ("lot,machine 1,start 1,start 2\n1,mill,0,13\n1,lathe 1,5,16\n2,,0,\n", "is put on machine 'mill'"),
    ],
)
def test_schedules_in_other_shapes(tmp_path, text, verdict):
    (path := tmp_path / "t.csv").write_text(text)
    found = checked(lotbench.from_dict(SHOP), path)
    assert found.objective == verdict or verdict in found.violations[0]


def test_the_column_setup_start_and_the_machines_are_checked(tmp_path):
    instance = lotbench.from_dict(SHOP)
    table_files.write_solution(instance, SCHEDULE, path := tmp_path / "t.csv")
    text, row = path.read_text(), "1,1,2,2,mill,{},13,15"
    assert row.format(4) in text
    for time in (3, 5):
        path.write_text(text.replace(row.format(4), row.format(time)))
        assert checked(instance, path).violations[0].startswith("setup start: lot '1', sublot 1, step 2")
    path.write_text("lot,start 1,start 2\n1,0,13\n1,5,16\n2,0,\n")
    with pytest.raises(lotbench.InputError, match="expected a column 'machine'"):
        checked(instance, path)


def test_the_chart_has_the_chosen_machines_the_setups_and_the_dates():
    lots = [lot | {"due": 10} for lot in SHOP["lots"]]
    axes = lotbench.plot(lotbench.from_dict(SHOP | {"lots": lots}), SCHEDULE).axes[0]
    names = [label.get_text() for label in axes.get_yticklabels()]

    def spans(shapes):
        boxes = (path.get_extents() for path in shapes.get_paths())
        return sorted((names[round(box.y0 + box.height / 2)], box.x0, box.x1) for box in boxes)

    assert spans(axes.collections[0])[:2] == [("lathe 1", 5, 11), ("lathe 2", 0, 8)]
    assert spans(axes.collections[2]) == [("lathe 1", 0, 5), ("mill", 4, 13), ("mill", 15, 16)]
    assert [text.get_text() for text in axes.artists[0].get_texts()] == ["setup", "due", "late: 1 of 2"]


def test_the_commands_take_the_options(cli, tmp_path):
    (tmp_path / "shop.json").write_text(json.dumps(SHOP))
    flags, budget = ["--objective", "flow-time", "--attached", "--overtaking"], ["--iterations", 50, "--threads", 1]
    for name in ("r.json", "r.csv"):
        result = cli("solve", "shop.json", *flags, "-m", "tabu", *budget, "-o", name, "--json").json
        assert cli("check", "shop.json", name, *flags, "--json").json["objective"] == result["objective"]
        again = cli("solve", "shop.json", *flags, "-m", "tabu", *budget, "--start", name, "--json").json
        assert again["objective"] <= result["objective"]
    rows = cli("sweep", "shop.json", *flags, "--sublots", "1..3", *budget, "--json").json
    consistent = [row["objective"] for row in rows if row["sizing"] == "consistent"]
    assert len(rows) == 6 and consistent == sorted(consistent, reverse=True)
