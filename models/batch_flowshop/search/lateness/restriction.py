"""The rows of the master, and the branching restrictions that single out a part of the solutions."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from lotbench.compiling.kernel import Ints2

DUE, AT_LEAST, AT_MOST, ODD_SET = range(4)


class Row(NamedTuple):
    kind: int
    leader: int  # the last whose batches count
    rank: int  # the least that counts
    limit: float  # the right-hand side
    target: float = 0.0  # if positive, it stands for L in a due row
    jobs: tuple[int, ...] = ()  # of an odd set


class Split(NamedTuple):
    """A branch in which a job's leader is among the jobs up to `leader`, or else after them."""

    job: int
    leader: int
    is_early: bool

    def impose(self, allowed: Ints2) -> Ints2:
        allowed[slice(self.leader + 1, None) if self.is_early else slice(self.leader + 1), self.job] = 0
        return allowed


class FixedBatch(NamedTuple):
    jobs: list[int]  # rising, so the leader comes first

    def impose(self, allowed: Ints2) -> Ints2:
        allowed[:, self.jobs] = allowed[self.jobs] = 0
        allowed[self.jobs[0], self.jobs] = 1
        return allowed


@dataclass(frozen=True)
class Restriction:
    """A subset of the solutions, as branching defines it.

    Often the first batches are whole and set the LP's lateness, which hides how the later ones fare. So the due rows
    of the first `settled` leaders are only held to a `target`. That guides the search, and changes no bound's meaning.
    """

    rows: tuple[Row, ...] = ()
    memberships: tuple[Split | FixedBatch, ...] = ()
    settled: int = 0
    target: float = 0.0

    def narrowed(self, by: Row | Split | FixedBatch) -> "Restriction":
        if isinstance(by, Row):
            return replace(self, rows=(*self.rows, by))
        return replace(self, memberships=(*self.memberships, by))
