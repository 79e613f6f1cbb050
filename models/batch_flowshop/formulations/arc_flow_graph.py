"""The graphs of `arc-flow`: one for each time, in which a path is a batch, a node a load, and an arc a job's size."""

from collections import Counter
from collections.abc import Mapping

from lotbench.errors import TooLarge
from lotbench.solvers.formulation import MOST_TERMS
from lotbench.solving.run import Run

Arc = tuple[int, int]  # the load that it leaves, and the size that it adds
TERMS_PER_ARC = 4


def arcs_by_time(demands: Mapping[int, Counter[int]], capacity: int, run: Run) -> dict[int, list[Arc]]:
    """`demands[t][size]` counts jobs, by rising time. Every batch with a job of time t and none longer has a path.

    Sizes come in falling order, each no more often than jobs have it, and only if it fits beside a job of that time.
    """
    available, arcs, left = Counter[int](), {}, MOST_TERMS // TERMS_PER_ARC
    for t, own in demands.items():
        available.update(own)
        arcs[t], loads, room = list[Arc](), {0}, capacity - min(own)
        for size in sorted((size for size in available if size and (size <= room or size in own)), reverse=True):
            run.checkpoint()
            tails, heads = set[int](), loads
            for _ in range(available[size]):
                if not (new := {load for load in heads if load + size <= capacity} - tails):
                    break
                tails |= new
                heads = {load + size for load in new}
                if (left := left - len(new)) < 0:
                    raise TooLarge(
                        f"the flow over {len(demands):,} times and a capacity of {capacity:,} units of size would have "
                        f"more than the limit of {MOST_TERMS:,} terms; the method 'auto' serves at this size"
                    )
            arcs[t] += [(load, size) for load in sorted(tails)]
            loads |= {load + size for load in tails}
    return arcs
