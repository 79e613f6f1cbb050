"""Bounds the objective by a mixture of critical paths.

A path enters each position on one machine and leaves it on another, and the lot there adds its `span` between the two.
No path is longer than the end that it leads to, so neither is a mean of paths. That mean is a sum of costs
c(position, previous lot, lot): a time-dependent travelling salesman problem. It is relaxed to walks, in which a lot may
come again, at a price, though not at once or after one other.

Fictitious play finds the mixture and the prices in floating point. They are then rounded, and every bound is worked
out from them in whole numbers.
"""

import math
from collections.abc import Callable, Iterator
from typing import Annotated, NamedTuple

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from lotbench.compiling.kernel import HUGE, Floats, Floats2, Ints, Ints2, Ints3, as_ints, ints, kernel, subroutine
from lotbench.shops.flowshop_streaming.line_arrays import UNLIMITED
from lotbench.shops.flowshop_streaming.line_evaluator import NEVER, Line, LineShop, advance

Floats3 = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]
MOST_LOTS, MOST_MACHINES = 200, 60
MOST_UNITS = 2**16  # into which one path is divided
NO_SPAN = -1e30
ROUNDS_OF_PLAY = (100, 400, 1500, 6000)  # a mixture is taken after each
ROUNDS_WITH_TILT, TILT = 1000, 0.2  # a favoured machine seems slower by this share of a lot's mean time
WORK_PER_STEP = 3 * 10**6


class Mixture(NamedTuple):
    """A mixture of critical paths, in whole numbers.

    With k lots placed, the rest costs at least `machine_weights[k]` times the free times, plus their costs: over
    `units[k]`, that is a bound on its maximum, or on its sum without weights.
    """

    machine_weights: Ints2  # [k, machine]
    costs: Ints3  # [position, previous lot, lot]; without changeovers one previous lot stands for all
    units: Ints
    prices: Ints
    walks: Ints2  # [k, last lot]: the least cost of the rest as a walk, less the prices


class _Game(NamedTuple):
    spans: Floats3  # [lot, entry, exit]. The entry after the last machine is the lot's release
    changeovers: Floats3  # [machine, previous lot, lot]: what the spans leave out
    dues: Floats
    is_sum: bool
    flows: Floats3  # [position, entry, exit]: the mixture
    costs: Floats3  # what it makes of each position, previous lot and lot
    prices: Floats
    mean_spans: Floats3  # [position, entry, exit]: over the walks so far
    mean_dues: Floats
    ends: Floats2  # [position, exit], by the mean spans
    entries: Ints2  # [position, exit]: of the path to that end
    passing: Floats2  # [position, exit]: how many of the latest paths
    walk: Ints
    best: Floats2  # [k, last lot]: the cheapest walk from there on, and the cheapest with another next lot
    second: Floats2
    best_next: Ints2
    second_next: Ints2


def applies(shop: LineShop) -> bool:
    return 3 <= shop.lot_count <= MOST_LOTS and shop.machine_count <= MOST_MACHINES and shop.line.weights.min() > 0


def bounding_line(shop: LineShop) -> Line:
    """The line with each lot's least setups, to which a changeover only adds.

    Without buffers, an attached one might not.
    """
    line = shop.line
    buffers = UNLIMITED if line.attached and line.has_changeovers else line.buffers
    return line._replace(buffers=buffers, has_changeovers=False, setups=as_ints(line.setups.min(axis=0, keepdims=True)))


def mixtures(shop: LineShop, prove: Callable[[int], None]) -> Iterator[Mixture | None]:
    """Yield ever better mixtures, and prove each one's bound on the whole shop. None only marks a place to pause."""
    search = MixtureSearch(shop)
    for rounds in ROUNDS_OF_PLAY:
        yield from search.play_until(rounds)
        prove(search.root_bound(found := search.mixture()))
        yield found


