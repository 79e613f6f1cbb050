"""`arc-flow` as one step of a search. A solver's cuts see the parities that branching on counts does not."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lotbench.exact import exact
from lotbench.shops.batch_flowshop.kinds import Kinds
from lotbench.shops.batch_flowshop.sequences import Sequence, SequenceShop
from lotbench.solvers import milp
from lotbench.solvers.program import Vector
from lotbench.solving.basis import Basis
from lotbench.solving.incumbent import Incumbent

MOST_ARCS = 20_000  # before the graph's reductions
FIRST_NODES, GROWTH, CONFLICTS_PER_NODE = 200, 4, 10
FEW_JOBS = 50  # as a rule, so few are proven before the first attempt


def preload(job_count: int) -> None:
    """Import Pyomo in advance. That takes a third of a small solve, so a small instance waits for its first attempt."""
    if job_count > FEW_JOBS:
        from lotbench.models.batch_flowshop.formulations import arc_flow  # noqa: F401


def is_small(kinds: Kinds) -> bool:
    return len(kinds.times) * len(np.unique(kinds.sizes)) * kinds.capacity <= MOST_ARCS


def attempts(shop: SequenceShop, incumbent: Incumbent[Sequence]) -> Iterator[None]:
    """Solve the arc-flow model from the incumbent, in steps that each allow more nodes than the one before.

    HiGHS is quick to find the optimum. Once it has reported a solution as optimal, CP-SAT tries to prove that in whole
    numbers.
    """
    from lotbench.models.batch_flowshop.formulations import arc_flow
    from lotbench.solvers.translation import translated

    run = incumbent.run
    flow = arc_flow.build(shop.instance, run)
    translation = translated(flow.model, run)
    assert flow.encode is not None
    ticks = translation.vector((flow.model.y[t], shop.grid.ticks(exact(p))) for t, p in flow.model.times.items())

    def offer(values: Vector) -> None:
        is_better = float(ticks @ values) < incumbent.best.ticks - 0.5
        if is_better and (solution := flow.decode(translation.value_of(values))) is not None:
            run.checked(solution)
            incumbent.offer(shop.encode(solution))

    def seconds() -> float:
        return math.inf if run.budget.iterations is not None else run.remaining() / 2

    for nodes in _efforts():
        start = translation.vector(list(flow.encode(shop.solution(incumbent.best))))
        outcome = milp.find(translation.program, run, seconds=seconds(), start=start, nodes=nodes)
        if outcome.values is not None:
            offer(outcome.values)
        yield
        if outcome.finished:
            break

    from lotbench.solvers import cpsat_program

    # Without the makespan's own row, every variable counts jobs or batches.
    flow.model.makespan.deactivate()
    counts = translated(flow.model, run).program
    counts = replace(counts, cost=ticks, integer=np.ones_like(counts.integer)).within(len(shop.instance.jobs))
    prove = partial(incumbent.prove, source="arc-flow", basis=Basis.WHOLE_NUMBERS)
    for nodes in _efforts():
        limits = {"seconds": seconds(), "max_number_of_conflicts": CONFLICTS_PER_NODE * nodes}
        if cpsat_program.minimise(counts, incumbent.best.ticks, run, offer, prove, **limits):
            return
        yield


def _efforts() -> Iterator[int]:
    nodes = FIRST_NODES
    while True:
        yield nodes
        nodes = min(GROWTH * nodes, 2**30)
