"""First fit in Johnson's order: Liao and Huang's section 4.1."""

import numpy as np

from lotbench.kernel import Ints, as_ints, kernel
from lotbench.models.batch_flowshop.batching import (
    NONE,
    Batching,
    Partitions,
    batching,
    makespan,
    makespan_if_swapped,
    move,
)
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.run import Run


def solve(instance: BatchFlowShop, run: Run) -> None:
    partitions = Partitions(instance, run)
    partitions.offer(construct(partitions).batch_of)


def construct(partitions: Partitions) -> Batching:
    jobs, count = partitions.jobs, len(partitions.jobs.names)
    order = as_ints(jobs.in_johnson_order([job] for job in range(count))).ravel()  # step 1
    state = batching(jobs, as_ints(np.arange(count)))
    for position in range(count):
        if position % 256 == 255 and partitions.run.over():
            break
        _fill(state, order[position:])
    return state


@kernel
def _fill(state: Batching, waiting: Ints) -> None:
    """Steps 2.2 to 2.4: the first job, if still alone, takes in each later one that fits and shortens the schedule."""
    batch, length, position = waiting[0], makespan(state), 1
    while state.batch_of[waiting[0]] == batch and position < len(waiting):
        job = waiting[position]
        position += 1
        shorter = makespan_if_swapped(state, job, batch, NONE) if state.batch_of[job] == job else length
        if shorter < length:
            move(state, job, batch)
            length, position = shorter, 1
