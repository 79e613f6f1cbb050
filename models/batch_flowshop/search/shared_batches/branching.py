"""Splits a node on a count, or else on whether a job is in a stage."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from lotbench.models.batch_flowshop.search.shared_batches.master import Master
from lotbench.solvers.program import Vector

WHOLE, LEAST_GAIN, LEAST_DISTANCE = 1e-4, 1e-4, 0.1
FIRST_GAIN = 0.1  # expected of a stage that has not been tried, in longest processing times
PRIOR = 0.5  # how many trials the mean gain of its stage counts for, in a job's own


@dataclass(order=True)
class Node:
    bound: float  # in the master's unit
    lower: Vector = field(compare=False)  # of the frame's variables
    upper: Vector = field(compare=False)
    barred: NDArray[np.bool_] = field(compare=False)  # [stage, job]
    # If a job made it: out (0) or in (1), the stage and the job; and how far that moved the job's part.
    origin: tuple[tuple[int, int, int], float] | None = field(compare=False)


class Brancher:
    def __init__(self, master: Master) -> None:
        self._master, barred = master, np.zeros((master.stage_count, len(master.members)), dtype=bool)
        self.root = Node(0, master.frame.lower, master.frame.upper, barred, None)
        self._gains, self._trials = np.zeros((2, 2, *barred.shape))

    def learn(self, node: Node, gain: float) -> None:
        if node.origin is not None:
            choice, distance = node.origin
            self._gains[choice] += gain / max(distance, LEAST_DISTANCE)
            self._trials[choice] += 1

    def by_count(self, node: Node, values: Vector) -> list[Node]:
        """The children for the count whose fraction hides most time in the LP's values, if there is one."""
        for variables, widths in self._master.branching_counts:
            fractions = np.abs(values[variables] - values[variables].round())
            if (scores := widths * fractions * (fractions > WHOLE)).any():
                variable, lower, upper = variables[scores.argmax()], node.lower.copy(), node.upper.copy()
                upper[variable], lower[variable] = math.floor(values[variable]), math.ceil(values[variable])
                return [replace(node, upper=upper, origin=None), replace(node, lower=lower, origin=None)]
        return []

    def by_job(self, node: Node, parts: Vector) -> list[Node]:
        """The children for a job in or out of a stage, given each job's part in each stage. Pseudocosts choose."""
        gains, trials = (each.sum(axis=2, keepdims=True) for each in (self._gains, self._trials))
        costs = (self._gains + PRIOR * (gains + FIRST_GAIN) / (trials + 1)) / (self._trials + PRIOR)
        distances = np.array([parts, 1 - parts])
        scores = np.maximum(costs * distances, LEAST_GAIN).prod(axis=0) * (distances.min(axis=0) > WHOLE)
        if not scores.any():
            return []
        stage, job = divmod(int(scores.argmax()), scores.shape[1])
        without, within = (
            replace(node, barred=node.barred.copy(), origin=((side, stage, job), distances[side, stage, job]))
            for side in range(2)
        )
        without.barred[stage, job], within.barred[:, job] = True, np.arange(len(parts)) != stage
        return [without, within]
