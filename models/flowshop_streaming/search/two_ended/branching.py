"""Bounds all children of a node whose sequence is fixed at both ends, and picks the end to extend.

A node is its unplaced lots and its `ends[side, machine]`, the free times of the two fixed parts. Whatever is indexed by
side numbers the machines from that side. Lower bounds hold for the completions whose makespan is below the cutoff.
"""

from typing import NamedTuple

from lotbench.compiling.kernel import HUGE, Ints, Ints2, Ints3, as_ints, inline, ints, subroutine
from lotbench.features import Feature, Objective, handles
from lotbench.models.flowshop_streaming.search.two_ended.pair_bounds import Children, Pairs, bound_by_pairs, new_pairs
from lotbench.shops.flowshop_streaming.block_step import Steps, advance, block_start
from lotbench.shops.flowshop_streaming.blocks import BACK, FRONT, SIDES
from lotbench.shops.flowshop_streaming.line_arrays import LAG
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop

# It needs a reversible shop, and Johnson's order to be optimal for two machines.
SCOPE = handles(Objective.MAKESPAN, Feature.DIVISIBLE_LOTS | Feature.NO_IDLING)
PRUNED = -1  # in place of a side


class Brancher(NamedTuple):
    """One thread's data, and what it found at the node that it expanded last."""

    steps: Steps
    loads: Ints3  # [side, lot, machine]
    pairs: Pairs
    children: Children
    loads_left: Ints2  # [side, machine]: of the unplaced lots
    heads: Ints2  # [side, machine]: the least time that it spends on anything else, up to the end of the next lot
    earliest_starts: Ints  # [machine]: of any next lot, at the current side


def new_brancher(shop: LineShop) -> Brancher:
    SCOPE.require(shop.instance, "branching")
    blocks, sides, lots, machines = shop.blocks, len(SIDES), shop.lot_count, shop.machine_count
    return Brancher(
        steps=blocks.steps,
        loads=as_ints([blocks.loads, blocks.loads[:, ::-1]]),
        pairs=new_pairs(blocks),
        children=Children(free=ints(sides, lots, machines), lower_bounds=ints(sides, lots)),
        loads_left=ints(sides, machines),
        heads=ints(sides, machines),
        earliest_starts=ints(machines),
    )


@inline
def _sum_loads(brancher: Brancher, lots: Ints) -> None:
    """Sum the loads of the unplaced lots into `loads_left`. O(nm)."""
    left, machines = brancher.loads_left, brancher.loads_left.shape[1]
    for machine in range(machines):
        left[FRONT, machine] = 0
    for lot in lots:
        for machine in range(machines):
            left[FRONT, machine] += brancher.loads[FRONT, lot, machine]
    for machine in range(machines):
        left[BACK, machine] = left[FRONT, machines - 1 - machine]


@inline
def _bound_by_machines(brancher: Brancher, lots: Ints, free: Ints, side: int, cutoff: int) -> bool:
    """Time the children at one end, and bound each by a machine's head, load and tail. O(nm).

    The tails are the other side's heads. False if no child is below the cutoff. Else one of those must come next, so
    this side's heads become the least of theirs, and its free times rise to the earliest of their starts.
    """
    machines, left, earliest = len(free), brancher.loads_left[side], brancher.earliest_starts
    heads, tails = brancher.heads[side], brancher.heads[1 - side]
    for machine in range(machines):
        heads[machine] = earliest[machine] = HUGE
    for lot in lots:
        steps, done, loads = brancher.steps[side, lot], brancher.children.free[side, lot], brancher.loads[side, lot]
        advance(steps, free, done)
        bound = 0
        for machine in range(machines):
            bound = max(bound, done[machine] - loads[machine] + left[machine] + tails[machines - 1 - machine])
        brancher.children.lower_bounds[side, lot] = bound
        if bound < cutoff:
            start = 0
            for machine in range(machines):
                start = block_start(steps[0, machine, LAG], start, free[machine])
                earliest[machine] = min(earliest[machine], start)
                heads[machine] = min(heads[machine], done[machine] - loads[machine])
    if heads[0] == HUGE:
        return False
    for machine in range(machines):
        free[machine] = earliest[machine]
    return True


@inline
def _bound_front_again(brancher: Brancher, lots: Ints, cutoff: int) -> None:
    """Tighten the bounds of the front's children, now that the back's children have lengthened the tails. O(nm)."""
    free, bounds, loads = brancher.children.free[FRONT], brancher.children.lower_bounds[FRONT], brancher.loads[FRONT]
    load_and_tail, machines = brancher.earliest_starts, free.shape[1]  # that array has served its turn
    for machine in range(machines):
        load_and_tail[machine] = brancher.loads_left[FRONT, machine] + brancher.heads[BACK, machines - 1 - machine]
    for lot in lots:
        bound = bounds[lot]
        if bound < cutoff:
            for machine in range(machines):
                bound = max(bound, free[lot, machine] - loads[lot, machine] + load_and_tail[machine])
            bounds[lot] = bound


@inline
def _narrower_side(bounds: Ints2, lots: Ints, cutoff: int) -> int:
    """The end with fewer children below the cutoff; at a tie, that whose children are nearer to it. O(n)."""
    fronts = backs = 0
    front_slack = back_slack = 0.0
    for lot in lots:
        fronts += bounds[FRONT, lot] < cutoff
        backs += bounds[BACK, lot] < cutoff
        front_slack += max(0, cutoff - bounds[FRONT, lot])
        back_slack += max(0, cutoff - bounds[BACK, lot])
    if fronts == 0 or backs == 0:
        return PRUNED
    return FRONT if fronts < backs or (fronts == backs and front_slack <= back_slack) else BACK


@subroutine
def expand(brancher: Brancher, lots: Ints, ends: Ints2, cutoff: int, use_pairs: bool) -> int:
    """Fill `brancher.children` for a node of at least two unplaced lots. O(nm).

    Returns the side to extend, or PRUNED if no completion is below the cutoff. `ends` may rise, but by no more than
    leaves each such completion its makespan.
    """
    _sum_loads(brancher, lots)
    for machine in range(ends.shape[1]):
        brancher.heads[BACK, machine] = ends[BACK, machine]
    for side in range(FRONT, BACK + 1):
        if not _bound_by_machines(brancher, lots, ends[side], side, cutoff):
            return PRUNED
    _bound_front_again(brancher, lots, cutoff)
    if use_pairs:
        bound_by_pairs(brancher.pairs, brancher.children, lots, ends, brancher.loads_left, cutoff)
    return _narrower_side(brancher.children.lower_bounds, lots, cutoff)
