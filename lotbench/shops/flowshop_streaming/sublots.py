"""A basic shop sublot by sublot, for the programs that choose sizes.

An order of sublots names each by its lot, since a lot's sublots never overtake each other. Sizes are given in parts.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lotbench.caching import per_instance
from lotbench.catalogue.flowshop_streaming import BASIC_SHOP
from lotbench.errors import TooLarge
from lotbench.exact import Grid
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.parts import Array, Parts, parts_of

MOST_OPERATIONS = 2_000_000


@dataclass(frozen=True)
class Sublots(Parts):
    instance: FlowShop
    grid: Grid
    rates: NDArray[np.float64]  # [lot, machine]: the processing time of one part, in ticks

    def loads(self) -> Array:
        """The processing time of each whole lot, as [lot, machine]."""
        return (self.lot_parts()[:, None] * self.rates).astype(np.int64)

    def horizon(self) -> float:
        """The total processing time in ticks, quick enough to be asked at every node of a search."""
        return float(self.lot_parts() @ self.rates.sum(axis=1))

    def spread(self, lots: Array | list[int]) -> Array:
        """The order of sublots in which these lots follow each other whole."""
        return np.repeat(lots, self.sublot_counts[lots]).astype(np.int64)


def require_few_operations(instance: FlowShop) -> None:
    if (operations := instance.machine_count * sum(lot.sublots for lot in instance.lots)) > MOST_OPERATIONS:
        raise TooLarge(
            f"{operations:,} sublot operations are more than {MOST_OPERATIONS:,}; the method 'auto' serves at this size"
        )


@BASIC_SHOP
@per_instance
def sublots_of(instance: FlowShop) -> Sublots:
    require_few_operations(instance)
    parts = parts_of(instance, instance.lots)
    grid, rates = parts.rates_of([lot.times for lot in instance.lots])
    return Sublots(**parts.fields(), instance=instance, grid=grid, rates=np.array(rates))
