"""First fit in Johnson's order: Liao and Huang's section 4.1."""

from lotbench.catalogue.scopes import declared_scope
from lotbench.compiling.kernel import Ints, as_ints, kernel
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.evaluator import NONE, Batching, makespan, makespan_if_swapped, move, new_batching
from lotbench.shops.batch_flowshop.shop import JohnsonShop, Partition
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

SCOPE = declared_scope(__name__)

JOBS_PER_POLL = 256


def solve(instance: BatchFlowShop, run: Run) -> None:
    shop = JohnsonShop(instance)
    construct(shop, Incumbent(shop, run))


def construct(shop: JohnsonShop, incumbent: Incumbent[Partition]) -> Partition:
    """Offer the schedule of step 1, in which each job is alone, and then the last one, which is returned."""
    SCOPE.require(shop.instance, "FFJA")
    alone = incumbent.offer(shop.one_job_per_batch())
    order = as_ints(shop.in_johnson_order([job] for job in range(len(shop.jobs)))).ravel()
    state = new_batching(shop.instance, alone.batch_of)
    for position in range(len(order)):
        if (position + 1) % JOBS_PER_POLL == 0 and incumbent.run.over():
            break
        _fill(state, order[position:])
    return incumbent.offer(Partition(ticks=makespan(state), batch_of=state.batch_of))


@kernel
def _fill(state: Batching, waiting: Ints) -> None:
    """Steps 2.2 to 2.4: the first job, if still alone, takes in each later one that fits and shortens the schedule.

    A job that has joined no other is in the batch of its own number. O(n) trials for each job taken in.
    """
    batch, current, position = waiting[0], makespan(state), 1
    while state.batch_of[waiting[0]] == batch and position < len(waiting):
        job = waiting[position]
        position += 1
        tried = makespan_if_swapped(state, job, batch, NONE) if state.batch_of[job] == job else current
        if tried < current:
            move(state, job, batch)
            current, position = tried, 1
