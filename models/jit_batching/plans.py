"""What the methods share: the choices as kernels take them, and the incumbent."""

import math
import threading
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lotbench.kernel import Floats, Ints, as_ints, inline
from lotbench.problems.jit_batching.choices import choices_of, shortest_horizon
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.run import Run, Stopped


class Table(NamedTuple):
    """A solution is an array with one index into these for each product."""

    starts: Ints
    counts: Ints
    limits: Ints
    squares: Floats  # of the batch sizes; floats, since b²Q² overflows 64 bits


@inline
def lowest_choice(table: Table, product: int, total: int) -> int:
    """The first choice that keeps the takt at this total, or the next product's first if there is none."""
    low, high = table.starts[product], table.starts[product + 1]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if table.limits[middle] < total else (low, middle)
    return int(low)


def require_feasible(instance: JitBatching, run: Run) -> tuple[int, int]:
    """The range of feasible totals. If there is none, the run ends as proven infeasible."""
    totals = choices_of(instance).feasible_totals()
    if totals is None:
        shortest = shortest_horizon(instance)
        enough = Context(prec=15, rounding=ROUND_CEILING).divide(shortest.numerator, shortest.denominator)
        run.prove_infeasible(
            f"no batching keeps the takt time within the horizon {instance.horizon}; "
            f"the shortest horizon that would do is {enough:f}"
        )
        raise Stopped
    return totals


class Plans:
    """The run's incumbent, and the range of feasible totals. It offers no solution of its own."""

    def __init__(self, instance: JitBatching, run: Run) -> None:
        self.instance, self.run, self.choices = instance, run, choices_of(instance)
        self.least_total, self.most_total = require_feasible(instance, run)
        choices = self.choices
        self.table = Table(
            as_ints(choices.starts), as_ints(choices.counts), choices.limits, choices.sizes.astype(float) ** 2
        )
        self.cutoff = math.inf if run.objective is None else float(run.objective)
        self._lock = threading.Lock()

    def fewest_at(self, total: int) -> Ints:
        return as_ints(
            self.table.starts[:-1] + np.add.reduceat(self.table.limits < total, self.table.starts[:-1], dtype=int)
        )

    def offer(self, picks: Ints) -> Fraction:
        """Returns F."""
        counts, sizes = self.choices.counts[picks].tolist(), self.choices.sizes[picks].tolist()
        total = sum(counts)
        value = Fraction(sum(size**2 * (total**2 - count**2) for count, size in zip(counts, sizes, strict=True)), total)
        with self._lock:
            if value <= self.cutoff * (1 + 1e-12):
                self.cutoff = min(self.cutoff, float(value))
                names = (product.name for product in self.instance.products)
                self.run.offer({"batches": dict(zip(names, counts, strict=True))}, value)
        return value
