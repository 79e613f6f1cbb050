"""Schedules a line by negotiation, as chips are routed: the jobs may overload a stage, but pay ever more for it.

Time is cut into periods, up to a target a little below the best length. Each job in turn takes its cheapest path
through the stages, by dynamic programming. A period costs its price, which follows its overload from sweep to sweep,
and a penalty for the overload now. After each sweep, passes of list scheduling make a schedule of the jobs' times.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint  # an unsigned index needs no test for wrapping

from lotbench.compiling.kernel import HUGE, Floats, Floats2, Ints, Ints2, as_ints, inline, ints, kernel
from lotbench.compiling.random_numbers import below, shuffle, uniform
from lotbench.heuristics.jobshop_streaming.flexible.drafts import Drafter, Steps
from lotbench.heuristics.jobshop_streaming.flexible.lines import (
    BEST_LENGTH,
    BEST_SIDE,
    FORWARDS,
    KEPT_LENGTH,
    KEPT_SIDE,
    Line,
    anneal_line,
    best_draft,
    new_line,
    schedule_pass,
)

SWEEPS = 100  # for each unit of effort, and as many temperatures of annealing after them
PERIODS_PER_DURATION = 14
UNDERCUT = 0.02  # by how much the target lies below the best length
LAST_PENALTY, STEP = 0.02, 0.3  # the first penalty is 1; a price moves by this share of the penalty
PASSES, MOVES = 24, 5  # after a sweep, and at a temperature
HEAT = 0.02  # in mean durations
MOST_PERIODS = 1200
UNPLACED = -1


class Market(NamedTuple):
    """The state of the negotiation, with times in periods."""

    durations: Ints2  # [stage, job]
    margins: Ints2  # [side, job]
    starts: Ints2  # [stage, job]
    excess: Floats2  # [stage, period]: its jobs less its machines
    prices: Floats2  # [stage, period]
    # Work space:
    jobs: Ints
    least: Floats2  # [stages passed, delay]: the least cost so far with at most that delay
    running: Floats  # the sum of a stage's costs up to a period


@inline
def _occupy(market: Market, job: int, amount: int) -> None:
    for stage in range(len(market.durations)):
        start = market.starts[stage, job]
        for period in range(start, start + market.durations[stage, job]):
            market.excess[stage, uint(period)] += amount


@inline
def _reroute(market: Market, job: int, target: int, penalty: float) -> None:
    """Find the job's cheapest starts within the target. O(stages × periods)."""
    stages, running, head = len(market.durations), market.running, market.margins[0, job]
    slack = target - head - market.margins[1, job]
    for stage in range(stages):
        slack -= market.durations[stage, job]
    slack = max(slack, 0)
    for stage in range(stages):
        duration, total = market.durations[stage, job], 0.0
        prices, excess = market.prices[stage, head:], market.excess[stage, head:]
        for period in range(slack + duration):
            total += max(0.0, prices[uint(period)] + penalty * (excess[uint(period)] + 1))
            running[uint(period + 1)] = total
        so_far, onwards, least = market.least[stage], market.least[stage + 1], np.inf
        for delay in range(slack + 1):
            least = min(least, so_far[uint(delay)] + running[uint(delay + duration)] - running[uint(delay)])
            onwards[uint(delay)] = least
        head += duration
    for stage in range(stages - 1, -1, -1):
        while slack > 0 and market.least[stage + 1, uint(slack - 1)] <= market.least[stage + 1, uint(slack)]:
            slack -= 1
        head -= market.durations[stage, job]
        market.starts[stage, job] = head + slack


@kernel
def sweep(market: Market, line: Line, target: int, penalty: float, step: float, passes: int) -> None:
    """Reroute every job, move the prices, and make schedules. O(operations × periods)."""
    shuffle(line.random, market.jobs, len(market.jobs))
    for job in market.jobs:
        if market.starts[0, job] != UNPLACED:
            _occupy(market, job, -1)
        _reroute(market, job, target, penalty)
        _occupy(market, job, 1)
    side = below(line.random, 2)
    for stage in range(len(market.durations)):
        for period in range(target):
            market.prices[stage, period] = max(0.0, market.prices[stage, period] + step * market.excess[stage, period])
        for job in range(len(market.jobs)):
            start = market.starts[stage, job]
            line.urgencies[stage, job] = -start if side == FORWARDS else start + market.durations[stage, job]
    for done in range(passes):
        schedule_pass(line, (side + done) % 2, uniform(line.random) * (done > 0))


def founder(drafter: Drafter, effort: int) -> Steps:
    arrays, incumbent = drafter.arrays, drafter.incumbent
    line, latest_due, offered = new_line(arrays, drafter.kernel_random), int(arrays.routing.dues.max()), HUGE
    least_length = arrays.grid.ticks(incumbent.run.bound) + latest_due
    for _ in _negotiate(line, SWEEPS * effort, least_length, drafter.random):
        if (lateness := int(line.marks[BEST_LENGTH]) - latest_due) < min(offered, incumbent.best.ticks):
            offered = lateness
            drafter.offer(best_draft(arrays, line))
        yield
    return best_draft(arrays, line)


def _negotiate(line: Line, sweeps: int, least_length: int, random: np.random.Generator) -> Iterator[None]:
    """Improve the line's best schedule, and end by annealing it. `least_length` is a bound."""
    for done in range(4):
        schedule_pass(line, done % 2, 1)
    yield
    (stages, jobs), mean = line.durations.shape, line.durations.mean()
    period = max(1, mean / PERIODS_PER_DURATION, line.marks[BEST_LENGTH] / MOST_PERIODS)
    durations = as_ints(line.durations / period + random.random(line.durations.shape))  # right on average
    margins = as_ints(line.margins / period)
    periods = int(max(line.marks[BEST_LENGTH] / period, (durations.sum(axis=0) + margins.sum(axis=0)).max())) + 2
    market = Market(
        durations=durations,
        margins=margins,
        starts=ints(stages, jobs) + UNPLACED,
        excess=np.zeros((stages, periods)) - line.machine_counts[:, None],
        prices=np.zeros((stages, periods)),
        jobs=as_ints(range(jobs)),
        least=np.zeros((stages + 1, periods)),
        running=np.zeros(periods),
    )
    for penalty in np.geomspace(1, LAST_PENALTY, sweeps) if mean >= 2 * period else ():
        target = min(line.marks[BEST_LENGTH], max(least_length, line.marks[BEST_LENGTH] * (1 - UNDERCUT)))
        sweep(market, line, int(target / period), penalty, STEP * penalty, PASSES)
        yield
    line.kept[:], line.marks[[KEPT_LENGTH, KEPT_SIDE]] = line.best, line.marks[[BEST_LENGTH, BEST_SIDE]]
    for temperature in np.linspace(HEAT * mean, 0, sweeps):
        anneal_line(line, MOVES, temperature)
        yield
