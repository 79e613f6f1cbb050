"""A lower bound for free sizes, from how slowly a machine can get going.

A share x of a lot reaches a machine no sooner than x·head. So a sublot that starts there at time t brings at most
t·time/head of work, and the machine's clock grows by a factor of at most 1 + time/head. A lot has only so many
sublots, and its last cannot start early. Unless the machine has been idle, it therefore runs out of work. The same
holds backwards from the end.
"""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import accumulate, product
from typing import NamedTuple

from lotbench.catalogue.scopes import declared_scope
from lotbench.exact import Exact, exact, rounding_error
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.solving.basis import Basis
from lotbench.solving.run import Run

SCOPE = declared_scope(__name__, "growth")
LONGEST_HEAD = 10**100  # in loads; a float must hold it, and a shorter head only relaxes
LARGEST_LOG = 746  # beyond that, exp(-log) is 0 in floats


class Visit(NamedTuple):
    """A whole lot's step on a machine, with times as fractions of that machine's load."""

    head: float
    time: float
    sublots: int

    def log_growth(self) -> float:
        """The logarithm of the factor by which one sublot can advance the machine's clock."""
        return math.log1p(self.time / self.head) if self.head else math.inf

    def last_start(self) -> float:
        """The earliest start of the lot's last sublot. The sizes then grow geometrically."""
        if not self.head or (growth := self.log_growth()) == 0:
            return self.head / self.sublots
        return self.head * math.expm1(-growth) / math.expm1(-growth * self.sublots)


@SCOPE
def growth(instance: JobShop, run: Run) -> None:
    steps = defaultdict[str, list[tuple[Exact, Exact, Exact, int]]](list)
    for lot in instance.lots:
        times = [exact(lot.size) * exact(time) for _, time in lot.plain_route()]
        total = sum(times)
        for (machine, _), time, end in zip(lot.plain_route(), times, accumulate(times), strict=True):
            if time:
                steps[machine].append((end - time, time, total - end, lot.sublots))
    for own in steps.values():
        load = Fraction(sum(time for _, time, _, _ in own))
        first = [_visit(head / load, time / load, sublots) for head, time, _, sublots in own]
        last = [_visit(tail / load, time / load, sublots) for _, time, tail, sublots in own]
        error = _relative_error(len(own))
        pairs = product(_idle_times(first), _idle_times(last))
        # The two idle times add up if they lie apart.
        idle = max(a + b if until + since <= 1 - error else max(a, b) for (until, a), (since, b) in pairs)
        run.prove(load * (1 + Fraction(idle)), "growth", Basis.FLOATING_POINT)
        run.checkpoint()


def _visit(head: Fraction, time: Fraction, sublots: int) -> Visit:
    return Visit(float(head if head < LONGEST_HEAD else LONGEST_HEAD), float(time), sublots)


def _relative_error(visits: int) -> float:
    """The relative rounding error of a term of an idle time.

    Each visit adds a logarithm to a sum, whose error `exp` multiplies by the sum.
    """
    return rounding_error(visits + 16, LARGEST_LOG)


def _idle_times(visits: list[Visit]) -> list[tuple[float, float]]:
    """Pairs of a time and how long the machine is idle before it, both rising.

    Take the visits by their last start. Before that of one, the earlier ones add at most their work, and the others
    multiply the clock by all their sublots but one.
    """
    visits = sorted(visits, key=Visit.last_start)
    logs = [(visit.sublots - 1) * visit.log_growth() if visit.sublots > 1 else 0 for visit in visits]
    from_here = list(accumulate(reversed(logs)))[::-1]
    pairs, work, error = [(0.0, 0.0)], 0.0, _relative_error(len(visits))
    for visit, log in zip(visits, from_here, strict=True):
        idle = visit.last_start() * math.exp(-log) * (1 - error) - work * (1 + error)
        if idle > pairs[-1][1]:
            pairs.append((visit.last_start(), idle))
        work += visit.time
    return pairs
