"""Strengthens a mixture by pricing a few consecutive lots together.

The mixture then only fixes where its paths enter and leave each *group* of positions. Within it, each takes the longest
way through the lots that are there. That counts the idle time which neighbouring lots cause each other.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import HUGE, Floats, Ints, Ints2, as_ints, inline, ints, kernel
from lotbench.compiling.lanes import (
    LANES,
    Lanes,
    Words,
    Words2,
    Words3,
    as_times,
    filled,
    least,
    load,
    maximum,
    minimum,
    store,
    times,
    where,
)
from lotbench.models.flowshop_streaming.search.one_ended.mixture import Mixture, MixtureSearch, cheapest_walks
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop

LARGEST_GROUP, MOST_COSTS = (
    4,
    2**22,
)  # for all groups of a mixture, and for the paths through all but one lot of a group
LARGEST_COST, BARRED, NO_PATH = 2**28, 2**30, -(2**29)
FIRST_TURN = 20  # of the steps for the prices, which shrink with it
PATH_COLUMNS = ENTRY, EXIT, AMOUNT = range(3)


class _Group(NamedTuple):
    first: int  # position
    size: int
    costs: Words2  # [all its lots but the last as the digits of one number, last lot]
    entering: Ints2  # [previous lot, first lot]: the cost of the changeover


def group_size(shop: LineShop) -> int:
    """How many lots there is room to price together. A path that begins at a release would not fit a group."""
    lots, machines = shop.lot_count, shop.machine_count
    sizes = (size for size in range(2, min(LARGEST_GROUP, lots - 1) + 1) if not shop.line.releases.any())
    return max(
        (size for size in sizes if lots ** (size - 1) * max(lots**2 // size, machines**2) <= MOST_COSTS), default=1
    )


class Groups:
    """The paths through the groups of one shop. They are rounded down to fit 32 bits."""

    def __init__(self, search: MixtureSearch) -> None:
        self.search, self.size, (lengths, is_path, changeovers, _) = search, group_size(search.shop), search.spans
        lots, self._most_price = search.shop.lot_count, search.most_price * search.units
        self._shift = (4 * self.size * self._most_price // LARGEST_COST).bit_length()
        spans = np.where(is_path[:-1], lengths[:, :-1] >> self._shift, NO_PATH).astype(np.int32).transpose(1, 2, 0)
        self._spans = as_times(32, spans)  # [entry, exit, lot]
        self._changeovers = as_times(32, np.broadcast_to(changeovers >> self._shift, (len(spans), lots, lots)))
        # [size][lots, entry, exit], and for each such row the lots that cannot follow it
        self._paths = [
            np.where(np.eye(len(spans)), 0, NO_PATH).astype(np.int32)[None],
            np.ascontiguousarray(spans.transpose(2, 0, 1)),
        ]
        self._barred = [as_times(32, np.zeros((1, lots)))]
        self._barred[0][:, lots:] = BARRED
        for size in range(1, self.size):
            own = np.where(np.eye(lots, self._barred[0].shape[1]), BARRED, self._barred[-1][:, None])
            self._barred.append(
                np.maximum(own, self._barred[-1][:, :lots, None]).reshape(lots**size, -1).astype(np.int32)
            )
            if size > 1:
                self._paths.append(np.empty((lots**size, *spans.shape[:2]), np.int32))
                _extend(self._paths[-2], self._changeovers, self._spans, self._paths[-1], times(32, LANES))

    def strengthened(self, mixture: Mixture, boundary: int, start: Ints, rounds: int) -> Generator[None, None, Mixture]:
        """The mixture with walks of groups, one of which begins at `boundary`. Its prices are sought from `start`."""
        lots, prices, groups = len(start), start.astype(float), list[_Group]()
        for first in range(lots):
            groups.append(self._group(mixture, first, min(lots - first, (boundary - first - 1) % self.size + 1)))
            yield
        chain = [group for group in groups if group.first == 0 or (group.first - boundary) % self.size == 0]
        best, best_prices = -np.inf, self._whole(prices)
        for turn in range(FIRST_TURN, FIRST_TURN + rounds):
            whole = self._whole(prices)
            walks, by_first = self._walks(chain, whole)
            if (value := walks[0].min() + whole.sum()) > best:
                best, best_prices = value, whole
            uses = np.bincount(self._cheapest(chain, whole, walks, by_first), minlength=lots)
            prices = prices + (1 - uses) * mixture.units * self.search.price_step / (2 * turn)
            yield
        walks = self._walks(groups, best_prices)[0] << self._shift
        alone = cheapest_walks(mixture.costs, best_prices := best_prices << self._shift)
        return mixture._replace(prices=best_prices, walks=np.maximum(walks, alone))

    def _whole(self, prices: Floats) -> Ints:
        return as_ints(prices.clip(-self._most_price, self._most_price)) >> self._shift

    def _group(self, mixture: Mixture, first: int, size: int) -> _Group:
        """Paths are best coupled without crossing. Those that end in the group are the furthest on."""
        shop, weights = self.search.shop, mixture.machine_weights
        lots, machines, ending = shop.lot_count, shop.machine_count, np.diff(mixture.ended[first : first + size + 1])
        before, after = weights[first].cumsum(), np.r_[weights[first + size], ending[::-1]].cumsum()
        cuts = np.union1d(before, after)
        paths = as_ints(np.c_[before.searchsorted(cuts), after.searchsorted(cuts), np.diff(cuts, prepend=0)][cuts > 0])
        passed = np.minimum(size, size + machines - paths[:, EXIT])
        paths[:, EXIT], costs = np.minimum(paths[:, EXIT], machines - 1), np.zeros((1, 1), np.int32)
        for count in range(1, size + 1):
            dues = as_times(32, -shop.line.dues * ending[count - 1] >> self._shift)
            earlier, costs = costs[:, :lots].ravel(), times(32, lots ** (count - 1), lots)
            barred = self._barred[count - 1] if count == size else self._barred[0][:0]
            _add_paths(
                self._paths[count - 1],
                self._changeovers,
                self._spans,
                paths[passed == count],
                earlier,
                dues,
                barred,
                costs,
            )
        entering = np.tensordot(weights[first], self.search.spans.changeovers, 1) >> self._shift
        return _Group(first, size, costs, entering)

    def _walks(self, groups: list[_Group], prices: Ints) -> tuple[Ints2, Ints2]:
        """The least costs from each group on, less the prices: by the lot before, and by its own first lot."""
        lots = len(prices)
        walks, by_first, sums = ints(lots + 1, lots), ints(lots, lots), self._sums(prices)
        for first, size, costs, entering in reversed(groups):
            _walk_back(costs, sums[size - 1], prices, entering, walks, first, size, by_first[first], times(32, lots))
        return walks, by_first

    def _sums(self, prices: Ints) -> list[Ints]:
        sums = [ints(1)]
        for _ in range(1, self.size):
            sums.append((sums[-1][:, None] + prices).ravel())
        return sums

    def _cheapest(self, chain: list[_Group], prices: Ints, walks: Ints2, by_first: Ints2) -> list[int]:
        lots, walk, sums = len(prices), list[int](), self._sums(prices)
        for first, size, costs, entering in chain:
            totals = (
                by_first[first] + entering[walk[-1] % len(entering)] + BARRED * (np.arange(lots) == walk[-1])
                if walk
                else walks[0]
            )
            walk.append(int(totals.argmin()))
            if size > 1:
                rows = slice(walk[-1] * lots ** (size - 2), (walk[-1] + 1) * lots ** (size - 2))
                totals = costs[rows, :lots] - sums[size - 1][rows, None] + (walks[first + size] - prices)
                walk += map(int, np.unravel_index(totals.argmin(), (lots,) * (size - 1)))
        return walk


@inline
def _through(ends: Words, changeovers: Words3, spans: Words3, last: int, low: int, high: int, j: int, at: int) -> Lanes:
    """The longest paths from these ends, on the machines from `low` to before `high`, through each next lot to `j`."""
    longest = filled(ends, NO_PATH)
    for between in range(low, high):
        longest = maximum(longest, load(spans[between, j], at) + load(changeovers[between, last], at) + ends[between])
    return longest


@kernel
def _extend(paths: Words3, changeovers: Words3, spans: Words3, longer: Words3, room: Words) -> None:
    """Set the paths through one more lot. O(m³ / LANES) for each new row."""
    machines, lots = len(spans), changeovers.shape[1]
    for row in range(len(paths)):
        for entry in range(machines):
            for j in range(machines):
                for at in range(0, lots, LANES):
                    store(room, 0, _through(paths[row, entry], changeovers, spans, row % lots, 0, machines, j, at))
                    for lot in range(at, min(lots, at + LANES)):
                        longer[row * lots + lot, entry, j] = (
                            room[lot - at] if room[lot - at] > NO_PATH // 2 else NO_PATH
                        )


@kernel
def _add_paths(
    paths: Words3,
    changeovers: Words3,
    spans: Words3,
    own: Ints2,
    earlier: Words,
    dues: Words,
    barred: Words2,
    costs: Words2,
) -> None:
    """Set the costs to the earlier lots', plus the dues and the paths that leave with this lot."""
    machines, lots = len(spans), changeovers.shape[1]
    for row in range(len(costs)):
        for at in range(0, lots, LANES):
            store(costs[row], at, load(dues, at) + earlier[row])
    for path in own:
        entry, j = path[ENTRY], path[EXIT]
        low, high = machines, 0
        for between in range(machines):
            if paths[0, entry, between] > NO_PATH and spans[between, j, 0] > NO_PATH:
                low, high = min(low, between), between + 1
        for row in range(len(costs)):
            for at in range(0, lots, LANES):
                longest = (
                    _through(paths[row, entry], changeovers, spans, row % lots, low, high, j, at)
                    if len(costs) > 1
                    else load(spans[entry, j], at)
                )
                store(costs[row], at, load(costs[row], at) + longest * path[AMOUNT])
    for row in range(len(barred)):
        for at in range(0, lots, LANES):
            store(costs[row], at, where(load(barred[row], at) == 0, load(costs[row], at), BARRED))


@kernel
def _walk_back(
    costs: Words2,
    sums: Ints,
    prices: Ints,
    entering: Ints2,
    walks: Ints2,
    first: int,
    size: int,
    by_first: Ints,
    rests: Words,
) -> None:
    """Set the walks from a group's first position, by those after it. O(n^size / LANES)."""
    lots, floor = len(prices), HUGE
    for lot in range(lots):
        floor = min(floor, walks[first + size, lot])
    for lot in range(lots):
        rests[lot] = min(walks[first + size, lot] - floor, LARGEST_COST) - prices[lot]
    for lot in range(lots):
        lowest, count = filled(rests, BARRED), len(costs) // lots
        for row in range(lot * count, (lot + 1) * count):
            for at in range(0, lots, LANES):
                lowest = minimum(lowest, load(costs[row], at) + load(rests, at) - sums[row])
        by_first[lot] = floor + (least(lowest) if size > 1 else costs[0, lot] + rests[lot])
    for last in range(lots):
        best, row = HUGE, entering[last if len(entering) > 1 else 0]
        for lot in range(lots):
            best = min(best, row[lot] + by_first[lot]) if (lot == last) == (first == 0) else best
        walks[first, last] = best
