"""Solutions as people publish them."""

import json
import logging
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotbench
from lotbench.formats.names import UnknownName, match_names


def flow_shop(names="1234", **options):
    times = [[5, 3, 2], [2, 7, 4], [8, 1, 6], [4, 6, 3]]
    lots = [{"name": name, "size": 1, "times": own} for name, own in zip(names, times, strict=True)]
    return lotbench.from_dict({"problem": "flowshop-streaming", "lots": lots, **options})


def job_shop(routes, **options):
    lots = [{"size": 1, "route": route} for route in routes]
    return lotbench.from_dict({"problem": "jobshop-streaming", "divisible": True, "lots": lots}, **options)


ROUTES = [[[0, 3], [1, 2]], [[1, 4], [0, 1]], [[1, 2], [0, 5]]]  # 2, 3, 1 on machine 1 and 1, 2, 3 on 0 end at 11


@pytest.fixture
def check(tmp_path, caplog):
    caplog.set_level(logging.INFO, "lotbench")

    def of_file(instance, content, name="s.txt", **hints):
        (tmp_path / name).write_text(content)
        return lotbench.check(instance, tmp_path / name, **hints)

    return of_file


@pytest.mark.parametrize(
    "content",
    [
        *(gap.join("2431") for gap in (" ", ",", ";", "\t", "\n", ", ", "-", " - ", " -> ", "→", "|", ",\n", " > ")),
        *("[2, 4, 3, 1]", "(2, 4, 3, 1)", "[2 4 3 1]", "{2,4,3,1}", '["2","4","3","1"]', "[[2],[4],[3],[1]]"),
        *(
            "1 3 2 0",
            "J2-J4-J3-J1",
            "Job 1, Job 3, Job 2, Job 0",
            "job_2 job_4 job_3 job_1",
            "['J2', 'J4', 'J3', 'J1']",
        ),
        *("lot\n2\n4\n3\n1", "sequence\n2\n4\n3\n1", "job,2,4,3,1", "Job 2\nJob 4\nJob 3\nJob 1", "2 4\n3 1"),
        *("# best found\nPermutation: 2 4 3 1\nMakespan: 26", "26\n2 4 3 1", "Taillard instance\npi = (2,4,3,1)"),
        *("2 4 3 1\n2 4 3 1\n2 4 3 1", "M1: 1 3 2 0\nM2: 1 3 2 0\nM3: 1 3 2 0", "2 2 4 2 4 3 4 3 3 1 1 1"),
        *("14 19 24\n0 2 9\n6 15 18\n2 9 15", "14 0 6 2\n19 2 15 9\n24 9 18 15"),
        *('{"sequence": [1, 3, 2, 0]}', '{"permutation": [2, 4, 3, 1], "makespan": 26}', '{"solution": [1, 3, 2, 0]}'),
        '{"starts": {"1": [14, 19, 24], "2": [0, 2, 9], "3": [6, 15, 18], "4": [2, 9, 15]}}',
        *("job,start\nJ2,0\nJ4,2\nJ3,6\nJ1,14", "position job\n2 3\n1 1\n3 2\n4 0"),
    ],
)
def test_one_permutation_in_many_forms(check, content):
    assert check(flow_shop(), content).objective == 26


@pytest.mark.parametrize("content", ["b-2, d 4, c, a", "b-2\nd 4\nc\na", "B-2;D 4;C;A", "2 4 3 1", "1 3 2 0"])
def test_names_with_spaces_and_dashes_and_their_positions(check, content):
    assert check(flow_shop(["a", "b-2", "c", "d 4"]), content).objective == 26


def test_lists_in_python():
    assert [lotbench.check(flow_shop(), order).objective for order in ([2, 4, 3, 1], np.array([1, 3, 2, 0]))] == [
        26,
        26,
    ]
    assert "'x' in the sequence is no lot" in lotbench.check(flow_shop(), {"sequence": list("xyzw")}).violations


