"""The LP for the best sublot sizes when the machine sequences are fixed."""

from typing import NamedTuple

import numpy as np

from lotbench.features import Feature, Objective, handles
from lotbench.shops.jobshop_streaming.horizon import horizon_ticks
from lotbench.shops.jobshop_streaming.operations import Operations
from lotbench.shops.parts import Array
from lotbench.solvers import lp
from lotbench.solvers.builder import ProgramBuilder
from lotbench.solvers.program import Program
from lotbench.solving.run import Run

SCOPE = handles(Objective.MAKESPAN, Feature.DIVISIBLE_LOTS, needs=Feature.CONSISTENT_SIZES)
HORIZON = 10_000  # in the LP's unit of time


class SizingLP(NamedTuple):
    program: Program
    shares: Array  # [sublot]: the variable for its share of its lot
    unit: float  # of time, in ticks


def best_parts(operations: Operations, order: Array, run: Run) -> Array | None:
    """The best sizes for an order, rounded to whole parts; None if the run ended first, or the LP failed."""
    sizing = sizing_lp(operations, order)
    values = lp.solve(sizing.program, run, presolve="off").values
    return None if values is None else operations.whole_parts(values[sizing.shares])


def sizing_lp(operations: Operations, order: Array, for_swaps: bool = False) -> SizingLP:
    """The LP for the least makespan in this order. It relaxes whole items to real sizes.

    The variables begin with the starts and the makespan. With `for_swaps`, every operation has a row for its machine.
    """
    SCOPE.require(operations.instance, "the sizing LP")
    lot_parts, machine_after = operations.lot_parts(), machine_successors(operations, order)
    lot_of_sublot = operations.lot_of_sublot
    is_free, equal_share = operations.is_free[lot_of_sublot], operations.equal_parts / lot_parts[lot_of_sublot]
    unit = max(1, horizon_ticks(operations, operations.equal_parts)) / HORIZON
    whole_lot_time = operations.rates * lot_parts[operations.lots] / unit
    on_route, on_machine = operations.route_after != operations.none, machine_after != operations.none

    builder = ProgramBuilder()
    start = builder.variables(len(operations))
    makespan = builder.variables(1)
    share = builder.variables(len(is_free), np.where(is_free, 0, equal_share), np.where(is_free, 1, equal_share))

    # Precedence: an operation ends by the start of its next step, and of the next on its machine, which keeps the
    # sublot order too. If it has neither, it ends by the makespan.
    is_last = ~on_machine & (~on_route | for_swaps)
    earlier = np.concatenate([np.flatnonzero(has_arc) for has_arc in (on_route, on_machine, is_last)])
    next_step, next_on_machine = start[operations.route_after[on_route]], start[machine_after[on_machine]]
    later = np.concatenate([next_step, next_on_machine, makespan.repeat(is_last.sum())])
    processing = -whole_lot_time[earlier], share[operations.sublots[earlier]]
    builder.rows((1, later), (-1, start[earlier]), processing, lower=0)

    # Lot size: a lot's shares add up to 1.
    lot_size = builder.empty_rows(len(lot_parts), lower=1, upper=1)
    builder.add_terms(lot_size[lot_of_sublot], 1, share)
    return SizingLP(program=builder.minimise(makespan), shares=share, unit=unit)


def machine_successors(operations: Operations, order: Array) -> Array:
    by_machine = order[np.argsort(operations.machines[order], kind="stable")]
    successors = np.full(len(operations), operations.none)
    successors[by_machine[:-1]] = np.where(np.diff(operations.machines[by_machine]), operations.none, by_machine[1:])
    return successors