def tilted_mixtures(shop: LineShop, count: int) -> Iterator[Mixture | None]:
    """Yield mixtures that each favour some machines, for the nodes at which those are late or have much left to do."""
    machines = np.arange(shop.machine_count)
    groups = np.array_split(machines, min(len(machines), max(count - 2, 1)))
    halves = [machines[: len(machines) // 2], machines[(len(machines) + 1) // 2 :]] if len(machines) > 3 else []
    for favoured in (*groups, *halves)[:count]:
        search = MixtureSearch(shop)
        search.game.spans[:, favoured] += TILT * (shop.arrays.loads + shop.arrays.least_setups()).mean()
        yield from search.play_until(ROUNDS_WITH_TILT)
        yield search.mixture()


class MixtureSearch:
    def __init__(self, shop: LineShop) -> None:
        self.shop, lots, machines, line = shop, shop.lot_count, shop.machine_count, bounding_line(shop)
        self.spans = ints(lots, machines + 1, machines)
        _measure_spans(line, self.spans, ints(machines))
        is_path = (self.spans > NEVER // 2).all(axis=0)  # a path must exist whichever lot is there
        self.spans *= is_path
        self.changeovers = (shop.line.setups - line.setups).transpose(2, 0, 1)
        self.rounds = 0
        self.price_step = float(shop.arrays.loads.std() + self.changeovers.std() + 1) * (
            lots / 3 if line.is_sum else 0.5
        )
        self.game = _Game(
            spans=np.where(is_path, self.spans, NO_SPAN),
            changeovers=np.ascontiguousarray(self.changeovers, float),
            dues=line.dues.astype(float),
            is_sum=line.is_sum,
            flows=np.zeros(self.spans.shape),
            costs=np.zeros((lots, *self.changeovers.shape[1:])),
            prices=np.zeros(lots),
            mean_spans=np.zeros(self.spans.shape),
            mean_dues=np.zeros(lots),
            ends=np.zeros((lots, machines)),
            entries=ints(lots, machines),
            passing=np.zeros((lots, machines)),
            walk=as_ints(np.arange(lots)),
            best=np.zeros((lots + 1, lots)),
            second=np.zeros((lots + 1, lots)),
            best_next=ints(lots + 1, lots),
            second_next=ints(lots + 1, lots),
        )

    def play_until(self, rounds: int) -> Iterator[None]:
        while self.rounds < rounds:
            more = min(rounds - self.rounds, 1 + WORK_PER_STEP // (self.game.costs.size + self.spans.size))
            _play(self.game, self.rounds, more, self.price_step)
            self.rounds += more
            yield

    def mixture(self) -> Mixture:
        shop, line = self.shop, self.shop.line
        lots = shop.lot_count
        # No path costs more at one position. A bound adds three such numbers for each lot, and the free times.
        dearest = int(np.abs(self.spans).max() + self.changeovers.max() + np.abs(line.dues).max()) + 1
        paths = lots if line.is_sum else 1
        units = max(1, min(MOST_UNITS, HUGE // (2 * paths * (3 * lots * dearest + shop.arrays.horizon))))
        flows, sinks = _rounded(self.game.flows, units, line.is_sum)
        weights = np.vstack([flows.sum(axis=2)[:, :-1], ints(1, shop.machine_count)])
        own = flows.reshape(lots, -1) @ self.spans.reshape(lots, -1).T - sinks[:, None] * line.dues
        costs = as_ints(own[:, None] + np.tensordot(weights[:-1], self.changeovers, 1))
        prices = as_ints((self.game.prices.clip(-paths * dearest, paths * dearest) * units).round())
        walks = ints(lots + 1, lots)
        _cheapest_walks(costs, prices, walks, ints(lots + 1, lots), ints(lots + 1, lots))
        left = np.full(lots + 1, units) if line.is_sum else np.r_[sinks[::-1].cumsum()[::-1], 0]
        return Mixture(as_ints(weights), costs, as_ints(left), prices, walks)

    def root_bound(self, mixture: Mixture) -> int:
        total = int(mixture.walks[0].min()) + int(mixture.prices.sum())
        return -(-total * int(self.shop.line.weights.min()) // int(mixture.units[0]))


def _rounded(flows: Floats3, units: int, is_sum: bool) -> tuple[Ints3, Ints]:
    """Whole paths that follow the flows closely, and how many end at each position: `units` at most, or in all."""
    leaving = np.vstack([flows[1:, :-1].sum(axis=2), np.zeros(flows.shape[2])])
    ending = (flows[:, :, -1].sum(axis=1) - leaving[:, -1]).clip(0, 1)
    ending[ending < 1e-9] = 0
    sinks = as_ints((ending * units).round()) if is_sum else _shared(units, ending)
    whole, needed = ints(*flows.shape), ints(flows.shape[2])
    for position in reversed(range(len(flows))):
        needed[-1] += sinks[position]
        for machine in np.flatnonzero(needed):
            shares = flows[position, :, machine].copy()
            shares[machine] += not shares.any()  # staying on a machine is always a path
            whole[position, :, machine] = _shared(int(needed[machine]), shares)
        needed = whole[position, :-1].sum(axis=1)
    return whole, sinks


def _shared(total: int, shares: Floats) -> Ints:
    running = shares.cumsum()
    return as_ints(np.diff((running / running[-1] * total).round(), prepend=0))


@kernel
def _measure_spans(line: Line, spans: Ints3, free: Ints) -> None:
    for lot in range(len(spans)):
        for entry in range(len(free) + 1):
            for j in range(len(free)):
                free[j] = 0 if j == entry else NEVER
            advance(line, lot, lot, line.releases[lot] if entry == len(free) else NEVER, free, spans[lot, entry])


@kernel
def _cheapest_walks(costs: Ints3, prices: Ints, best: Ints2, second: Ints2, best_next: Ints2) -> None:
    """Fill the tables of cheapest walks; `best[0, lot]` is for those that begin with that lot. O(n³)."""
    lots, stride = len(prices), int(costs.shape[1] > 1)
    for k in range(lots - 1, -1, -1):
        for last in range(lots):
            best[k, last] = second[k, last] = HUGE
            for lot in range(lots):
                if (lot == last) == (k == 0):
                    rest = second[k + 1, lot] if k and best_next[k + 1, lot] == last else best[k + 1, lot]
                    value = costs[k, last * stride, lot] - prices[lot] + rest
                    if value < best[k, last]:
                        best[k, last], second[k, last], best_next[k, last] = value, best[k, last], lot
                    elif value < second[k, last]:
                        second[k, last] = value


@subroutine
def _answer_with_paths(game: _Game, share: float) -> None:
    """Take in the latest walk, and move the mixture towards the critical paths of the mean walk."""
    lots, machines, stride = len(game.walk), game.ends.shape[1], int(game.costs.shape[1] > 1)
    latest, most = 0, -math.inf
    for k in range(lots):
        lot, previous = game.walk[k], game.walk[max(k - 1, 0)] * stride
        game.mean_dues[k] += share * (game.dues[lot] - game.mean_dues[k])
        ends, entries = game.ends[k], game.entries[k]
        for entry in range(machines + 1):
            changeover = game.changeovers[entry, previous, lot] if entry < machines else 0.0
            free = game.ends[k - 1, entry] if k and entry < machines else 0.0
            means, spans = game.mean_spans[k, entry], game.spans[lot, entry]
            for j in range(machines):
                means[j] += share * (spans[j] + changeover - means[j])
                game.flows[k, entry, j] *= 1 - share
                if entry == 0 or free + means[j] > ends[j]:
                    ends[j], entries[j] = free + means[j], entry
        if ends[machines - 1] - game.mean_dues[k] >= most:
            latest, most = k, ends[machines - 1] - game.mean_dues[k]
        for j in range(machines):
            game.passing[k, j] = 0
    for k in range(lots - 1, -1, -1):
        is_counted = game.ends[k, machines - 1] > game.mean_dues[k] if game.is_sum else k == latest
        game.passing[k, machines - 1] += is_counted
        for previous in range(game.costs.shape[1]):
            row = game.costs[k, previous]
            for lot in range(lots):
                row[lot] = (1 - share) * row[lot] - share * is_counted * game.dues[lot]
        for j in range(machines):
            if game.passing[k, j]:
                entry, amount = game.entries[k, j], share * game.passing[k, j]
                game.flows[k, entry, j] += amount
                if k and entry < machines:
                    game.passing[k - 1, entry] += game.passing[k, j]
                own = game.best[0]  # free until the next walk
                for lot in range(lots):
                    own[lot] = amount * game.spans[lot, entry, j]
                on_machine = amount * (entry < machines)
                for previous in range(game.costs.shape[1]):
                    row, changeovers = game.costs[k, previous], game.changeovers[min(entry, machines - 1), previous]
                    for lot in range(lots):
                        row[lot] += own[lot] + on_machine * changeovers[lot]


@subroutine
def _answer_with_a_walk(game: _Game) -> None:
    """Find the cheapest walk, as `_cheapest_walks` does.

    Without changeovers it is enough to take each position's cheapest lot.
    """
    lots, best, second = len(game.walk), game.best, game.second
    if game.costs.shape[1] == 1:
        for k in range(lots):
            row, chosen = game.costs[k, 0], 0
            for lot in range(lots):
                chosen = lot if row[lot] - game.prices[lot] < row[chosen] - game.prices[chosen] else chosen
            game.walk[k] = chosen
        return
    for k in range(lots - 1, 0, -1):
        for last in range(lots):
            row, least, next_least, chosen, other = game.costs[k, last], math.inf, math.inf, 0, 0
            for lot in range(lots):
                value = row[lot] - game.prices[lot] + best[k + 1, lot]
                if value < next_least and lot != last:
                    if game.best_next[k + 1, lot] == last:
                        value += second[k + 1, lot] - best[k + 1, lot]
                    if value < least:
                        least, next_least, chosen, other = value, least, lot, chosen
                    elif value < next_least:
                        next_least, other = value, lot
            best[k, last], second[k, last] = least, next_least
            game.best_next[k, last], game.second_next[k, last] = chosen, other
    least = math.inf
    for lot in range(lots):
        value = game.costs[0, lot, lot] - game.prices[lot] + best[1, lot]
        if value < least:
            least, game.walk[0] = value, lot
    for k in range(1, lots):
        last = game.walk[k - 1]
        is_return = k > 1 and game.best_next[k, last] == game.walk[k - 2]
        game.walk[k] = game.second_next[k, last] if is_return else game.best_next[k, last]


@kernel
def _play(game: _Game, done: int, rounds: int, price_step: float) -> None:
    for turn in range(done, done + rounds):
        _answer_with_paths(game, 3 / (turn + 3))
        _answer_with_a_walk(game)
        step = price_step * 3 / (turn + 10)
        for lot in game.walk:
            game.prices[lot] -= step
        for lot in range(len(game.walk)):
            game.prices[lot] += step
