"""The `ip` model on a window of positions, sizes free, between the heads and tails of the lots that stay."""

import math
from dataclasses import replace

import numpy as np

from lotbench.heuristics.flowshop_streaming import neh
from lotbench.heuristics.flowshop_streaming.equal_start import start_from
from lotbench.models.flowshop_streaming import ip
from lotbench.models.flowshop_streaming.plans import Plans, lots_of
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import Run
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import ValueOf

SECONDS, NODES = 0.7, 100  # for a window: with a time limit alone, or with an iteration budget


def solve(instance: FlowShop, run: Run, window: int) -> None:
    """Windows slide over the sequence, each size in turn up to `window`. An iteration is one window."""
    if run.start is None:
        start_from(neh.solve, instance, run, math.inf)
    plans, lots, done = Plans(instance, run), len(instance.lots), 0
    random, width = np.random.default_rng(run.budget.seed), 1
    while True:
        record, is_exact = plans.best.ticks, True
        for first in random.permutation(lots - width + 1).tolist():
            if done == run.budget.iterations or run.over():
                return run.count_iterations(done)
            done += 1
            is_exact &= _reoptimise(plans, first, first + width)
        if plans.best.ticks == record and width == min(window, lots) and is_exact:
            return run.count_iterations(done)
        width = width % min(window, lots) + 1 if plans.best.ticks == record else width


def _reoptimise(plans: Plans, first: int, after: int) -> bool:
    """Whether the window was solved."""
    sublots, best, run = plans.sublots, plans.best, plans.run
    order, whole = lots_of(best.order), sublots.solution(best.order, best.parts)
    heads = sublots.fronts(sublots.spread(order[:first]), best.parts)
    tails = sublots.fronts(sublots.spread(order[after:]), best.parts, backwards=True)[::-1]
    inside = sublots.instance.model_copy(
        update={"lots": tuple(sublots.instance.lots[lot] for lot in order[first:after])}
    )
    formulation = ip.build(inside, run, *([sublots.grid.value(ticks) for ticks in side] for side in (heads, tails)))

    def splice(value_of: ValueOf) -> Solution | None:
        if (part := formulation.decode(value_of)) is not None:
            sequence = whole["sequence"][:first] + part["sequence"] + whole["sequence"][after:]
            plans.offer(*sublots.plan_of({"sequence": sequence, "sizes": whole["sizes"] | part["sizes"]}))
        return None

    hint = {"sequence": whole["sequence"][first:after], "sizes": whole["sizes"]}
    limits = (SECONDS, None) if run.budget.iterations is None else (math.inf, NODES)
    return pyomo_adapter.solve(replace(formulation, decode=splice), run, None, hint, *limits)
