"""A paper's method gets no help: no extra start, no better timing, and the answer that its paper returns."""

import _thread
import random
import threading
from collections import Counter

import numpy as np
import pytest
from flowshop_streaming import twin as flow_twin
from hypothesis import assume, given
from hypothesis import strategies as st
from jobshop_streaming import twin as job_twin
from support import written

import lotbench
from lotbench.compiling.kernel import as_ints
from lotbench.heuristics.jobshop_streaming.genetic_sizes import evolve
from lotbench.heuristics.jobshop_streaming.permutation_record import Record
from lotbench.heuristics.serial_batch.random_keys import RandomKeys
from lotbench.shops.jobshop_streaming.operations import operations_of
from lotbench.solvers import pyomo_adapter
from lotbench.solving.run import Budget, Run


def consistent_shop(seed, **settings):
    return lotbench.generate("flowshop-streaming", seed, **{"lots": 6, "sizing": "consistent", **settings})


def sequence_of_ro(instance):
    return lotbench.solve(lotbench.from_dict(instance.to_dict() | {"sizing": "equal"}), "ro").solution["sequence"]


def matrices_of_ro_c(instance, sequence):
    """The makespan and sizes before the first iteration of section 4.3, and after each."""
    lots = {lot.name: lot for lot in instance.lots}

    def timed(sizes):
        free = [0] * instance.machine_count
        for name in sequence:
            free = flow_twin.add_lot(instance, free, lots[name], sizes[name])
        return free[-1], sizes

    visited, row = [timed({name: flow_twin.equal_split(instance, lot) for name, lot in lots.items()})], 0
    for _ in range(2 * len(lots)):
        (length, sizes), name = visited[-1], instance.lots[row].name
        own = sizes[name]
        moves = [[*own[:at], own[at] + 1, own[at + 1] - 1, *own[at + 2 :]] for at in range(len(own) - 1) if own[at + 1]]
        trials = [timed(sizes | {name: moved}) for moved in moves]
        visited.append(min(trials, key=lambda trial: trial[0], default=visited[-1]))
        row = row if visited[-1][0] < length else (row + 1) % len(lots)
    return visited


def test_ro_c_returns_the_sequence_of_ro_and_the_last_matrix():
    ends_above_its_best = 0
    for seed in range(8):
        instance = consistent_shop(seed)
        result, sequence = lotbench.solve(instance, "ro-c"), sequence_of_ro(instance)
        visited = matrices_of_ro_c(instance, sequence)
        assert (result.objective, result.solution) == (visited[-1][0], {"sequence": sequence, "sizes": visited[-1][1]})
        ends_above_its_best += result.objective > min(length for length, _ in visited)
    assert ends_above_its_best


WELL_ORDERED = [
    (36, 6, [6, 8, 4, 9, 10]),
    (34, 4, [5, 2, 1, 10, 4]),
    (35, 6, [2, 8, 5, 1, 1]),
    (30, 6, [9, 1, 6, 4, 10]),
    (18, 5, [4, 7, 9, 9, 2]),
    (23, 5, [6, 10, 2, 2, 9]),
    (38, 6, [9, 4, 2, 10, 5]),
    (16, 6, [9, 5, 10, 2, 7]),
    (20, 4, [6, 7, 5, 8, 2]),
    (14, 6, [10, 8, 6, 6, 1]),
]


def test_ro_c_gains_nothing_from_a_well_ordered_file_but_keeps_a_start():
    lots = [{"size": size, "sublots": sublots, "times": times} for size, sublots, times in WELL_ORDERED]
    instance = lotbench.from_dict({"problem": "flowshop-streaming", "sizing": "consistent", "lots": lots})
    result, as_listed = lotbench.solve(instance, "ro-c"), instance.equal_solution(range(len(lots)))
    assert result.solution["sequence"] == sequence_of_ro(instance)
    assert result.objective > lotbench.solve(instance, "ro-c", start=as_listed).objective == 1798


