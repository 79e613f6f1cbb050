"""The makespan without waiting as the length of a tour.

A lot that never waits leaves the machines at fixed offsets from its end. The time from that end to the next lot's
therefore depends on the two lots alone. A release date would break that. So would an attached changeover, which moves
a lot's offsets by what came before it.
"""

from lotbench.compiling.kernel import Ints, Ints2, ints, kernel
from lotbench.features import ANY_SETUP, Feature, Objective, handles
from lotbench.shops.flowshop_streaming.line_evaluator import NEVER, Line, LineShop, advance
from lotbench.solving.run import Run

SCOPE = handles(
    Objective.MAKESPAN,
    Feature.DIVISIBLE_LOTS | ANY_SETUP | Feature.ATTACHED_SETUPS | Feature.TRANSFERS,
    needs=Feature.NO_WAITING,
    never_together=(Feature.CHANGEOVERS | Feature.ATTACHED_SETUPS,),
)
NO_ARC = 2**54  # from a city to itself: far above any tour's length


def distances(shop: LineShop, run: Run) -> Ints2:
    """The distance matrix [from, to] in ticks.

    The cities are the lots and, last, a depot that stands for the empty shop. O(n²m).
    """
    SCOPE.require(shop.instance, "distances")
    lots = shop.lot_count
    matrix, free, done = ints(lots + 1, lots + 1), ints(shop.machine_count), ints(shop.machine_count)
    for lot in range(lots):
        run.checkpoint()
        free[:] = 0
        _fill_from(shop.line, lot, matrix, free, done)
    matrix[lots, lots] = NO_ARC
    return matrix


@kernel
def _fill_from(line: Line, lot: int, matrix: Ints2, free: Ints, done: Ints) -> None:
    """Fill in the distance from the depot to a lot, and those from that lot to the others."""
    depot, last = len(matrix) - 1, len(free) - 1
    advance(line, lot, lot, 0, free, free)
    matrix[depot, lot] = free[last]
    for following in range(depot):
        advance(line, lot, following, NEVER, free, done)
        matrix[lot, following] = done[last] - free[last]
    matrix[lot, lot] = NO_ARC
