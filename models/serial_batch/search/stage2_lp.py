"""Finds certificates: the duals of the LP that covers stage 2's jobs with the fewest machines, by column generation."""

import numpy as np

from lotbench.compiling.kernel import Ints, ints
from lotbench.models.serial_batch.search.certificates import Knapsack, most_earned
from lotbench.solvers import highs
from lotbench.solvers.builder import ProgramBuilder
from lotbench.solving.run import Run

SCALE = 2**30  # the value of a whole machine
SMOOTHING = 0.8  # the weight of the best values so far in those that are priced
TOLERANCE = 1e-6
MOST_ROUNDS = 600


def certificate(knapsack: Knapsack, deadlines: Ints, run: Run, counted: Ints | None = None) -> Ints | None:
    """Values that refute the deadlines, of all batches or of some. None if the LP finds none."""
    is_counted = knapsack.times > 0
    if counted is not None:
        is_counted &= np.isin(knapsack.batches, counted)
    if not len(kinds := np.flatnonzero(is_counted)):
        return None
    builder, demands = ProgramBuilder(), knapsack.demands[kinds]
    alone = builder.variables(len(kinds))
    builder.rows((1, alone), lower=demands)
    solver = highs.loaded(builder.minimise(alone), presolve="off", simplex_strategy=highs.PRIMAL_SIMPLEX)
    values, pattern = ints(len(is_counted)), ints(len(is_counted))
    best, most_machines = knapsack.times[kinds] / max(1, deadlines.max() // knapsack.unit), 0.0
    for _ in range(MOST_ROUNDS):
        run.checkpoint()
        status = highs.execute(solver, run.remaining())
        if status != highs.Status.kOptimal or solver.getObjectiveValue() <= knapsack.machines + TOLERANCE:
            return None
        duals = np.array(solver.getSolution().row_dual).clip(0, 1)
        for point in (SMOOTHING * best + (1 - SMOOTHING) * duals, duals):
            values[kinds] = point.clip(0, 1) * SCALE
            earned, total = most_earned(knapsack, values, deadlines, pattern), int(values @ knapsack.demands)
            if knapsack.machines * earned < total:
                return values
            if total > most_machines * earned:
                best, most_machines = values[kinds] / earned, total / earned
            if pattern[kinds] @ duals > 1 + TOLERANCE:
                break
        else:
            return None
        rows = np.flatnonzero(pattern[kinds])
        solver.addCol(1, 0, np.inf, len(rows), rows, pattern[kinds[rows]])
    return None
