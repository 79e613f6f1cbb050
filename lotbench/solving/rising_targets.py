"""Chooses the targets that a search refutes one after another, so that its bound rises while it runs.

The effort grows about exponentially with the target. Each is meant to cost a few times as much as the one before, so
that all but the last add only a fraction to a proof, and the last is meant to end within the time limit.
"""

import math

GROWTH = 4
PATIENCE = 4  # a target is put off once it has cost so many times what was expected
FIRST_STRIDES = 16  # to the gap
LAST_STRIDE = 1.6  # the time that is left is spent on one target if that is within so many strides
SAFE_SHARE = 0.6  # of the effort that is still affordable


class RisingTargets:
    """The targets of one search. Effort is in any unit, such as nodes; up to `trivial` it says nothing."""

    def __init__(self, trivial: float) -> None:
        self._trivial, self._stride, self._expected = trivial, 0.0, trivial
        self._efforts: list[tuple[int, float]] = []  # of the refuted targets

    def next(self, lower: int, upper: int, affordable: float = math.inf) -> int:
        """The next target to refute, from `lower` to below `upper`."""
        stride = self._stride = self._stride or (upper - lower) / FIRST_STRIDES
        effort = self._efforts[-1][1] if self._efforts else self._trivial
        if upper - lower < 2 * stride:
            stride = upper - lower
        self._expected = GROWTH * effort
        if slope := self._slope():
            within_time = math.log(max(1.3, SAFE_SHARE * affordable / effort)) / slope
            stride = within_time if within_time < LAST_STRIDE * self._stride else stride
            self._expected = max(self._expected, effort * math.exp(min(slope * stride, 3)))
        return min(upper - 1, lower + max(0, round(stride) - 1))

    def refuted(self, target: int, effort: float) -> None:
        """Learn from the effort that a target took."""
        self._efforts.append((target, max(effort, self._trivial)))
        wanted = math.log(GROWTH) / slope if (slope := self._slope()) else math.inf
        self._stride = min(wanted, 1.5 * self._stride)

    def puts_off(self, target: int, lower: int, effort: float) -> bool:
        """Whether a target has cost so much that a lower one should go first. The stride is then halved."""
        if is_dear := target > lower and effort > PATIENCE * self._expected:
            self._stride = (target + 1 - lower) / 2 / LAST_STRIDE
        return is_dear

    def _slope(self) -> float:
        """The growth of the effort's logarithm for each unit of the target; 0 if that is not known yet."""
        for target, effort in reversed(self._efforts):
            last, most = self._efforts[-1]
            if most >= 3 * effort and last > target:
                return math.log(most / effort) / (last - target)
        return 0
