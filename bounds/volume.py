"""The volume algorithm (Barahona and Anbil, 2000), which finds the prices of a Lagrangian bound."""

from collections.abc import Callable, Iterator

import numpy as np

from lotbench.compiling.kernel import Floats2

FIRST_STEP, SMOOTHING = 0.02, 0.05  # a share of the bound; the weight of the latest excess in the direction
TRIALS, LEAST_GAIN = 40, 1e-3  # it ends when so many trials add less than this share


def volume_ascent(
    value_at: Callable[[Floats2], tuple[float, Floats2]], prices: Floats2, scale: float
) -> Iterator[float]:
    """Improve prices, which are at least 0, in place until that no longer pays. Yields the best value after each trial.

    `value_at` gives the bound at some prices, and by how much its solution exceeds each capacity. `scale` stands in
    for a bound that is near 0.
    """
    best, excess = value_at(prices)
    checked, step = best, FIRST_STEP
    while True:
        for _ in range(TRIALS):
            yield best
            direction = np.where(prices > 0, excess, np.maximum(excess, 0))
            if (length := float(np.square(direction).sum())) < 1e-12:
                return
            trial = np.maximum(0, prices + step * max(best, scale) / length * direction)
            value, latest = value_at(trial)
            excess += SMOOTHING * (latest - excess)
            if value > best:
                best, prices[:], step = value, trial, min(step * 1.2, 2)
            else:
                step *= 0.95
        if best - checked <= LEAST_GAIN * max(best, scale):
            return
        checked = best
