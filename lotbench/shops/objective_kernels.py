"""The shops' kernels build their objective from the ends of lots or jobs, one at a time."""

import math

from lotbench.compiling.kernel import HUGE, inline, inline_kernel


@inline
def larger(one: float, other: float) -> float:
    """The larger of two numbers. The built-in `max` spends time on NaN."""
    return one if one > other else other


@inline
def no_cost(is_sum: bool) -> float:
    return 0.0 if is_sum else -math.inf


@inline
def cost_with(cost: float, lateness: float, weight: float, is_sum: bool) -> float:
    """Return the objective with one more end: the largest lateness, or the weighted sum of those above 0."""
    return cost + weight * larger(lateness, 0.0) if is_sum else larger(cost, lateness)


@inline_kernel
def no_ticks(is_sum: bool) -> int:
    """`no_cost` in whole ticks."""
    return 0 if is_sum else -HUGE


@inline
def ticks_with(ticks: int, lateness: int, weight: int, is_sum: bool) -> int:
    """`cost_with` in whole ticks."""
    return ticks + weight * max(lateness, 0) if is_sum else max(ticks, lateness)
