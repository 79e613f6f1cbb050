"""The neighbourhoods of `lns`, which pick the decisions to free. Each frees about a given share of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from lotbench.heuristics.any_model.groups import Grouping, derived_groupings
from lotbench.heuristics.any_model.restricted import Columns, Mask, Structure
from lotbench.solvers.program import Vector

Pick = Callable[[Vector, float, Generator], Mask]  # the decisions to free, from the incumbent's values and the share

FIRST_DECISIONS = 30  # a neighbourhood starts with so many, or with one group
FEWEST_GROUPS = 6  # in a derived grouping; with fewer, even one group is too much to free


@dataclass
class Neighbourhood:
    name: str
    pick: Pick
    share: float
    least_share: float


def neighbourhoods(structure: Structure, named: Grouping) -> list[Neighbourhood]:
    derived = enumerate(derived_groupings(structure), 1)
    found, groupings = [], {f"index {place}": each for place, each in derived if len(each) >= FEWEST_GROUPS}
    if named:
        as_sets = {frozenset(group.tolist()) for group in named}
        is_new = {name: as_sets != {frozenset(group.tolist()) for group in each} for name, each in groupings.items()}
        groupings = {"groups": named} | {name: each for name, each in groupings.items() if is_new[name]}
    for name, groups in groupings.items():
        others = structure.is_decision.copy()
        others[np.concatenate(groups)] = False
        for order, is_in_a_row in (("at random", False), ("in a row", True)):
            pick = partial(_some_groups, groups, others, groups is named, is_in_a_row)
            found.append(Neighbourhood(f"{name} {order}", pick, 1 / len(groups), 1 / len(groups)))
    count, windows = max(1, int(structure.is_decision.sum())), _Windows(structure)
    is_order = windows.is_timed & ~structure.is_count
    if found and structure.is_count.any() and is_order.any():  # each is far easier to decide while the other is fixed
        first = found[0]
        for name, part in (("order", is_order), ("counts", ~is_order)):
            found.append(replace(first, name=f"{first.name}, {name} only", pick=partial(_only, part, first.pick)))
    if windows.is_timed.any():
        found.append(Neighbourhood("time window", windows.pick, FIRST_DECISIONS / count, 2 / count))
    if not groupings or all(len(index) < 2 for _, index in structure.labels.values()):
        found.append(Neighbourhood("constraints", _Graph(structure).pick, FIRST_DECISIONS / count, 2 / count))
    return found


def _only(part: Mask, pick: Pick, values: Vector, share: float, draw: Generator) -> Mask:
    return pick(values, share, draw) & part


def _some_groups(
    groups: Grouping,
    others: Mask,
    others_follow: bool,
    is_in_a_row: bool,
    values: Vector,
    share: float,
    draw: Generator,
) -> Mask:
    """Free a share of the groups.

    All-zero groups, such as empty batches, are alike: one is enough until most are free.
    """
    count = max(1, int(share * len(groups) + draw.random()))
    is_idle = np.array([not values[group].any() for group in groups])
    used, idle = np.flatnonzero(~is_idle), draw.permutation(np.flatnonzero(is_idle))
    if is_in_a_row:
        first = np.clip(draw.integers(-count // 2, len(used) + 1), 0, max(0, len(used) - count))
        chosen = used[first : first + count]
    else:
        chosen = draw.permutation(used)[:count]
    freed = np.zeros_like(others)
    for group in (*chosen, *idle[: max(1, count - len(chosen))]):
        freed[groups[group]] = True
    return freed | others if others_follow or others.sum() <= freed.sum() else freed


class _Windows:
    """The time-window neighbourhood.

    A decision lies at the times that share its constraints: the order of two operations lies at their two starts.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure, rows, columns = structure, structure.rows, structure.columns
        is_time = structure.is_time[columns]
        timed_rows, self.row_starts = np.unique(rows[is_time], return_index=True)
        self.times = columns[is_time]
        is_placed = ~is_time & np.isin(rows, timed_rows)
        self.decisions, self.rows = columns[is_placed], np.searchsorted(timed_rows, rows[is_placed])
        self.counts = np.bincount(self.decisions, minlength=len(structure.is_time))
        self.is_timed = structure.is_decision & (structure.is_time | (self.counts > 0))

    def pick(self, values: Vector, share: float, draw: Generator) -> Mask:
        timed, is_time = np.flatnonzero(self.is_timed), self.structure.is_time
        early, late = (np.where(is_time, values, self._mean(end, values))[timed] for end in (np.minimum, np.maximum))
        centre = draw.choice(np.unique(np.r_[early, late]))
        distance = np.maximum(centre - early, late - centre)
        freed = np.zeros_like(self.is_timed)
        freed[timed[np.argsort(distance, kind="stable")[: max(2, round(share * len(timed)))]]] = True
        return freed | _bound_to(freed, self.structure) & ~self.is_timed

    def _mean(self, end: np.ufunc, values: Vector) -> Vector:
        """For each decision, the mean over its constraints of their earliest or latest time."""
        by_row = end.reduceat(values[self.times], self.row_starts) if len(self.times) else np.zeros(0)
        mean: Vector = np.bincount(self.decisions, by_row[self.rows], len(values)) / np.maximum(self.counts, 1)
        return mean


def _bound_to(freed: Mask, structure: Structure) -> Mask:
    """The variables that share a constraint with a freed one."""
    is_touched = np.bincount(structure.rows, freed[structure.columns]) > 0
    return np.bincount(structure.columns, is_touched[structure.rows], len(freed)) > 0


class _Graph:
    """The constraint-graph neighbourhood: it grows from one variable, by random constraints of those it has reached."""

    def __init__(self, structure: Structure) -> None:
        self.is_decision, rows, columns = structure.is_decision, structure.rows, structure.columns
        self.variables_of = np.split(columns, np.bincount(rows).cumsum())
        ends = np.bincount(columns, minlength=len(self.is_decision)).cumsum()
        self.rows_of = np.split(rows[np.argsort(columns, kind="stable")], ends)

    def pick(self, values: Vector, share: float, draw: Generator) -> Mask:
        decisions = draw.permutation(np.flatnonzero(self.is_decision))
        wanted, is_reached, reached = (
            max(2, round(share * len(decisions))),
            np.zeros_like(self.is_decision),
            list[int](),
        )
        for seed in decisions:  # a new one whenever the growth has stalled
            new: Columns = np.array([seed])
            misses = 0
            while misses < 10:
                new = draw.permutation(new[~is_reached[new]])[: 1 + wanted // 2]
                is_reached[new], misses = True, 0 if len(new) else misses + 1
                reached += new.tolist()
                if (wanted := wanted - int(self.is_decision[new].sum())) <= 0:
                    return is_reached
                if len(rows := self.rows_of[reached[draw.integers(len(reached))]]):
                    new = self.variables_of[draw.choice(rows)]
        return is_reached
