"""The best few distinct solutions: the hybrid method's reference sets, and the solutions at one step of a path."""

import math
from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, Ints, Ints2, inline, ints, kernel
from lotbench.heuristics.jit_batching.neighbourhood import copy_picks, descend
from lotbench.shops.jit_batching.choice_table import ChoiceTable
from lotbench.shops.jit_batching.evaluator import evaluate

WORST_PLACE, ADMISSIONS = STATE_FIELDS = range(2)
NO_CHOICE = -1


class EliteSet(NamedTuple):
    """The best distinct solutions so far.

    A free place has an infinite objective, and picks that equal no solution's.
    """

    members: Ints2  # [place]: picks
    objectives: Floats  # [place]
    state: Ints  # the WORST_PLACE, and the number of ADMISSIONS so far


def new_elite_set(size: int, products: int) -> EliteSet:
    members = ints(size, products) + NO_CHOICE
    return EliteSet(members=members, objectives=np.full(size, np.inf), state=ints(len(STATE_FIELDS)))


def members_of(elite: EliteSet) -> tuple[Ints2, Floats]:
    """The members and their objectives, as copies, since the set changes while they are in use."""
    used = elite.objectives < math.inf
    return elite.members[used], elite.objectives[used]


@inline
def clear(elite: EliteSet) -> None:
    """Empty the set. O(size): one pick is enough to set a free place apart."""
    for place in range(len(elite.objectives)):
        elite.objectives[place], elite.members[place, 0] = math.inf, NO_CHOICE


@inline
def worst_objective(elite: EliteSet) -> float:
    """The objective that a new member has to beat."""
    return float(elite.objectives[elite.state[WORST_PLACE]])


@kernel
def admit(elite: EliteSet, picks: Ints, objective: float) -> None:
    """Section 5.3: a new solution replaces the worst member if it is better. O(size·products) if so, else O(1)."""
    if not objective < worst_objective(elite):
        return
    for member in elite.members:
        product = 0
        while product < len(picks) and member[product] == picks[product]:
            product += 1
        if product == len(picks):
            return
    copy_picks(picks, elite.members[elite.state[WORST_PLACE]])
    elite.objectives[elite.state[WORST_PLACE]] = objective
    elite.state[ADMISSIONS] += 1
    for place in range(len(elite.objectives)):
        if elite.objectives[place] > worst_objective(elite):
            elite.state[WORST_PLACE] = place


@kernel
def admit_improved(table: ChoiceTable, feasible: EliteSet, picks: Ints, rho: int, depth: int) -> None:
    """The improvement method of section 5.2: descend, which changes `picks`, and admit a feasible result."""
    if descend(table, picks, rho, depth) < math.inf:
        admit(feasible, picks, evaluate(table, picks).objective)
