"""Proofs that the batches not placed do not fit the room that stage 1's machines have left.

Each batch gets a value. If the machines' best knapsacks earn less than the total, there is no packing. The values are
the duals of the bin packing's LP, and the test is in whole numbers.
"""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Ints, Ints2, inline, ints, kernel
from lotbench.models.serial_batch.search.certificate_cache import promote
from lotbench.solving.run import Run

MOST_ROOM = 2000  # beyond so many ticks, times are rounded down, which relaxes them
KEPT = 12
SCALE = 2**30  # the value of the most room
SMOOTHING = 0.6  # the weight of the best values so far in those that are priced
TOLERANCE, MOST_ROUNDS = 1e-6, 60


class Loads(NamedTuple):
    unit: int  # in ticks
    times: Ints  # [batch]
    unplaced: Ints  # at the current node, those that can start latest first. Their places here are the rows
    starts: Ints  # [row]: the earliest
    rooms: Ints2  # [machine, row]: in ticks, if it takes that batch and none of a later row. The last ones are largest
    profits: Ints2  # [rows, room]: the most that so many of the first rows earn
    certificates: Ints2  # [place, batch], the most useful first
    depths: Ints  # [place]: down to which it is tried


def new_loads(times: Ints, machines: int, longest: int) -> Loads:
    unit, count = 1 + longest // MOST_ROOM, len(times)
    return Loads(
        unit=unit,
        times=times // unit,
        unplaced=ints(count),
        starts=ints(count),
        rooms=ints(machines, count),
        profits=ints(count + 1, longest // unit + 1),
        certificates=ints(KEPT, count),
        depths=ints(KEPT),
    )


@inline
def _best_row(loads: Loads, values: Ints, rows: int, machine: int) -> tuple[int, int]:
    """The most that a machine earns, and the last row that it then takes; -1 for none. O(rows)."""
    most, best = 0, -1
    for row in range(rows):
        batch = loads.unplaced[row]
        left = loads.rooms[machine, row] // loads.unit - loads.times[batch]
        if left >= 0 and values[batch] + loads.profits[row, left] > most:
            most, best = values[batch] + loads.profits[row, left], row
    return most, best


@kernel
def shortfall(loads: Loads, values: Ints, rows: int) -> int:
    """The value that the machines cannot take; a proof if positive. O(rows × room)."""
    width, missing = max(0, loads.rooms[0, rows - 1]) // loads.unit + 1, 0
    for row in range(rows):
        batch = loads.unplaced[row]
        before, after, time = loads.profits[row], loads.profits[row + 1], min(loads.times[batch], width)
        for room in range(time):
            after[room] = before[room]
        without, longer, value = before[time:], after[time:], values[batch]
        for room in range(width - time):
            longer[room] = max(without[room], before[room] + value)
        missing += value
    for machine in range(len(loads.rooms)):
        missing -= _best_row(loads, values, rows, machine)[0]
    return missing


@inline
def try_certificates(loads: Loads, depth: int) -> tuple[bool, int]:
    """Whether a cached certificate refutes the current node, and how many were tried. That one moves up a place."""
    certificates, depths, tried = loads.certificates, loads.depths, 0
    for place in range(len(depths)):
        if depth <= depths[place]:
            tried += 1
            if shortfall(loads, certificates[place], len(loads.times) - depth) > 0:
                promote(certificates, depths, place)
                return True, tried
    return False, tried


@kernel
def _trace(loads: Loads, values: Ints, patterns: Ints2) -> None:
    """Trace each machine's best knapsack into `patterns`, by row, after a call of `shortfall`."""
    patterns[:] = 0
    for machine in range(len(patterns)):
        last = _best_row(loads, values, patterns.shape[1], machine)[1]
        room = loads.rooms[machine, last] // loads.unit
        for row in range(last, -1, -1):
            patterns[machine, row] = row == last or loads.profits[row + 1, room] > loads.profits[row, room]
            room -= patterns[machine, row] * loads.times[loads.unplaced[row]]


def certificate(loads: Loads, count: int, run: Run) -> Ints | None:
    """Find a certificate, by column generation on the least time that stays unpacked. None if it finds none."""
    from lotbench.solvers import highs  # most runs end without a solver
    from lotbench.solvers.builder import ProgramBuilder

    batches, machines = loads.unplaced[:count], len(loads.rooms)
    best = loads.times[batches] / loads.profits.shape[1]
    builder = ProgramBuilder()
    unpacked = builder.variables(len(batches))
    builder.rows((1, unpacked), lower=1)
    builder.empty_rows(machines, lower=-np.inf, upper=1)
    program = builder.minimise(unpacked)
    solver = highs.loaded(program, presolve="off", simplex_strategy=highs.PRIMAL_SIMPLEX)
    values, patterns, most = ints(len(loads.times)), ints(machines, len(batches)), -np.inf
    duals = np.r_[best, np.zeros(machines)]
    for _ in range(MOST_ROUNDS):
        own = duals[:-machines].clip(0, 1)
        for point in (SMOOTHING * best + (1 - SMOOTHING) * own, own):
            values[batches] = point * SCALE
            if (missing := shortfall(loads, values, count)) > 0:
                return values
            if (share := missing / max(1, values.sum())) > most:
                best, most = point, share
            _trace(loads, values, patterns)
            if len(gaining := np.flatnonzero(patterns @ own + duals[-machines:] > TOLERANCE)):
                break
        else:
            return None
        columns, rows = np.nonzero(np.c_[patterns, np.eye(machines)][gaining])
        zeros, starts = np.zeros(len(gaining)), np.searchsorted(columns, np.arange(len(gaining)))
        solver.addCols(len(gaining), zeros, zeros, zeros + np.inf, len(rows), starts, rows, np.ones(len(rows)))
        run.checkpoint()
        if highs.execute(solver, run.remaining()) != highs.Status.kOptimal or solver.getObjectiveValue() < TOLERANCE:
            return None
        duals = np.array(solver.getSolution().row_dual)
    return None
