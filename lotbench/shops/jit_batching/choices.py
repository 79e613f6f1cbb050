"""Each product's acceptable batch counts, and the largest total that each allows."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lotbench.caching import per_instance
from lotbench.exact import Exact, exact
from lotbench.features import Objective, handles
from lotbench.problems.jit_batching.instance import JitBatching, Product

Array = NDArray[np.int64]

LEAST_DIVISOR = 1e-100  # stands in for a batch time of zero
ROUNDING = 1e-14  # relative; a ratio this near a whole number is worked out exactly


def acceptable_values(demand: int) -> Array:
    """The counts q with q = ⌈d / ⌈d / q⌉⌉, rising: every ⌈d / b⌉."""
    small = np.arange(1, math.isqrt(demand) + 2)
    return np.unique(-(-demand // np.r_[small, -(-demand // small)]))


def batch_time(product: Product, size: int) -> Exact:
    """Setup and processing time of one batch on its slowest machine: the least takt time that it keeps."""
    return max(exact(setup) + exact(time) * size for setup, time in zip(product.setups, product.times, strict=True))


@dataclass(frozen=True)
class Choices:
    """All products' choices.

    Product i has starts[i] to starts[i + 1] - 1; its counts and limits rise, its sizes fall.
    """

    starts: Array  # [product], and then the number of choices
    counts: Array  # [choice]: q
    sizes: Array  # [choice]: b
    limits: Array  # [choice]: the takt constraint holds exactly while the total is at most this
    batch_times: NDArray[np.float64]  # [choice], rounded

    @property
    def firsts(self) -> Array:
        """Each product's first choice: a single batch."""
        return self.starts[:-1]

    @property
    def lasts(self) -> Array:
        """Each product's last choice: batches of one item. Together they are the farthest corner."""
        return self.starts[1:] - 1

    def fewest_at(self, total: int) -> Array:
        """Each product's first choice that keeps the takt at this total, which must be feasible."""
        return self.firsts + np.add.reduceat(self.limits < total, self.firsts, dtype=np.int64)

    def raises(self) -> tuple[Array, Array]:
        """Every choice but a product's last, and the batches that the step to the next one adds."""
        inner = np.delete(np.arange(len(self.counts)), self.lasts)
        return inner, self.counts[inner + 1] - self.counts[inner]

    def feasible_totals(self) -> tuple[int, int] | None:
        """The least and the most Q at which the fewest batches that keep the takt are no more than Q."""
        inner, steps = self.raises()
        order = np.argsort(self.limits[inner], kind="stable")
        # needed[k] holds for totals above the k-th limit, up to the next.
        needed = len(self.firsts) + np.r_[0, steps[order].cumsum()]
        most = self.limits[self.lasts].min()
        until = np.minimum(np.r_[self.limits[inner][order], most], most)
        fits = needed <= np.where(np.diff(until, prepend=0) > 0, until, 0)
        return (int(needed[fits].min()), int(until[fits].max())) if fits.any() else None


@handles(Objective.BATCHING_COST)
@per_instance
def choices_of(instance: JitBatching) -> Choices:
    all_items, rows = sum(product.demand for product in instance.products), []
    for product in instance.products:
        counts = acceptable_values(product.demand)
        sizes = -(-product.demand // counts)
        times = (np.array(product.setups, float) + np.outer(sizes, np.array(product.times, float))).max(axis=1)
        ratios = np.minimum(instance.horizon / np.maximum(times, LEAST_DIVISOR), all_items + 0.5)
        limits = ratios.astype(np.int64)
        for doubtful in np.flatnonzero(np.abs(ratios - ratios.round()) < ROUNDING * ratios):
            time = batch_time(product, int(sizes[doubtful]))
            limits[doubtful] = min(all_items, exact(instance.horizon) // time) if time else all_items
        rows.append((counts, sizes, np.minimum(limits, all_items), times))
    starts = np.cumsum([0] + [len(counts) for counts, *_ in rows])
    counts, sizes, limits, times = map(np.concatenate, zip(*rows, strict=True))
    return Choices(starts=starts, counts=counts, sizes=sizes, limits=limits, batch_times=times)
