"""The Lagrangian subproblem: each lot's cheapest route when machines are not shared, but rented by the period."""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, Floats2, Ints, Ints2, inline, ints, kernel

ROUNDING = 1e-15  # of each term of the sums
WAITS = -1  # in place of a choice: the piece left the step in an earlier period


class Pieces(NamedTuple):
    """Lots as pieces that each pass all steps, with times in periods.

    Pieces of one size share their *rows*, one for each step. A *convoy* is several of them that take one route.
    """

    is_exact: bool  # whether tasks begin only where periods do
    has_deadlines: bool  # whether each lot must keep to its least end, unless that lies beyond the last period
    weights: Floats  # [lot]
    dues: Floats  # [lot]
    least_ends: Ints  # [lot]
    first_rows: Ints  # [lot], and then the number of rows
    first_convoys: Ints  # [lot], and then the number of convoys
    is_first: Ints  # [row]: whether it begins a route
    first_options: Ints  # [row], and then the number of options
    machines: Ints  # [option]
    heads: Ints  # [option]: of its task
    early: Ints  # [option]: by how much the task may begin before its piece arrives
    periods: Ints  # [option]: the whole ones of its duration
    fractions: Floats  # [option]: the rest of it
    setups: Floats  # [option]: the piece's share of those that run at any time before the task
    setup_heads: Ints  # [option]
    last_rows: Ints  # [convoy]
    counts: Floats  # [convoy]
    tails: Ints  # [convoy]: from the end of its last step to that of the lot


class Tables(NamedTuple):
    paid: Floats2  # [machine, period]: the sum of the prices before it
    costs: Floats2  # [row within the lot, period]: the least for a piece that has left the step by then
    choices: Ints2  # likewise: the option that ends just then
    usage: Floats2  # [machine, period]


def new_tables(pieces: Pieces, prices: Floats2) -> Tables:
    shape = int(np.diff(pieces.first_rows).max()), prices.shape[1]
    return Tables(np.zeros_like(prices), np.zeros(shape), ints(*shape), np.zeros_like(prices))


def rounding(pieces: Pieces, prices: Floats2) -> float:
    """The largest rounding error of `cheapest_routes`, relative to the sum of all prices, the weights and its result.

    A task's rent is the difference of two sums, each of at most one term for each period.
    """
    tasks = np.add.reduceat(pieces.counts, pieces.first_convoys[:-1]) @ np.diff(pieces.first_rows)
    return float(ROUNDING * prices.shape[1] * (len(prices) + tasks))


@inline
def _slide(pieces: Pieces, prices: Floats2, option: int, begin: int) -> float:
    """The rent that a task saves by ending with a period instead of beginning with one.

    Between the two, its price is linear.
    """
    if pieces.is_exact:
        return 0.0
    machine = pieces.machines[option]
    saved: float = prices[machine, begin] - prices[machine, begin + pieces.periods[option]]
    return max(0.0, saved)


@inline
def _fill_plain_row(pieces: Pieces, tables: Tables, option: int, at: int) -> None:
    """Fill the row of a later step whose only option takes just whole periods: several times as fast as `_fill_row`."""
    head, periods, horizon = pieces.heads[option], pieces.periods[option], tables.paid.shape[1]
    soonest, paid, least = min(head + periods, horizon), tables.paid[pieces.machines[option]], np.inf
    before, begins, ends = tables.costs[at - 1, head:], paid[head:], paid[soonest:]
    costs, choices = tables.costs[at, soonest:], tables.choices[at, soonest:]
    tables.costs[at, :soonest] = np.inf
    for period in range(len(costs)):
        cost = ends[period] - begins[period] + before[period]
        choices[period] = option if cost < least else WAITS
        least = min(least, cost)
        costs[period] = least


@inline
def _is_plain(pieces: Pieces, row: int) -> bool:
    option = pieces.first_options[row]
    if not pieces.is_exact or pieces.is_first[row] or pieces.first_options[row + 1] > option + 1:
        return False
    return not (pieces.early[option] or pieces.fractions[option] or pieces.setups[option])