@pytest.mark.parametrize(("lots", "seconds"), [(300, 0.001), (6, 0.2)], ids=["in ro", "in the sizing"])
def test_ro_c_has_an_answer_at_a_time_out(lots, seconds):
    result = lotbench.solve(consistent_shop(1, lots=lots), "ro-c", seconds, iterations=10**12)
    assert (result.stopped_by, result.status) == ("time-limit", "feasible")


def test_ro_c_has_an_answer_at_ctrl_c():
    once = threading.Lock()

    def interrupt(seconds, objective, bound):
        if once.acquire(blocking=False):
            _thread.interrupt_main()

    result = lotbench.solve(consistent_shop(1), "ro-c", 60, iterations=10**12, progress=interrupt)
    assert (result.stopped_by, result.status) == ("interrupt", "feasible")


def job_shop(lots, **options):
    return lotbench.from_dict({"problem": "jobshop-streaming", "lots": lots, **options})


def decoded_by_the_paper(instance, sizes, symbols):
    """The makespan, and each start with its machine. A symbol is an index into `sizes`, which covers all lots."""
    routes = [[step for step in lot.route if step[1]] for lot in instance.lots for _ in range(lot.sublots)]
    ready, free, taken, starts = Counter(), Counter(), Counter(), []
    for sublot in symbols:
        machine, time = routes[sublot][taken[sublot]]
        taken[sublot] += 1
        if sizes[sublot]:
            starts.append((machine, max(ready[sublot], free[machine])))
            ready[sublot] = free[machine] = starts[-1][1] + sizes[sublot] * written(time)
    return max(free.values()), sorted(starts)


def offered(instance, symbols, parts=None):
    """The paper's makespan of a permutation, and the run that was offered its schedule."""
    operations, run = operations_of(instance), Run(instance, Budget())
    ticks = Record(instance, run).makespan(as_ints(symbols), operations.equal_parts if parts is None else parts)
    assert run.checked(run.solution()) == pytest.approx(run.objective, rel=1e-9)
    return operations.grid.value(ticks), run


@pytest.mark.parametrize(("symbols", "expected"), [([0, 1, 1, 0], 4), ([0, 1, 0, 1], 3)])
def test_a_sublot_that_overtakes_makes_the_other_wait(symbols, expected):
    length, run = offered(job_shop([{"size": 2, "sublots": 2, "route": [["a", 1], ["b", 1]]}]), symbols)
    assert length == run.objective == run.details["paper_objective"] == expected


@given(job_twin.shops(), st.randoms(use_true_random=False))
def test_a_permutation_is_timed_as_in_the_paper_and_never_shortened(instance, draw):
    operations = operations_of(instance)
    assume(len(operations))
    symbols = draw.sample(operations.sublots.tolist(), len(operations))
    parts = operations.whole_parts(np.array([draw.randint(0, 3) for _ in operations.equal_parts], float))
    sizes = [written(size) for lot in range(len(instance.lots)) for size in operations.sizes_of(lot, parts)]
    length, run = offered(instance, symbols, parts)
    assert length == pytest.approx(decoded_by_the_paper(instance, sizes, symbols)[0], rel=1e-9)
    assert run.objective >= length


def drawn_lots(draw, size):
    routes = [[(draw.choice("abc"), draw.randint(1, 9)) for _ in range(4)] for _ in range(3)]
    return [{"size": size, "sublots": 3, "route": route} for route in routes]


@pytest.mark.parametrize("size", [2, 6], ids=["with an empty sublot", "without"])
@pytest.mark.parametrize("seed", range(10))
def test_sublots_of_one_size_keep_the_starts_of_the_paper(seed, size):
    draw = random.Random(seed)
    instance = job_shop(drawn_lots(draw, size))
    symbols = draw.sample(list(range(9)) * 4, 36)
    sizes = [each for lot in instance.lots for each in instance.equal_sizes(lot)]
    run = offered(instance, symbols)[1]
    starts = [
        (machine, start)
        for lot in instance.lots
        for row in run.solution()["starts"][lot.name][:size]
        for (machine, _), start in zip(lot.route, row, strict=True)
    ]
    assert (run.objective, sorted(starts)) == decoded_by_the_paper(instance, sizes, symbols)


