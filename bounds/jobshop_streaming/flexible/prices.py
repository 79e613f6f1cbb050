"""A Lagrangian bound on flow time and tardiness: machines are rented by the period, and each lot plans for itself.

Any prices give a bound. They are sought by the volume algorithm, first for long periods and then for ever shorter ones.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from lotbench.bounds.jobshop_streaming.flexible.cheapest_routes import Pieces, cheapest_routes, new_tables, rounding
from lotbench.bounds.jobshop_streaming.flexible.machine_sets import machine_sets
from lotbench.bounds.jobshop_streaming.flexible.pieces import Calendar, lots_that_count, pieces_of
from lotbench.bounds.jobshop_streaming.flexible.relaxation import relaxation
from lotbench.bounds.volume import volume_ascent
from lotbench.catalogue.scopes import as_declared
from lotbench.compiling.kernel import Floats2
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.solving.basis import Basis
from lotbench.solving.run import Run

FIRST_PERIODS, TELLING_PERIODS, MOST_PERIODS = 32, 256, 8192
MOST_CELLS = 2_000_000  # options times periods


@as_declared
def price_bound(instance: JobShop, run: Run) -> None:
    ascend(instance, run, math.inf)


def busy_time(instance: JobShop, lots: list[int]) -> tuple[int, int]:
    """The earliest start of these lots' first task, and an estimate of a good schedule's length, in ticks."""
    shop = relaxation(instance)
    origin = min(stage.head for lot in lots for stage in shop.routes[lot])
    load = max(sum(stage.work for stage in stages) // size for size, stages in machine_sets(instance))
    return origin, max(shop.ends[lot] for lot in lots) - origin + load + load // 4 + 1


def ascend(instance: JobShop, run: Run, deadline: float) -> None:
    shop = relaxation(instance)
    run.prove(shop.cost(0), "lot", Basis.WHOLE_NUMBERS)
    if not (lots := lots_that_count(shop)):
        return
    origin, span = busy_time(instance, lots)
    period = 2 ** (span // (2 * FIRST_PERIODS)).bit_length()
    prices = np.zeros((shop.machine_count, -(-span // period)))
    options = max(shop.machine_count, sum(len(stage.modes) for lot in lots for stage in shop.routes[lot]))
    bound = shop.cost(0)
    while period and (horizon := prices.shape[1]) <= min(MOST_PERIODS, MOST_CELLS // options):
        before, highest = bound, 0.0
        for value in _ascent(pieces_of(shop, Calendar(origin, period, horizon)), prices):
            if value > highest:
                highest, bound = value, max(bound, shop.cost(Fraction(value) * period * max(shop.weights)))
                run.prove(bound, "prices", Basis.FLOATING_POINT)
            if run.over() or run.elapsed() >= deadline:
                return
        # Each halving gains about half as much as the one before, so a bound that lags far behind stays there.
        if horizon >= TELLING_PERIODS and bound + 4 * (bound - before) <= run.bound:
            return
        period, prices = period // 2, prices.repeat(2, axis=1)


def _ascent(pieces: Pieces, prices: Floats2) -> Iterator[float]:
    """Improves the prices in place until that no longer pays. Yields the best bound after each trial."""
    tables, error, weight = new_tables(pieces, prices), rounding(pieces, prices), pieces.weights.sum()

    def value_at(trial: Floats2) -> tuple[float, Floats2]:
        return cheapest_routes(pieces, trial, tables), tables.usage - 1

    for best in volume_ascent(value_at, prices, weight):
        yield best - error * (prices.sum() + weight + abs(best))
