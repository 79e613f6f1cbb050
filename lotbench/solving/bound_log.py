"""The lower bounds of one run by source, so that a source that turns out to be wrong can be taken back."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from lotbench.exact import Exact
from lotbench.solving.basis import Basis


class ProvenBound(NamedTuple):
    value: Exact
    source: str
    basis: Basis
    seconds: float = 0
    may_rest_on: frozenset[str] = frozenset()  # the sources whose bounds had been read by then

    def beats(self, other: "ProvenBound") -> bool:
        return self.value > other.value or (self.value == other.value and self.basis.is_firmer_than(other.basis))


class BoundLog:
    """A run's lower bounds by source. Searches start from the run's bound and report it again under their own names.

    So a wrong source takes with it every bound that came after one of its own was read.
    """

    def __init__(self, trivial: Exact) -> None:
        self.best = self._trivial = ProvenBound(trivial, "zero", Basis.WHOLE_NUMBERS)
        self._bounds: list[ProvenBound] = []
        self._best_of: dict[str, ProvenBound] = {}
        self._read: set[str] = set()
        self._dropped: set[str] = set()

    def read(self) -> Exact:
        """The best bound, for a method to build on."""
        best = self.best
        self._read.add(best.source)
        return best.value

    def add(self, value: Exact, source: str, basis: Basis, seconds: float) -> None:
        bound = ProvenBound(value, source, basis, seconds, frozenset(self._read))
        if self._holds(bound) and bound.beats(self._best_of.get(source, self._trivial)):
            self._bounds.append(bound)
            self._best_of[source] = bound
            if bound.beats(self.best):
                self.best = bound

    def drop_above(self, objective: Exact) -> list[ProvenBound]:
        """Drop each source that has claimed more than this objective, and return the highest claim of each."""
        wrong = [bound for bound in self._best_of.values() if bound.value > objective]
        self._dropped.update(bound.source for bound in wrong)
        self._keep(filter(self._holds, self._bounds))
        return wrong

    def withdraw(self, source: str) -> None:
        """Forget a source's bounds so far, and those that may rest on them."""
        self._keep(bound for bound in self._bounds if source not in {bound.source, *bound.may_rest_on})

    def best_at(self, seconds: float) -> ProvenBound:
        best = self._trivial
        for bound in self._bounds:
            if bound.seconds <= seconds and bound.beats(best):
                best = bound
        return best

    def _keep(self, bounds: Iterable[ProvenBound]) -> None:
        self._bounds = list(bounds)
        self._best_of = {bound.source: bound for bound in self._bounds}
        self.best = self.best_at(math.inf)

    def _holds(self, bound: ProvenBound) -> bool:
        return bound.source not in self._dropped and self._dropped.isdisjoint(bound.may_rest_on)