@pytest.mark.parametrize(
    "content",
    [
        *("0 1 2\n1 2 0", "1 2 3\n2 3 1", "M2: J2 J3 J1\nM1: J1 J2 J3", "[[0, 1, 2], [1, 2, 0]]", "3 2\n0 1 2\n1 2 0"),
        *("0 3 5\n2 4 1", "1 4 6\n3 5 2", "0 1 1 2 2 0", "1,2,2,3,3,1", "0 2 3 4 5 1", "[[0 1 2]\n [1 2 0]]"),
        *("0 6\n0 4\n4 6", "0 4 6\n6 0 4", "0 6 0 4 4 6", "Job 0: 0 6\nJob 2: 4 6\nJob 1: 0 4"),
        '{"starts": {"1": [0, 6], "2": [0, 4], "3": [4, 6]}}',
        '{"start_times": [[0, 6], [0, 4], [4, 6]]}',
        '{"instance": {}, "job_sequences": [[0, 1, 2], [1, 2, 0]], "metadata": {}}',
        '{"M0": [0, 1, 2], "M1": [1, 2, 0]}',
        '[{"instance": "other", "solution": [[1]]}, {"instance": "x", "makespan": 11, "solution": [[0,3,5],[2,4,1]]}]',
        "job_id,op_id,machine_id,start\n0,O1,M1,0\n0,O2,M2,6\n1,O1,M2,0\n1,O2,M1,4\n2,O1,M2,4\n2,O2,M1,6",
        json.dumps([{"job": at // 2, "op": at % 2, "start": start} for at, start in enumerate([0, 6, 0, 4, 4, 6])]),
    ],
)  # fmt: skip
def test_one_job_shop_schedule_in_many_forms(check, content):
    assert check(lotbench.from_dict(job_shop(ROUTES).to_dict() | {"name": "x"}), content).objective == 11


@given(st.integers(0, 10**6), st.booleans())
def test_a_sequence_of_operations_gets_its_earliest_times(seed, attached):
    draw = random.Random(seed)
    steps = [[(draw.randrange(3), draw.randrange(4), draw.randrange(3)) for _ in range(3)] for _ in range(3)]
    shop = job_shop([[{"machine": m, "time": t, "setup": s} for m, t, s in own] for own in steps], attached=attached)
    sequence, ready, free, done = draw.sample([0, 1, 2] * 3, 9), [0] * 3, [0] * 3, [0] * 3
    for job in sequence:
        machine, time, setup = steps[job][done[job]]
        done[job] += 1
        if time:
            ready[job] = free[machine] = max(ready[job] + setup * attached, free[machine] + setup) + time
    assert lotbench.check(shop, {"sequence": sequence}).objective == max(ready)


def test_machine_orders_of_a_flexible_shop(check):
    shop = job_shop([[{"options": [["a", 3], ["b", 4]]}, ["c", 1]], [{"options": [["a", 3], ["b", 2]]}, ["c", 5]]])
    assert check(shop, "a: 1\nb: 2\nc: 2 1").objective == check(shop, "0\n2\n3 1").objective == 8
    assert "several machines" in check(shop, "a: 1\nb: 1\nc: 2 1").violations[0]


@pytest.mark.parametrize(
    ("instance", "content", "violation"),
    [
        (flow_shop(), "2 4 3", "lot '1' is missing"),
        (flow_shop(), "2 4 3 3", "lot '3' appears 2 times"),
        (flow_shop(), "2 4 3 1\n2 4 3 1\n4 2 3 1", "machine 3 has another order"),
        (job_shop(ROUTES), "2 1 0\n0 1 2", "deadlock"),
        (job_shop(ROUTES), "M0: 0 1 2\nM1: 1 2", "lot '1', sublot 1, step 2 is in no machine's order"),
        (job_shop(ROUTES), "0 1 1 2 2", "lot '1' appears once"),
        (job_shop(ROUTES), "0 6\n0 4\n3 7", "overlap on machine '1'"),
    ],
)
def test_a_wrong_schedule_is_infeasible(check, instance, content, violation):
    found = check(instance, content)
    assert not found.feasible and violation in " ".join(found.violations)


@pytest.mark.parametrize(
    "content", ["A B C D", "2 4 3 9", "0 1 2 4", "M2 M4 M3 M1", "lot\nw\nx\ny\nz", '{"sequence": ["A"]}']
)
def test_names_that_match_nothing_are_bad_input(cli, tmp_path, content):
    (tmp_path / "i.json").write_text(json.dumps(flow_shop().to_dict()))
    (tmp_path / "s.txt").write_text(content)
    done = cli("check", "i.json", "s.txt")
    assert done.code == 2 and "matches no lot. The instance has '1', '2', '3', '4'" in done.err


@pytest.mark.parametrize(
    ("names", "known"),
    [
        (["1", "2"], ["J2", "J1"]),
        (["1", "2"], ["a", "b", "c"]),
        (["B1", "B2"], ["x7", "y8", "z9"]),
        (["A"], ["a", "a "]),
    ],
)
def test_names_are_not_matched_on_a_guess(names, known):
    with pytest.raises(UnknownName):
        match_names(names, known, "lot", "here")


def test_notes_say_what_was_matched_and_what_is_claimed(check, caplog):
    check(flow_shop(), "Cmax = 25\n1 3 2 0")
    assert "counted from 0: '1' is '2'" in caplog.text and "states 25, but its objective is 26" in caplog.text


def test_a_column_lot_beside_the_job_is_its_sublot(check):
    lots = [{"name": "A", "size": 10, "sublots": 2, "route": [["saw", 2], ["mill", 3]]}]
    shop = lotbench.from_dict({"problem": "jobshop-streaming", "sizing": "consistent", "lots": lots})
    content = "Job,Lot,Machine,Start,Lotsize\nA,1,saw,0,4\nA,1,mill,8,4\nA,2,saw,8,6\nA,2,mill,20,6"
    assert check(shop, content, "s.csv").objective == 38
    with pytest.raises(lotbench.InputError, match="needs its sizes"):
        check(shop, "A A\nA A")


@pytest.mark.parametrize(
    "content", ["2 3\n1", "1 2 | 0", "2 1 1", "[[1, 2], [0]]", "{J2, J3}, {J1}", "B1: 2, 3\nB2: 1"]
)
def test_batches_as_rows(check, content):
    jobs = [{"size": 5, "times": times} for times in ([9, 1], [2, 4], [3, 6])]
    assert (
        check(lotbench.from_dict({"problem": "batch-flowshop", "capacity": 10, "jobs": jobs}), content).objective == 13
    )


def test_serial_batches_counted_from_0(check):
    batches = [{"size": 2, "times": [1, 4]}, {"size": 1, "times": [3, 2]}]
    shop = lotbench.from_dict({"problem": "serial-batch", "machines": [1, 2], "batches": batches})
    content = "stage,machine,batch,job\n0,0,0,0\n0,0,1,0\n1,0,0,0\n1,1,0,1\n1,0,1,0"
    assert check(shop, content, "s.csv").objective == 8


def test_jit_lists(check):
    products = [{"name": name, "batches": count} for name, count in (("A", 2), ("B", 1))]
    line = lotbench.from_dict({"problem": "jit-sequencing", "products": products})
    assert check(line, "A-B-A") == lotbench.check(line, {"sequence": ["A", "B", "A"]})
    shop = lotbench.generate("jit-batching", products=3)
    counts = lotbench.solve(shop).solution["batches"]
    assert check(shop, " ".join(map(str, counts.values()))) == lotbench.check(shop, {"batches": counts})


@pytest.mark.parametrize(
    "content",
    [
        *("2/4/3/1", "2:4:3:1", "array([1, 3, 2, 0])", "[np.int64(1), np.int64(3), np.int64(2), np.int64(0)]"),
        "\n".join(f"{number:.18e}" for number in (2, 4, 3, 1)),
        *("Sequence = [2, 4, 3, 1]; Cmax = 26", "2 4 3 1 (makespan 26)", "% best\n2 4 3 1", "4 3\n26\n2 4 3 1"),
        *("Optimal makespan: 26\nOptimal sequence: 2 4 3 1\nElapsed time: 0.3 s", "1. J2\n2. J4\n3. J3\n4. J1"),
        *("J1: 4\nJ2: 1\nJ3: 3\nJ4: 2", "job,seq\n1,4\n2,1\n3,3\n4,2", "job,Processing order\n1,4\n2,1\n3,3\n4,2"),
        *(f"job,{each}1,{each}2,{each}3\n1,14,19,24\n2,0,2,9\n3,6,15,18\n4,2,9,15" for each in ("M", "S", "Op ")),
        ",C1,C2,C3\nJ1,19,22,26\nJ2,2,9,13\nJ3,14,16,24\nJ4,6,15,18",
        "job,M1,M2,M3\n2,2,7,4\n4,4,6,3\n3,8,1,6\n1,5,3,2",  # the instance's own rows, sorted
        "machine,J1,J2,J3,J4\nM1,14,0,6,2\nM2,19,2,15,9\nM3,24,9,18,15",
        "M3: 24 9 18 15\nM1: 14 0 6 2\nM2: 19 2 15 9",
        "J2,0,2,9\nJ1,14,19,24\nJ3,6,15,18\nJ4,2,9,15",
        *('{"sequence": [1.0, 3.0, 2.0, 0.0]}', '{"jobOrder": [1, 3, 2, 0], "n_jobs": 4}'),
        '{"permutation": [1, 3, 2, 0], "start_times": [[14, 19, 24], [0, 2, 9], [6, 15, 18], [2, 9, 15]]}',
    ],
)
def test_a_flow_shops_schedule_as_programs_print_it(check, content):
    assert check(flow_shop(), content).objective == 26


@pytest.mark.parametrize(
    ("instance", "content", "form", "objective"),
    [
        (flow_shop(), ",M1,M2,M3\nJ1,19,22,26\nJ2,2,9,13\nJ3,14,16,24\nJ4,6,15,18", "ends", 26),
        (job_shop(ROUTES), "0 6\n4 0\n6 4", "starts-by-machine", 11),
    ],
)
def test_no_reading_is_chosen_for_being_feasible(check, instance, content, form, objective):
    with pytest.raises(lotbench.InputError, match=f"--format {form} "):
        check(instance, content)
    assert check(instance, content, format=form).objective == objective


def test_a_headed_matrix_of_starts_is_checked(check):
    assert check(flow_shop(), "job,M1,M2,M3\n1,14,19,24\n2,0,1,9\n3,6,15,18\n4,2,9,15").violations


def test_names_that_look_like_titles_or_machines(check):
    assert check(flow_shop(["Gear", "Axle", "Bolt", "Seal"]), "axle seal\nbolt gear").objective == 26
    assert check(flow_shop(["M1", "M2", "M3", "M4"]), "job\nM2\nM4\nM3\nM1").objective == 26


THREE_MACHINES = [[[0, 3], [1, 2], [2, 2]], [[0, 2], [2, 1], [1, 4]], [[1, 4], [2, 3], [0, 1]]]


@pytest.mark.parametrize(
    "content",
    [
        *(f"{top}\nM3: J2 J3 J1\nM1: J2 J1 J3\nM2: J3 J1 J2" for top in ("11", "Best: 11", "ft03:")),
        "M3: J2 J3 J1\nM1: J2 J1 J3\nM2: J3 J1 J2\n11",
        *(f"Machine 3{end}\n2 3 1\nMachine 1{end}\n2 1 3\nMachine 2{end}\n3 1 2" for end in ("", ":")),
        *("M3 J2 J3 J1\nM1 J2 J1 J3\nM2 J3 J1 J2", "Machine 0 -> 1 0 2\nMachine 1 -> 2 0 1\nMachine 2 -> 1 2 0"),
        *("1 0 2; 2 0 1; 1 2 0", "1 0 2 | 2 0 1 | 1 2 0", "{0: [1, 0, 2], 1: [2, 0, 1], 2: [1, 2, 0]}"),
        *("machine,1st,2nd,3rd\nM1,2,1,3\nM2,3,1,2\nM3,2,3,1", "machine,sequence\n0,1 0 2\n1,2 0 1\n2,1 2 0"),
        *("M1,M2,M3\n2,3,2\n1,1,3\n3,2,1", "job,op1,op2,op3\n1,2,5,7\n2,0,2,7\n3,0,4,7"),
        "job,M1,M2,M3\n1,2,5,7\n2,0,7,2\n3,7,0,4",
        "machine,position,job\n0,2,1\n0,1,2\n0,3,3\n1,1,3\n1,2,1\n1,3,2\n2,1,2\n2,2,3\n2,3,1",
    ],
)
def test_a_job_shops_labelled_rows(check, content):
    assert check(job_shop(THREE_MACHINES), content).objective == 11


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Completion times:\n5 7 9\n2 3 11\n4 7 8", "the operations' ends"),
        ("End times\n5 7 9\n2 3 11\n4 7 8", "the operations' ends"),
        ("M0: (1,0) (0,0) (2,2)\nM1: (2,0) (0,1) (1,2)\nM2: (1,1) (2,1) (0,2)", "expected the order on each machine"),
    ],
)
def test_a_form_that_is_not_read_is_not_called_infeasible(check, content, message):
    with pytest.raises(lotbench.InputError, match=message):
        check(job_shop(THREE_MACHINES), content)


def test_one_lot_in_two_spellings_and_labels_without_rows(check):
    assert check(job_shop(ROUTES), "2 #² 3").violations
    with pytest.raises(lotbench.InputError, match="holds no solution"):
        check(job_shop(ROUTES), "9\nMachine 1:\nMachine 2:")
