"""The sizing LP, kept in HiGHS while its order changes."""

from typing import Any, NamedTuple

import numpy as np

from lotbench.shops.jobshop_streaming.operations import Operations
from lotbench.shops.jobshop_streaming.sizing import machine_successors, sizing_lp
from lotbench.shops.parts import Array
from lotbench.solvers import highs
from lotbench.solvers.program import Vector
from lotbench.solving.run import Run

TOLERANCE = 1e-9  # the best sizes can span seven digits


class Sized(NamedTuple):
    ticks: float
    shares: Vector  # [sublot]
    durations: Vector  # [operation], in the LP's unit
    middles: Vector  # [operation]: the time halfway through it
    duals: Vector


class OrderLP:
    def __init__(self, operations: Operations, order: Array, run: Run) -> None:
        self.operations, self.run, self._sizing = operations, run, sizing_lp(operations, order, for_swaps=True)
        self._highs = highs.loaded(
            self._sizing.program,
            presolve="off",
            primal_feasibility_tolerance=TOLERANCE,
            dual_feasibility_tolerance=TOLERANCE,
            simplex_dual_edge_weight_strategy=highs.DEVEX,
            simplex_scale_strategy=0,
        )
        self._times = operations.rates * operations.lot_parts()[operations.lots] / self._sizing.unit
        none = operations.none  # which is also the makespan's variable
        self._after, self._before = machine_successors(operations, order), np.full(none + 1, none)
        self._before[self._after] = np.arange(len(operations))
        self._on_route = np.flatnonzero(operations.route_after != none)
        self._machine_rows = len(self._on_route) + np.argsort(np.argsort(self._after == none, kind="stable"))

    def solve(self) -> Sized | None:
        """The best sizes for the present order, or None if the LP failed or the time is up."""
        if highs.execute(self._highs, self.run.remaining()) != highs.Status.kOptimal:
            return None
        solution, count = self._highs.getSolution(), len(self.operations)
        values = np.array(solution.col_value)
        shares = values[self._sizing.shares].clip(0)
        durations = self._times * shares[self.operations.sublots]
        middles = values[:count] + durations / 2
        return Sized(values[count] * self._sizing.unit, shares, durations, middles, np.array(solution.row_dual).clip(0))

    def promises(self, sized: Sized) -> Vector:
        """For each operation, what critical paths into or out of its machine gain if it swaps with the next."""
        operations, after = self.operations, self._after
        leaving, durations = np.zeros(len(operations) + 1), np.append(sized.durations, 0)
        leaving[self._on_route] = sized.duals[: len(self._on_route)]
        along, entering = sized.duals[self._machine_rows], leaving[operations.route_before]
        gains = np.minimum(along, entering) * durations[after] + np.minimum(along, leaving[after]) * sized.durations
        is_own_sublot = operations.sublots == operations.sublots.take(after, mode="clip")
        return gains * ~((after == operations.none) | (after == operations.sibling_after) | is_own_sublot)

    def swap_with_next(self, earlier: int) -> int:
        """Swap an operation with the next on its machine. Returns that one, with which the swap can be undone."""
        later = int(self._after[earlier])
        before, after = int(self._before[earlier]), int(self._after[later])
        for operation, successor in ((before, later), (later, earlier), (earlier, after)):
            self._before[successor] = operation
            if operation != self.operations.none:
                self._highs.changeCoeff(self._machine_rows[operation], self._after[operation], 0)
                self._highs.changeCoeff(self._machine_rows[operation], successor, 1)
                self._after[operation] = successor
        return later

    def basis(self) -> Any:
        return self._highs.getBasis()

    def return_to(self, basis: Any) -> None:
        self._highs.setBasis(basis)
