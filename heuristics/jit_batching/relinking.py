"""The kernels of the hybrid method: reference sets, oscillation and path relinking."""

import math
from typing import NamedTuple

import numpy as np

from lotbench.heuristics.jit_batching.neighbourhood import best_neighbour, copy, descend, evaluate, neighbour, sums_of
from lotbench.kernel import Floats, Ints, Ints2, inline, ints, kernel
from lotbench.models.jit_batching.plans import Table


class Pool(NamedTuple):
    """The best few distinct solutions. Free places have an infinite value."""

    members: Ints2
    values: Floats
    state: Ints  # the worst member's place, and the number of changes


def pool(size: int, products: int) -> Pool:
    return Pool(ints(size, products) - 1, np.full(size, np.inf), ints(2))


@kernel
def admit(into: Pool, picks: Ints, value: float) -> None:
    """Section 5.3: a new solution replaces the worst member if it is better."""
    if not value < into.values[into.state[0]]:
        return
    for member in into.members:
        product = 0
        while product < len(picks) and member[product] == picks[product]:
            product += 1
        if product == len(picks):
            return
    copy(picks, into.members[into.state[0]])
    into.values[into.state[0]] = value
    into.state[1] += 1
    for place in range(len(into.values)):
        if into.values[place] > into.values[into.state[0]]:
            into.state[0] = place


@kernel
def improve_into(table: Table, feasible: Pool, picks: Ints, rho: int, depth: int) -> None:
    """Section 5.2. Changes `picks`."""
    if descend(table, picks, rho, depth) < math.inf:
        admit(feasible, picks, evaluate(table, picks)[0])


@kernel
def oscillate(table: Table, infeasible: Pool, picks: Ints, rho: int, moves: int) -> None:
    """Section 5.6: best moves, feasible or not, until so many have been made in the infeasible region."""
    for _ in range(min(len(table.counts), 1000) + moves):
        _, product, choice = best_neighbour(table, picks, rho, False)
        picks[product] = choice
        value, feasible = evaluate(table, picks)
        moves -= not feasible
        if moves <= 0:
            if not feasible:
                admit(infeasible, picks, value)
            return


@inline
def _empty(paths: Pool) -> None:
    for place in range(len(paths.values)):
        paths.values[place], paths.members[place, 0] = math.inf, -1


@inline
def _was_seen(seen: Ints, picks: Ints) -> bool:
    """Paths overlap a lot, and a solution leads to the same candidates each time. `seen` is a cache of hashes."""
    code = 1
    for pick in picks:
        code = (code ^ (code >> 31) ^ pick) * 0x2545F4914F6CDD1D
    slot = (code >> 32) & (len(seen) - 1)
    was_seen, seen[slot] = seen[slot] == code, code
    return bool(was_seen)


@kernel
def relink(
    table: Table,
    feasible: Pool,
    paths: Pool,
    following: Pool,
    guide: Ints,
    seen: Ints,
    picks: Ints,
    rho: int,
    depth: int,
    steps: int,
) -> bool:
    """Section 5.5: move the solutions in `paths` towards the guide, keeping the best at each step.

    The feasible ones on the way, and the local optima of all, are candidates. False once the guide is reached.
    """
    for _ in range(steps):
        _empty(following)
        for place in range(len(paths.values)):
            if paths.values[place] < math.inf:
                member = paths.members[place]
                sums = sums_of(table, member)
                for product in range(len(guide)):
                    old = member[product]
                    if old != guide[product]:
                        new = old + (1 if guide[product] > old else -1)
                        value = neighbour(table, sums, product, old, new)[0]
                        if value < following.values[following.state[0]]:
                            member[product] = new
                            admit(following, member, value)
                            member[product] = old
        _empty(paths)
        moved = False
        for place in range(len(paths.values)):
            if following.values[place] < math.inf:
                moved, paths.values[place] = True, following.values[place]
                copy(following.members[place], paths.members[place])
                if _was_seen(seen, paths.members[place]):
                    continue
                copy(following.members[place], picks)
                value, is_feasible = evaluate(table, picks)
                if is_feasible:
                    admit(feasible, picks, value)
                improve_into(table, feasible, picks, rho, depth)
        if not moved:
            return False
    return True
