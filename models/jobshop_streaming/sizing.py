"""With the machine orders fixed, the best sizes are an LP."""

from fractions import Fraction

import numpy as np
from scipy import sparse

from lotbench.basis import Basis
from lotbench.bounds.jobshop_streaming.operations import Operations, operations_of
from lotbench.kernel import Ints
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.run import Run
from lotbench.solvers import lp, milp
from lotbench.solvers.program import Program

HORIZON = 10_000  # all the work, in the LP's unit


def best_parts(operations: Operations, order: Ints, run: Run) -> Ints | None:
    """Rounded to whole parts; None if the run ended first, or the LP failed."""
    outcome = lp.solve(_program(operations, order)[0], run, presolve="off")
    if outcome.values is None:
        return None
    return operations.whole_parts(outcome.values[len(operations) + 1 :])


def lot_bound(instance: JobShop, run: Run) -> None:
    """Each lot's least makespan alone, with real sizes, and a machine of its own for each step."""
    for lot in sorted(instance.lots, key=lambda lot: -lot.size * sum(time for _, time in lot.route)):
        if instance.sizes_are_free(lot) and lot.size * sum(time for _, time in lot.route) > run.bound:
            route = tuple((str(step), time) for step, (_, time) in enumerate(lot.route))
            alone = operations_of(instance.model_copy(update={"lots": (lot.model_copy(update={"route": route}),)}))
            program, ticks = _program(alone, np.arange(len(alone)))
            own = milp.trusted(lp.solve(program, run, reach=2 * HORIZON).bound)
            run.prove(own * Fraction(ticks) * alone.grid.unit, "lot-lp", Basis.FLOATING_POINT)
            run.checkpoint()


def _program(operations: Operations, order: Ints) -> tuple[Program, float]:
    """The variables are the starts, the makespan, and each sublot's share of its lot. Also gives its unit in ticks."""
    count, totals, lengths = len(operations), operations.lot_parts(), np.diff(operations.firsts)
    whole = operations.rates * totals[operations.lots]
    unit = max(1, operations.durations(operations.equal_parts).sum()) / HORIZON
    by_machine = order[np.argsort(operations.machines[order], kind="stable")]
    following = np.full(count, count)
    following[by_machine[:-1]] = np.where(np.diff(operations.machines[by_machine]) == 0, by_machine[1:], count)
    on_route, on_machine = operations.route[1] < count, following < count
    everyone, is_last = np.arange(count), ~on_route & ~on_machine
    tails = np.r_[everyone[on_route], everyone[on_machine], everyone[is_last]]
    heads = np.r_[operations.route[1][on_route], following[on_machine], following[is_last]]
    arcs, shares = np.arange(len(tails)), np.arange(len(operations.equal_parts))
    rows = np.r_[arcs, arcs, arcs, len(arcs) + np.arange(len(totals)).repeat(lengths)]
    columns = np.r_[heads, tails, count + 1 + operations.sublots[tails], count + 1 + shares]
    values = np.r_[np.ones(len(arcs)), -np.ones(len(arcs)), -whole[tails] / unit, np.ones(len(shares))]
    matrix = sparse.csr_array((values, (rows, columns)))
    is_fixed, equal = ~operations.is_free.repeat(lengths), operations.equal_parts / totals.repeat(lengths)
    cost = np.zeros(matrix.shape[1])
    cost[count] = 1
    bounds = (
        np.r_[np.zeros(count + 1), is_fixed * equal],
        np.r_[np.full(count + 1, np.inf), np.where(is_fixed, equal, 1)],
    )
    limits = np.r_[np.zeros(len(arcs)), np.ones(len(totals))], np.r_[np.full(len(arcs), np.inf), np.ones(len(totals))]
    integer = np.zeros(len(cost), dtype=bool)
    return Program(cost, *bounds, integer, matrix.indptr, matrix.indices, matrix.data, *limits), float(unit)