@inline
def _fill_row(pieces: Pieces, prices: Floats2, tables: Tables, row: int, at: int) -> None:
    horizon, costs, choices = prices.shape[1], tables.costs[at], tables.choices[at]
    before, is_first = tables.costs[max(0, at - 1)], pieces.is_first[row]
    for period in range(horizon):
        costs[period] = np.inf
    for option in range(pieces.first_options[row], pieces.first_options[row + 1]):
        own, paid = prices[pieces.machines[option]], tables.paid[pieces.machines[option]]
        periods, fraction, setups = pieces.periods[option], pieces.fractions[option], pieces.setups[option]
        early, cheapest = pieces.early[option], np.inf
        for period in range(pieces.setup_heads[option], min(pieces.heads[option], horizon)):
            cheapest = min(cheapest, own[period])
        for begin in range(pieces.heads[option], horizon - periods):
            end, cheapest = begin + periods, min(cheapest, own[begin])
            cost = paid[end] - paid[begin] + fraction * own[end] + setups * cheapest
            cost -= (1 - fraction) * _slide(pieces, prices, option, begin)
            cost += 0.0 if is_first else before[min(begin + early, horizon - 1)]
            if cost < costs[end]:
                costs[end], choices[end] = cost, option
    for period in range(1, horizon):
        if costs[period - 1] <= costs[period]:
            costs[period], choices[period] = costs[period - 1], WAITS


@inline
def _book(pieces: Pieces, prices: Floats2, tables: Tables, lot: int, convoy: int, end: int) -> None:
    """Adds the convoy's cheapest route to the usage, from its last step back."""
    row, count = pieces.last_rows[convoy], pieces.counts[convoy]
    while True:
        choices = tables.choices[row - pieces.first_rows[lot]]
        while choices[end] == WAITS:
            end -= 1
        option = choices[end]
        begin, usage, own = (
            end - pieces.periods[option],
            tables.usage[pieces.machines[option]],
            prices[pieces.machines[option]],
        )
        slid = 1 - pieces.fractions[option] if _slide(pieces, prices, option, begin) else 0.0
        for period in range(begin, end):
            usage[period] += count
        usage[begin] -= count * slid
        usage[end] += count * (pieces.fractions[option] + slid)
        if pieces.setups[option]:
            cheapest = begin
            for period in range(pieces.setup_heads[option], begin):
                cheapest = period if own[period] < own[cheapest] else cheapest
            usage[cheapest] += count * pieces.setups[option]
        if pieces.is_first[row]:
            return
        row, end = row - 1, min(begin + pieces.early[option], prices.shape[1] - 1)


@kernel
def cheapest_routes(pieces: Pieces, prices: Floats2, tables: Tables) -> float:
    """The Lagrangian value: the lots' least tardiness and rent, less the rent of all periods.

    Fills the usage. O(options × periods). Time beyond the last period is free, so a lot that ends there pays only for
    being late.
    """
    horizon, total = prices.shape[1], 0.0
    for machine in range(len(prices)):
        paid = 0.0
        for period in range(horizon):
            tables.paid[machine, period], tables.usage[machine, period] = paid, 0.0
            paid += prices[machine, period]
        total -= paid
    for lot in range(len(pieces.weights)):
        first, weight, due = pieces.first_rows[lot], pieces.weights[lot], pieces.dues[lot]
        convoys = range(pieces.first_convoys[lot], pieces.first_convoys[lot + 1])
        for row in range(first, pieces.first_rows[lot + 1]):
            if _is_plain(pieces, row):
                _fill_plain_row(pieces, tables, pieces.first_options[row], row - first)
            else:
                _fill_row(pieces, prices, tables, row, row - first)
        best, best_end = weight * (horizon - due), horizon
        least_end, beyond = pieces.least_ends[lot], horizon
        if pieces.has_deadlines and least_end < horizon:
            best, beyond = np.inf, least_end + 1
        for end in range(least_end, beyond):
            cost = weight * max(0.0, end - due)
            if cost >= best:
                break
            for convoy in convoys:
                left = end - pieces.tails[convoy]
                cost += (
                    pieces.counts[convoy] * tables.costs[pieces.last_rows[convoy] - first, left]
                    if left >= 0
                    else np.inf
                )
            if cost < best:
                best, best_end = cost, end
        total += best
        if best_end < horizon:
            for convoy in convoys:
                _book(pieces, prices, tables, lot, convoy, best_end - pieces.tails[convoy])
    return total
