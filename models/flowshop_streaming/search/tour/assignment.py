"""The assignment problem by shortest augmenting paths, in whole numbers. Unlike SciPy's, it has duals and can stop."""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import HUGE, Ints, Ints2, as_ints, ints, kernel
from lotbench.solving.run import Run

NOBODY = -1
SAMPLE_STEP, SAMPLED_FROM = 2, 200


class _Matching(NamedTuple):
    """A partial matching, in which each matched row has a column at which its cost less the column's price is least."""

    prices: Ints
    column_of: Ints
    row_of: Ints
    lengths: Ints  # of the shortest alternating path to each column
    reached_from: Ints
    columns: Ints  # those whose length is not final come first


def assign(costs: Ints2, run: Run) -> tuple[Ints, Ints]:
    """Each row's column in a cheapest assignment, and the columns' optimal prices. O(n³)."""
    size = len(costs)
    nobody = np.full(size, NOBODY, np.int64)
    matching = _Matching(_first_prices(costs, run), nobody, nobody.copy(), ints(size), ints(size), ints(size))
    for row in range(size):
        run.checkpoint()
        _augment(costs, matching, row)
    return matching.column_of, matching.prices


def _first_prices(costs: Ints2, run: Run) -> Ints:
    """Start prices for the columns, from a sample's duals. Any prices would do, but near ones keep the paths short."""
    if len(costs) < SAMPLED_FROM:
        return costs.min(axis=0)
    rows = costs[::-SAMPLE_STEP]
    sample = as_ints(rows[:, ::-SAMPLE_STEP])
    row_prices = (sample - assign(sample, run)[1]).min(axis=1)
    return (rows - row_prices[:, None]).min(axis=0)


@kernel
def _augment(costs: Ints2, matching: _Matching, new_row: int) -> None:
    prices, column_of, row_of, lengths, reached_from, columns = matching
    size = left = len(costs)
    for column in range(size):
        lengths[column], columns[column] = HUGE, column
    row, offset, column, shortest = new_row, 0, 0, 0
    while row != NOBODY:
        nearest, shortest = 0, HUGE
        for place in range(left):
            column = columns[place]
            length = offset + costs[row, column] - prices[column]
            if length < lengths[column]:
                lengths[column], reached_from[column] = length, row
            if lengths[column] < shortest or (lengths[column] == shortest and row_of[column] == NOBODY):
                nearest, shortest = place, lengths[column]
        left -= 1
        column = columns[nearest]
        columns[nearest], columns[left] = columns[left], column
        row = row_of[column]
        offset = shortest - costs[row, column] + prices[column]
    for place in range(left, size):
        prices[columns[place]] += lengths[columns[place]] - shortest
    while column != NOBODY:
        row = row_of[column] = reached_from[column]
        column, column_of[row] = column_of[row], column
