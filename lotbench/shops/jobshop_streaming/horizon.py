"""A makespan that no optimum exceeds: that of one operation after another."""

from lotbench.exact import Exact
from lotbench.features import Feature, Objective, handles
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.shops.jobshop_streaming.operations import Operations, operations_of
from lotbench.shops.parts import Array

FLOATING_POINT_TICKS = 8  # more than the rates lose in all, on a grid of at most 2**52 ticks


@handles(Objective.MAKESPAN, Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS)
def horizon(instance: JobShop) -> Exact:
    """In the instance's units. A grid that rounds takes up to a tick from each operation, which is given back."""
    operations = operations_of(instance)
    rounded_away = 0 if operations.grid.lossless else len(operations) + FLOATING_POINT_TICKS
    return operations.grid.value(horizon_ticks(operations, operations.equal_parts) + rounded_away)


def horizon_ticks(operations: Operations, parts: Array) -> int:
    """On the grid, where no schedule of these parts with earliest starts takes longer."""
    return int(operations.durations(parts).sum())
