"""Schedules with equal sizes, from priority rules."""

import numpy as np

from lotbench.shops.jobshop_streaming.evaluator import Evaluator, Schedule


def by_heads_and_tails(evaluator: Evaluator) -> Schedule:
    """A schedule by priority: an operation goes early if its head is short and its tail long."""
    operations = evaluator.operations
    durations = operations.durations(operations.equal_parts)
    priorities = np.subtract(operations.heads(durations), operations.tails(durations)).astype(float)
    return evaluator.schedule(operations.equal_parts, operations.order_by(priorities))


def by_random_offsets(evaluator: Evaluator, random: np.random.Generator) -> Schedule:
    """A schedule by random priorities: each lot begins at a random time from 0 to 1, and the longest route takes 1."""
    operations = evaluator.operations
    offsets = random.random(len(evaluator.instance.lots))[operations.lots]
    priorities = offsets + operations.steps / (operations.steps.max() + 1)
    return evaluator.schedule(operations.equal_parts, operations.order_by(priorities))
