"""Kubiak and Sethi's costs of assigning batches to positions.

A batch's ideal position is the first at which its product's line reaches the middle of that batch. If all could stand
there, the deviation would be the rounding bound. A batch that stands δ positions later (or, below 0, earlier) adds
weight·δ·(q·δ + skew) ticks, where a tick is 1/Q of a squared size unit.
"""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Ints
from lotbench.shops.jit_sequencing.line import Line, Wholes


class Batches(NamedTuple):
    """The data of all batches, product after product."""

    products: Ints
    ideals: Ints  # from 0
    weights: Wholes  # of its product
    counts: Ints  # q of its product
    skews: Ints  # from -q to below q: one position late costs q + skew, one early q - skew

    def by_due_date(self) -> Ints:
        """The order in which the lines reach the middles of the batches."""
        return self.products[np.argsort(self.ideals - self.skews / (2 * self.counts), kind="stable")]


def batches_of(line: Line) -> Batches:
    products = np.arange(len(line.counts), dtype=np.int64).repeat(line.counts)
    counts, firsts = line.counts[products], (line.counts.cumsum() - line.counts)[products]
    middles = 2 * (np.arange(line.total) - firsts) + 1  # in half batches
    positions = -(-middles * line.total // (2 * counts))  # from 1
    return Batches(
        products=products,
        ideals=positions - 1,
        weights=line.whole_weights[products],
        counts=counts,
        skews=counts * (2 * positions - 1) - middles * line.total,
    )
