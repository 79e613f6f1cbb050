"""A CP-SAT model: an interval per lot and machine, and one order of the lots for all machines."""

from itertools import combinations
from typing import Any

from ortools.sat.python import cp_model

from lotbench.bounds.flowshop_streaming.blocks import FRONT, blocks_of
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import Run
from lotbench.solvers import cpsat_adapter
from lotbench.solvers.formulation import Formulation, ValueOf, require_size


def solve(instance: FlowShop, run: Run) -> None:
    cpsat_adapter.solve(build(instance, run), run, "cp")


def build(instance: FlowShop, run: Run) -> Formulation:
    blocks, lots, machines = blocks_of(instance), range(len(instance.lots)), range(instance.machine_count)
    require_size(3 * len(lots) ** 2 * len(machines))
    longest = int(blocks.spans(0)[:, -1].sum())
    coarseness = 1 + longest // cpsat_adapter.MOST_TICKS
    steps, horizon = (blocks.steps[FRONT] // coarseness).tolist(), longest // coarseness

    model = cp_model.CpModel()
    makespan = model.new_int_var(0, horizon, "makespan")
    spans = [_lot_intervals(model, lot + 1, steps[lot], horizon) for lot in lots]
    for lot in lots:
        model.add(makespan >= spans[lot][-1].end_expr())
    for machine in machines:
        model.add_no_overlap(spans[lot][machine] for lot in lots)
    before: dict[tuple[int, int], Any] = {}
    for one, other in combinations(lots, 2):
        run.checkpoint()
        before[one, other] = model.new_bool_var(f"before[{one + 1},{other + 1}]")
        before[other, one] = ~before[one, other]
        for first, second in ((one, other), (other, one)):
            for early, late in zip(spans[first], spans[second], strict=True):
                model.add(early.end_expr() <= late.start_expr()).only_enforce_if(before[first, second])
    model.minimize(makespan)

    def decode(value_of: ValueOf) -> Solution:
        earlier = [sum(value_of(before[other, lot]) for other in lots if other != lot) for lot in lots]
        return instance.equal_solution(sorted(lots, key=earlier.__getitem__))

    def encode(solution: Solution) -> list[tuple[Any, float]]:
        pairs = combinations(instance.order_of(solution), 2)
        return [(before[min(pair), max(pair)], pair[0] < pair[1]) for pair in pairs]

    return Formulation(model, decode, encode, blocks.grid.unit * coarseness)


def _lot_intervals(model: Any, lot: int, steps: list[list[list[int]]], horizon: int) -> list[Any]:
    """The lot's time on each machine, from its first sublot's start to its last one's end."""
    machines = range(len(steps[0]))
    starts, ends = (
        [[model.new_int_var(0, horizon, f"{name}[{lot},{b + 1},{j + 1}]") for j in machines] for b in range(len(steps))]
        for name in ("start", "end")
    )
    for block, (start, end) in enumerate(zip(starts, ends, strict=True)):
        for j, (lag, load, tail) in enumerate(steps[block]):
            model.add(end[j] >= start[j] + load)
            if j > 0:
                model.add(start[j] >= start[j - 1] + lag)
                model.add(end[j] >= end[j - 1] + tail)
            if block > 0:
                model.add(start[j] >= ends[block - 1][j])
    lengths = [model.new_int_var(sum(block[j][1] for block in steps), horizon, "") for j in machines]
    return [model.new_interval_var(starts[0][j], lengths[j], ends[-1][j], f"lot[{lot},{j + 1}]") for j in machines]
