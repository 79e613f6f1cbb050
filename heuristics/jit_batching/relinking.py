"""Path relinking, section 5.5: a beam of the best few paths from a feasible solution to an infeasible guide."""

import math
from typing import NamedTuple

from lotbench.compiling.kernel import Ints, inline, ints, kernel
from lotbench.heuristics.jit_batching.elite_set import (
    EliteSet,
    admit,
    admit_improved,
    clear,
    new_elite_set,
    worst_objective,
)
from lotbench.heuristics.jit_batching.neighbourhood import copy_picks
from lotbench.shops.jit_batching.choice_table import ChoiceTable
from lotbench.shops.jit_batching.evaluator import evaluate, evaluate_move, sums_of

SEEN_SLOTS = 2**17  # a power of two
HASH_MULTIPLIER = 0x2545F4914F6CDD1D  # odd, and with its bits well mixed


class Paths(NamedTuple):
    front: EliteSet  # where the paths stand, all equally far from the guide
    next_front: EliteSet  # one step nearer
    seen: Ints  # hashes of solutions that were candidates before; a newer one takes an older one's slot
    candidate: Ints  # scratch picks


def new_paths(width: int, products: int) -> Paths:
    return Paths(
        front=new_elite_set(width, products),
        next_front=new_elite_set(width, products),
        seen=ints(SEEN_SLOTS),
        candidate=ints(products),
    )


def start_at(paths: Paths, origin: Ints) -> None:
    """Put the origin alone in the front. Its objective is never compared; a finite one marks its place as taken."""
    paths.front.objectives[:] = math.inf
    paths.front.members[0], paths.front.objectives[0] = origin, 0


@inline
def _step_towards(table: ChoiceTable, front: EliteSet, guide: Ints, next_front: EliteSet) -> None:
    """Fill the next front with the best solutions in which one product is one choice nearer to the guide."""
    clear(next_front)
    for place in range(len(front.objectives)):
        if front.objectives[place] == math.inf:
            continue
        picks = front.members[place]
        sums = sums_of(table, picks)
        for product in range(len(guide)):
            old = picks[product]
            if old != guide[product]:
                new = old + (1 if guide[product] > old else -1)
                objective = evaluate_move(table, sums, product, old, new).objective
                if objective < worst_objective(next_front):
                    picks[product] = new
                    admit(next_front, picks, objective)
                    picks[product] = old


@inline
def _was_seen(seen: Ints, picks: Ints) -> bool:
    """Whether a solution was seen before.

    It is remembered, since paths overlap a lot and a solution always leads to the same candidates. O(products).
    """
    code = 1
    for pick in picks:
        code = (code ^ (code >> 31) ^ pick) * HASH_MULTIPLIER  # a product mixes upwards only; the shift, downwards
    slot = (code >> 32) & (len(seen) - 1)
    was_seen, seen[slot] = seen[slot] == code, code
    return bool(was_seen)


@kernel
def relink(table: ChoiceTable, feasible: EliteSet, paths: Paths, guide: Ints, rho: int, depth: int, steps: int) -> bool:
    """Move the front `steps` steps towards the guide. False once it has passed the guide.

    The feasible solutions on the way, and the local optima of all, are candidates for `feasible`.
    A step costs O(width·products) evaluations, and a descent for each solution that is new.
    """
    front, next_front, candidate = paths.front, paths.next_front, paths.candidate
    for _ in range(steps):
        _step_towards(table, front, guide, next_front)
        has_moved = False
        for place in range(len(front.objectives)):
            front.objectives[place] = next_front.objectives[place]
            if front.objectives[place] == math.inf:
                continue
            has_moved = True
            copy_picks(next_front.members[place], front.members[place])
            if _was_seen(paths.seen, front.members[place]):
                continue
            copy_picks(front.members[place], candidate)
            objective, is_feasible = evaluate(table, candidate)
            if is_feasible:
                admit(feasible, candidate, objective)
            admit_improved(table, feasible, candidate, rho, depth)
        if not has_moved:
            return False
    return True
