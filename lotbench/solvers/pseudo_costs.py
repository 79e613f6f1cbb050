"""Reliability branching: pseudo-costs choose a variable, and strong branching tries those of which little is known."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.solvers.program import Vector

FRACTIONAL = 1e-4  # a value's least distance from a whole number
PRIOR_GAIN, PRIOR_TRIES = 0.6, 0.2  # of a pseudo-cost
LEAST_GAIN = 1e-3  # so that one direction without gain does not hide the other
PROBED, RELIABLE = 6, 4  # so many variables are tried out at a node, until each has had so many tries
DOWN, UP = range(2)


class Branch(NamedTuple):
    direction: int  # DOWN or UP
    variable: int
    distance: float  # from its value in the parent's LP to its new limit


class PseudoCosts:
    """The bound that branching on each variable has gained, per unit of distance."""

    def __init__(self, variables: int) -> None:
        self._gains, self._tries = (np.full((2, variables), prior) for prior in (PRIOR_GAIN, PRIOR_TRIES))

    def learn(self, branch: Branch, gain: float) -> None:
        self._gains[branch.direction, branch.variable] += max(gain, 0) / branch.distance
        self._tries[branch.direction, branch.variable] += 1

    def best_branches(
        self, values: Vector, probe: Callable[[Branch], float], bonuses: Vector | None = None
    ) -> list[Branch]:
        """The two branches on the fractional variable with the largest product of gains; none if all are whole.

        `probe` estimates a gain. It is asked about the likeliest variables of which little is known.
        `bonuses[direction, variable]` is added to a gain.
        """
        extra = np.full(self._gains.shape, LEAST_GAIN) if bonuses is None else bonuses + LEAST_GAIN
        distances = np.array([values - np.floor(values), np.ceil(values) - values])
        expected = self._gains / self._tries * distances + extra
        scores = (distances.min(axis=0) > FRACTIONAL) * expected.prod(axis=0)
        if scores.max(initial=0) == 0:
            return []

        def branches(variable: int) -> list[Branch]:
            return [Branch(way, variable, float(distances[way, variable])) for way in (DOWN, UP)]

        likeliest = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]
        for variable in likeliest[self._tries[:, likeliest].min(axis=0) < RELIABLE][:PROBED].tolist():
            gains = [max(probe(branch), 0) for branch in branches(variable)]
            for branch, gain in zip(branches(variable), gains, strict=True):
                self.learn(branch, gain)
            scores[variable] = (gains + extra[:, variable]).prod()
        return branches(int(scores.argmax()))
