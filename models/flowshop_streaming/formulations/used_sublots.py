"""The sublots that a model uses become a solution here.

A used sublot of no size can be best: it starts an attached setup early, or bridges two changeovers. An empty sublot
does not exist, so it gets the least size that there is.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

from lotbench.exact import Exact, exact, plain
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming import checker
from lotbench.problems.flowshop_streaming.instance import FlowShop, Lot

PARTS = 10**12  # of a divisible lot; so many that rounding is lost even in a lateness far below the lot's work
NO_SIZE = 1e-9  # of a lot


class Sublot(NamedTuple):
    lot: int
    amount: float  # items, or a share of the lot


def solution_of(instance: FlowShop, sublots: Sequence[Sublot]) -> Solution:
    amounts: list[list[float]] = [[] for _ in instance.lots]
    for lot, amount in sublots:
        amounts[lot].append(max(amount, 0))
    names = [instance.lots[lot].name for lot, _ in sublots]
    return {
        "sequence": names if instance.intermingling else list(dict.fromkeys(names)),
        "sizes": {lot.name: _sizes(instance, lot, own) for lot, own in zip(instance.lots, amounts, strict=True)},
    }


def best_solution(instance: FlowShop, sublots: Sequence[Sublot]) -> Solution:
    """The solution leaves out those sublots of no size that gain nothing."""
    tiny = [at for at, each in enumerate(sublots) if each.amount < NO_SIZE]
    if not tiny:
        return solution_of(instance, sublots)

    def without(dropped: set[int]) -> Solution:
        return solution_of(instance, [each for at, each in enumerate(sublots) if at not in dropped])

    def cost(dropped: set[int]) -> Exact:
        return checker.check(instance, without(dropped)).objective or 0

    dropped = set[int]()
    least = cost(dropped)
    for more in (set(tiny), *({at} for at in tiny)):
        if not more <= dropped and (value := cost(dropped | more)) <= least:
            dropped, least = dropped | more, value
    return without(dropped)


def _sizes(instance: FlowShop, lot: Lot, amounts: list[float]) -> list[float]:
    if not instance.sizes_are_free(lot):
        return instance.equal_sizes(lot)[: len(amounts)]
    total = PARTS if instance.divisible else int(lot.size)
    running = list(accumulate(map(Fraction, amounts)))
    cuts = [0]
    for left, so_far in zip(reversed(range(len(amounts))), running, strict=True):
        cuts.append(min(max(round(so_far / running[-1] * total), cuts[-1] + 1), total - left))
    return [plain(Fraction((end - start) * exact(lot.size), total)) for start, end in pairwise(cuts)]
