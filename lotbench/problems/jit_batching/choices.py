"""Each product's acceptable batch counts, and the largest total that each allows."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from lotbench.caching import per_instance
from lotbench.exact import Exact, exact
from lotbench.problems.jit_batching.instance import JitBatching, Product

Array = NDArray[np.int64]


def acceptable_values(demand: int) -> Array:
    """The counts q with q = ⌈d / ⌈d / q⌉⌉, rising: every ⌈d / b⌉."""
    small = np.arange(1, math.isqrt(demand) + 2)
    return np.unique(-(-demand // np.r_[small, -(-demand // small)]))


@dataclass(frozen=True)
class Choices:
    """Product i has the choices starts[i] to starts[i + 1] - 1. Counts and limits rise, sizes fall."""

    starts: Array
    counts: Array
    sizes: Array
    limits: Array  # the takt constraint holds exactly while the total is at most this
    takts: NDArray[np.float64]  # the least takt time, rounded

    def raises(self) -> tuple[Array, Array]:
        """Every choice but a product's last, and the batches that the step to the next one adds."""
        inner = np.delete(np.arange(len(self.counts)), self.starts[1:] - 1)
        return inner, self.counts[inner + 1] - self.counts[inner]

    def feasible_totals(self) -> tuple[int, int] | None:
        """The least and the most Q at which the fewest batches that keep the takt are no more than Q."""
        inner, steps = self.raises()
        order = np.argsort(self.limits[inner], kind="stable")
        # needed[k] holds for totals above the k-th limit, up to the next.
        needed = len(self.starts) - 1 + np.r_[0, steps[order].cumsum()]
        most = self.limits[self.starts[1:] - 1].min()
        until = np.minimum(np.r_[self.limits[inner][order], most], most)
        fits = needed <= np.where(np.diff(until, prepend=0) > 0, until, 0)
        return (int(needed[fits].min()), int(until[fits].max())) if fits.any() else None


@per_instance
def choices_of(instance: JitBatching) -> Choices:
    everything, parts = sum(product.demand for product in instance.products), []
    for product in instance.products:
        counts = acceptable_values(product.demand)
        sizes = -(-product.demand // counts)
        takts = (np.array(product.setups, float) + np.outer(sizes, np.array(product.times, float))).max(axis=1)
        ratios = np.minimum(instance.horizon / np.maximum(takts, 1e-100), everything + 0.5)
        limits = ratios.astype(np.int64)
        for doubtful in np.flatnonzero(np.abs(ratios - ratios.round()) < 1e-14 * ratios):
            takt = batch_time(product, int(sizes[doubtful]))
            limits[doubtful] = min(everything, exact(instance.horizon) // takt) if takt else everything
        parts.append((counts, sizes, np.minimum(limits, everything), takts))
    starts = np.cumsum([0] + [len(part[0]) for part in parts])
    return Choices(starts, *(np.concatenate(column) for column in zip(*parts, strict=True)))


def batch_time(product: Product, size: int) -> Exact:
    return max(exact(setup) + exact(time) * size for setup, time in zip(product.setups, product.times, strict=True))


def shortest_horizon(instance: JitBatching) -> Fraction:
    """The least total times takt time: as the takt time falls, each product takes its fewest batches that keep it."""
    choices = choices_of(instance)
    inner, steps = choices.raises()
    order = np.argsort(-choices.takts[inner], kind="stable")
    totals = len(instance.products) + np.r_[0, steps[order].cumsum()]
    horizons = totals * np.maximum(np.r_[choices.takts[inner][order], 0], choices.takts[choices.starts[1:] - 1].max())
    product_of = np.searchsorted(choices.starts, inner[order], side="right") - 1

    def exactly(raised: int) -> Fraction:
        sizes = choices.sizes[choices.starts[:-1] + np.bincount(product_of[:raised], minlength=len(instance.products))]
        return Fraction(int(totals[raised]) * max(map(batch_time, instance.products, sizes.tolist())))

    return min(map(exactly, np.flatnonzero(horizons <= horizons.min() * (1 + 1e-12))[:20]))
