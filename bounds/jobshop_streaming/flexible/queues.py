"""Bounds the weighted tardiness of lots that queue for a set of machines, taken as one machine of their joint speed."""

import heapq
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

MOST_LAYERS, ROUNDS = 4, 3
FINE = 2**20  # steps of a tick, to which quotients are rounded down


class Queued(NamedTuple):
    """A lot's work on the set. Its dates are multiplied by the number of machines, as is the tardiness."""

    head: int
    work: int
    due: int
    weight: int
    width: int  # how many of the machines it can hold at once


def least_tardiness(lots: list[Queued], machines: int) -> Fraction:
    return max(Fraction(_by_positions(lots)), _by_busy_times(lots, machines))


def _by_positions(lots: list[Queued]) -> int:
    """The positional bound: SRPT gives the least k-th end for every k, which is matched with the k-th due date.

    Weights are cut into layers, each with the lots that reach it.
    """
    weights = sorted(lot.weight for lot in lots)
    total = below = 0
    for level in sorted({weights[len(weights) * layer // MOST_LAYERS] for layer in range(MOST_LAYERS)}):
        heavy = [lot for lot in lots if lot.weight >= level]
        ends = [end for _, _, end, left in _pieces(heavy, lambda _, left: left) if not left]
        dues = sorted(lot.due for lot in heavy)
        total += (level - below) * sum(end - due for end, due in zip(ends, dues, strict=True) if end > due)
        below = level
    return total


def _by_busy_times(lots: list[Queued], machines: int) -> Fraction:
    """The mean busy time bound: the least work per weight first minimises the lots' weighted mean busy times.

    A lot ends at least half its shortest duration after that mean. Any lots may be left out, so the early ones are.
    """
    best, exactly = 0, max(lot.weight for lot in lots) ** 2  # ratios that differ do so by at least its inverse
    for _ in range(ROUNDS):
        ratios, moments = [lot.work * exactly // lot.weight for lot in lots], [0] * len(lots)
        for at, start, end, _ in _pieces(lots, lambda at, _: ratios[at]):  # noqa: B023 (used up within the round)
            moments[at] += end * end - start * start
        costs = [
            lot.weight * (FINE * moment // lot.work + FINE * machines * lot.work // lot.width - 2 * FINE * lot.due)
            for lot, moment in zip(lots, moments, strict=True)
        ]
        best = max(best, sum(costs))
        if min(costs, default=0) >= 0:
            break
        lots = [lot for lot, cost in zip(lots, costs, strict=True) if cost > 0]
    return Fraction(best, 2 * FINE)


def _pieces(lots: list[Queued], rank: Callable[[int, int], int]) -> Iterator[tuple[int, int, int, int]]:
    """Schedule preemptively, always the released lot of the least rank(lot, work left).

    Yields the lot, start, end and work left.
    """
    waiting = sorted(((lot.head, at) for at, lot in enumerate(lots)), reverse=True)
    released: list[tuple[int, int, int]] = []
    while waiting or released:
        if not released:
            clock = waiting[-1][0]
        while waiting and waiting[-1][0] <= clock:
            at = waiting.pop()[1]
            heapq.heappush(released, (rank(at, lots[at].work), at, lots[at].work))
        _, at, left = heapq.heappop(released)
        worked = min(left, waiting[-1][0] - clock) if waiting else left
        yield at, clock, clock + worked, left - worked
        clock += worked
        if worked < left:
            heapq.heappush(released, (rank(at, left - worked), at, left - worked))
