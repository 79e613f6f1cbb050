"""The least makespan of an order over all sizes: an LP, or a MILP for whole items. Part of the order may be open."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotbench.features import Feature, Objective, handles
from lotbench.shops.flowshop_streaming.sublots import Sublots
from lotbench.shops.parts import Array
from lotbench.solvers import lp
from lotbench.solvers.branch_and_bound import BranchAndBound, Valuation
from lotbench.solvers.builder import ProgramBuilder, Term
from lotbench.solvers.formulation import MOST_COUNTED
from lotbench.solvers.program import Outcome, Vector
from lotbench.solving.run import Run

MOST_HORIZON = 10**6  # in the model's unit; more ticks than this are scaled down
PERCENT = 100  # a lot whose items are not counted is split in hundredths


class Gap(NamedTuple):
    """Unplaced lots, which stand before a place of an order."""

    place: int
    spans: NDArray[np.float64]  # [i, j]: the least ticks from their start on machine i to their end on machine j


class SizingModel:
    """The sizing program, with a size for each sublot of the order and its start on each machine.

    An empty sublot before the order marks time 0, and one after it the makespan. So place p of the order is p + 1 in
    `size` and `start`.
    """

    SCOPE = handles(
        Objective.MAKESPAN,
        Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS | Feature.NO_IDLING | Feature.INTERMINGLING,
    )

    def __init__(self, sublots: Sublots, order: Array, gap: Gap | None = None) -> None:
        self.SCOPE.require(sublots.instance, "SizingModel")
        self._sublots, self._order = sublots, order
        horizon, lot_parts = sublots.horizon(), sublots.lot_parts()
        self.unit = max(1.0, horizon / MOST_HORIZON)
        self.reach = 2 * horizon / self.unit  # no start need be later
        self._has_whole_ticks = sublots.grid.lossless and not (
            sublots.instance.divisible and sublots.rates[sublots.is_free].any()
        )
        self._is_counted = (lot_parts <= MOST_COUNTED) & (not sublots.instance.divisible)
        self._scales = np.where(self._is_counted, 1, lot_parts / PERCENT)  # [lot]: parts in one unit of size
        self._lot_sizes = lot_parts / self._scales
        self._numbers = _sublot_numbers(sublots, order)
        self._processing_times = _with_markers(sublots.rates[order] * self._scales[order, None] / self.unit)

        self._builder = ProgramBuilder()
        self.size = self._size_variables()
        self.start = self._builder.variables(self._processing_times.shape)
        self.makespan = self.start[-1, -1]
        self._route()
        self._sublot_order()
        if gap is not None:
            self._unplaced_lots(gap)
        self._lot_size()
        self.program = self._builder.minimise(self.makespan)

    def _size_variables(self) -> Array:
        order = self._order
        equal, is_free = self._sublots.equal_parts[self._numbers] / self._scales[order], self._sublots.is_free[order]
        return self._builder.variables(
            len(self._processing_times),
            lower=_with_markers(np.where(is_free, 0, equal)),
            upper=_with_markers(np.where(is_free, self._lot_sizes[order], equal)),
            integer=_with_markers(self._is_counted[order]),
        )

    def _minus_end(self, places: int | slice, machines: slice | Array) -> tuple[Term, Term]:
        """The terms of −(start + processing time · size)."""
        start, time = self.start[places, machines], self._processing_times[places, machines]
        return (-1, start), (-time, self.size[places, None])

    def _route(self) -> None:
        """A sublot starts on a machine after its end on the one before."""
        self._builder.rows((1, self.start[:, 1:]), *self._minus_end(np.s_[:], np.s_[:-1]), lower=0)

    def _sublot_order(self) -> None:
        """A sublot starts after the end of the one before; without idling, within a lot, right at that end."""
        most_idle = np.full((len(self.start) - 1, 1), math.inf)
        if not self._sublots.instance.idling:
            most_idle[1:-1][self._order[1:] == self._order[:-1]] = 0
        self._builder.rows((1, self.start[1:]), *self._minus_end(np.s_[:-1], np.s_[:]), lower=0, upper=most_idle)

    def _unplaced_lots(self, gap: Gap) -> None:
        """Leave time for the unplaced lots between the sublots around them, from each machine to it or a later one."""
        first, second = np.triu_indices(self.start.shape[1])
        spans = gap.spans[first, second] / self.unit
        self._builder.rows((1, self.start[gap.place + 1, second]), *self._minus_end(gap.place, first), lower=spans)

    def _lot_size(self) -> None:
        """A lot's sublot sizes add up to the lot size."""
        lots, row_of_place = np.unique(self._order, return_inverse=True)
        rows = self._builder.empty_rows(len(lots), lower=self._lot_sizes[lots], upper=self._lot_sizes[lots])
        self._builder.add_terms(rows[row_of_place], 1, self.size[1:-1])

    def relaxation(self, run: Run, **options: str) -> Outcome:
        return lp.solve(self.program, run, self.reach, **options)

    def parts(self, values: Vector) -> Array:
        """A solution's sizes, rounded. Lots outside the order get equal ones."""
        shares = self._sublots.equal_parts.astype(float)
        shares[self._numbers] = values[self.size[1:-1]]
        return self._sublots.whole_parts(shares)

    def ticks(self, bound: float) -> int:
        """Convert a bound on the program to a bound on the makespan, in ticks."""
        ticks = Fraction(max(bound, 0)) * Fraction(self.unit)
        return math.ceil(ticks) if self._has_whole_ticks else math.floor(ticks)

    def whole_bound(
        self,
        run: Run,
        best: Callable[[], int | None] = lambda: None,
        on_solution: Callable[[Vector], None] | None = None,
        seconds: float = math.inf,
        nodes: float = math.inf,
    ) -> int:
        """Branch on the whole sizes. Returns a bound, in ticks, on the solutions below the best makespan known."""
        valuation = Valuation(Fraction(self.unit), Fraction(1) if self._has_whole_ticks else None, best)
        tree = BranchAndBound(self.program, self.reach, valuation, run, on_solution)
        tree.search(seconds, nodes)
        return math.floor(tree.bound() or 0)


def _sublot_numbers(sublots: Sublots, order: Array) -> Array:
    """[place]: the sublot's index among all those of the instance."""
    by_lot = np.argsort(order, kind="stable")
    lots, numbers = order[by_lot], np.empty_like(order)
    numbers[by_lot] = sublots.firsts[lots] + np.arange(len(order)) - np.searchsorted(lots, lots)
    return numbers


def _with_markers(values: NDArray[np.generic]) -> NDArray[np.float64]:
    """Values by place, with zeros for the empty sublots at both ends."""
    padded = np.zeros((len(values) + 2, *values.shape[1:]))
    padded[1:-1] = values
    return padded
