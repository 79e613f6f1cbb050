"""`arc-flow` as one step of a search. A solver's cuts see the parities that branching on counts does not."""

import math
from collections.abc import Iterator

import numpy as np

from lotbench.basis import Basis
from lotbench.incumbent import Incumbent
from lotbench.shops.batch_flowshop.kinds import Kinds
from lotbench.shops.batch_flowshop.sequences import Sequence, SequenceShop
from lotbench.solvers import milp
from lotbench.solvers.program import Vector

MOST_ARCS = 20_000  # before the graph's reductions
FIRST_NODES, GROWTH = 200, 4
FEW_JOBS = 50  # as a rule, so few are proven before the first attempt


def preload(job_count: int) -> None:
    """Importing Pyomo takes a third of a small solve, so a small instance does it only at its first attempt."""
    if job_count > FEW_JOBS:
        from lotbench.models.batch_flowshop.formulations import arc_flow  # noqa: F401


def is_small(kinds: Kinds) -> bool:
    return len(kinds.times) * len(np.unique(kinds.sizes)) * kinds.capacity <= MOST_ARCS


def attempts(shop: SequenceShop, incumbent: Incumbent[Sequence]) -> Iterator[None]:
    """A step is a solve from the incumbent, with more nodes than the one before."""
    from lotbench.models.batch_flowshop.formulations import arc_flow
    from lotbench.solvers.translation import translated

    run, nodes = incumbent.run, FIRST_NODES
    flow = arc_flow.build(shop.instance, run)
    translation = translated(flow.model, run)
    assert flow.encode is not None

    def offer(values: Vector) -> None:
        is_better = float(translation.program.cost @ values) * flow.unit < shop.grid.unit * (incumbent.best.ticks - 0.5)
        if is_better and (solution := flow.decode(translation.value_of(values))) is not None:
            run.checked(solution)
            incumbent.offer(shop.encode(solution))

    while True:
        start = translation.vector(list(flow.encode(shop.solution(incumbent.best))))
        seconds = math.inf if run.budget.iterations is not None else run.remaining() / 2
        outcome = milp.optimise(translation.program, run, seconds=seconds, start=start, nodes=nodes)
        if outcome.values is not None:
            offer(outcome.values)
        if math.isfinite(outcome.bound):
            run.prove(milp.trusted(outcome.bound) * flow.unit, "arc-flow", Basis.SOLVER)
        if outcome.finished:
            return
        nodes = min(GROWTH * nodes, 2**30)
        yield
