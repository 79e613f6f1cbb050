"""A feasible instance as the searches see it, with the conversions between their solutions and the JSON form."""

from fractions import Fraction
from typing import NamedTuple

from lotbench.compiling.kernel import Ints
from lotbench.exact import Grid
from lotbench.features import Objective, handles
from lotbench.problems.base import Solution
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.shops.jit_batching.choice_table import table_of
from lotbench.shops.jit_batching.choices import choices_of
from lotbench.shops.jit_batching.feasibility import require_feasible
from lotbench.solving.run import Run


class Batching(NamedTuple):
    counts: tuple[int, ...]  # [product]
    ticks: Fraction  # F itself: its denominator is the total, so no one grid holds all values


class BatchingShop:
    SCOPE = handles(Objective.BATCHING_COST)
    grid = Grid(Fraction(1), lossless=True)

    def __init__(self, instance: JitBatching, run: Run) -> None:
        """Build the arrays, and end the run if the instance is infeasible."""
        self.SCOPE.require(instance, "BatchingShop")
        self.least_total, self.most_total = require_feasible(instance, run)
        self.products, self.choices = instance.products, choices_of(instance)
        self.table = table_of(self.choices)

    def evaluate(self, picks: Ints) -> Batching:
        return _evaluated(self.choices.counts[picks].tolist(), self.choices.sizes[picks].tolist())

    def encode(self, solution: Solution) -> Batching:
        counts = [solution["batches"][product.name] for product in self.products]
        return _evaluated(counts, [-(-p.demand // count) for p, count in zip(self.products, counts, strict=True)])

    def solution(self, batching: Batching) -> Solution:
        return {"batches": {p.name: count for p, count in zip(self.products, batching.counts, strict=True)}}

    def objective(self, batching: Batching) -> Fraction:
        return batching.ticks


def _evaluated(counts: list[int], sizes: list[int]) -> Batching:
    total = sum(counts)
    cost = sum(size**2 * (total**2 - count**2) for count, size in zip(counts, sizes, strict=True))
    return Batching(counts=tuple(counts), ticks=Fraction(cost, total))
