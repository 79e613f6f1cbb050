"""The conversions between arrays by operation and a solution's JSON form."""

import numpy as np

from lotbench.problems.base import Solution
from lotbench.problems.streaming import written_sizes
from lotbench.shops.jobshop_streaming.operations import Operations
from lotbench.shops.parts import Array


def solution_of(operations: Operations, parts: Array, starts: Array) -> Solution:
    """The JSON form of a schedule.

    Steps that take no time start when the step before and the sublot before have ended.
    """
    keys = zip(operations.sublots.tolist(), operations.steps.tolist(), strict=True)
    timed = dict(zip(keys, zip(starts.tolist(), operations.durations(parts)[:-1].tolist(), strict=True), strict=True))
    sizes, tables, unit = {}, {}, operations.grid.unit
    for index, lot in enumerate(operations.instance.lots):
        ends, table = [0] * len(lot.route), []
        for sublot in range(operations.firsts[index], operations.firsts[index + 1]):
            row = []
            for step in range(len(lot.route)):
                start, duration = timed.get((sublot, step), (max(ends[step], ends[step - 1] if step else 0), 0))
                ends[step] = start + duration
                whole, rest = divmod(start * unit.numerator, unit.denominator)
                row.append(start * unit.numerator / unit.denominator if rest else whole)
            table.append(row)
        sizes[lot.name], tables[lot.name] = operations.sizes_of(index, parts), table
    return {"sizes": sizes, "starts": tables}


def parts_and_order(operations: Operations, solution: Solution) -> tuple[Array, Array]:
    """The parts and the order of operations of a feasible solution.

    Empty sublots go last, beside the last one that is not.
    """
    instance = operations.instance
    written, shares, midpoints = written_sizes(instance, instance.lots, solution), [], []
    for lot in instance.lots:
        used = [(size, row) for size, row in zip(written[lot.name], solution["starts"][lot.name], strict=True) if size]
        empty = lot.sublots - len(used)
        shares += [size for size, _ in used] + [0] * empty
        own = [
            [start + size * time / 2 for start, (_, time) in zip(row, lot.plain_route(), strict=True)]
            for size, row in used
        ]
        midpoints += own + own[-1:] * empty
    keys = zip(operations.sublots.tolist(), operations.steps.tolist(), strict=True)
    priorities = np.array([midpoints[sublot][step] for sublot, step in keys])
    return operations.whole_parts(np.array(shares, dtype=float)), operations.order_by(priorities)