def test_free_sizes_are_listed_in_the_order_in_which_they_run():
    instance = job_shop([{"size": 4, "sublots": 2, "route": [["a", 1], ["b", 3]]}], sizing="consistent")
    length, run = offered(instance, [1, 0, 1, 0], as_ints([3, 1]))
    assert (length, run.objective, run.solution()["sizes"]) == (13, 13, {"1": [1, 3]})


@pytest.mark.parametrize("sizing", ["equal", "consistent"])
@pytest.mark.parametrize("size", [6, 7])
def test_ts_ga_never_returns_less_than_the_makespan_of_the_paper(size, sizing):
    for seed in range(5):
        instance = job_shop(drawn_lots(random.Random(seed), size), sizing=sizing)
        result = lotbench.solve(instance, "ts-ga", seed=seed, iterations=10)
        assert result.details["paper_objective"] <= min(result.objective, result.details["start_objective"])
        if (size, sizing) == (6, "equal"):
            assert result.objective == result.details["paper_objective"]


def test_the_genetic_sizing_starts_from_random_sizes_alone(monkeypatch):
    instance = job_shop(drawn_lots(random.Random(0), 3000), sizing="consistent")
    record, valued = Record(instance, Run(instance, Budget())), []
    monkeypatch.setattr(record, "makespan", lambda symbols, parts: valued.append(parts.tolist()) or 1)
    evolve(record, 6, 0, np.random.default_rng(0))
    assert len(valued) == 6 and [1000] * 9 not in valued


def test_liao_heuristic_has_no_solution_but_the_solvers(monkeypatch):
    hints = []
    monkeypatch.setattr(pyomo_adapter, "solve", lambda model, run, source, hint, seconds: hints.append(hint))
    assert lotbench.solve(lotbench.read("example:liao-2"), "liao-heuristic").status == "unknown"
    assert hints == [None, None]


def test_liao_heuristic_keeps_the_solvers_order_of_batches(monkeypatch):
    against_johnson = {"batches": [["4"], ["1", "5"], ["2", "3"]]}

    def solver(formulation, run, *_):
        if (1, 3) in formulation.model.X:
            values = {id(variable): value for variable, value in formulation.encode(against_johnson)}
            formulation.offer(run, lambda variable: values.get(id(variable), 0))

    monkeypatch.setattr(pyomo_adapter, "solve", solver)
    result = lotbench.solve(lotbench.read("example:liao-1"), "liao-heuristic")
    assert (result.solution, result.objective) == (against_johnson, 49)


def test_ga_breeds_every_member_anew_and_returns_the_best_seen(monkeypatch):
    seen, makespan = [], RandomKeys.makespan
    monkeypatch.setattr(RandomKeys, "makespan", lambda self, keys: seen.append(makespan(self, keys)) or seen[-1])
    result = lotbench.solve(lotbench.generate("serial-batch", 1, jobs=300), "ga", iterations=4, population=6)
    assert (len(seen), result.objective) == (5 * 6, min(seen))


@pytest.mark.parametrize(
    ("problem", "settings", "methods"),
    [
        ("flowshop-streaming", {"lots": 15, "machines": 10}, ["ro", "tabu", "neh"]),
        ("batch-flowshop", {"jobs": 30, "sizes": "small"}, ["ffja", "tsh"]),
        ("jit-batching", {}, ["start", "rts", "hybrid"]),
        ("jobshop-streaming", {}, ["ts-ga"]),
        ("serial-batch", {"jobs": 300}, ["neh", "sa", "ga"]),
    ],
)
def test_a_start_takes_no_part_in_the_search(problem, settings, methods):
    """Started from its own answer, a search that used the start would go on from there."""
    instance = lotbench.generate(problem, 3, **settings)
    for method in methods:
        alone = lotbench.solve(instance, method, 60, threads=1, iterations=1)
        started = lotbench.solve(instance, method, 60, threads=1, iterations=1, start=alone)
        assert started.objective == alone.objective, method
