"""The `ip` model on a window of positions, sizes free, between the heads and tails of the lots that stay."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from lotbench.heuristics.flowshop_streaming.equal_start import start_from
from lotbench.heuristics.flowshop_streaming.lot_orders import neh
from lotbench.models.flowshop_streaming.formulations import ip
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.sublot_line import LOT, SublotLineShop, SublotPlan, cost_of, fill_tails
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import ValueOf
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

SECONDS, NODES = 0.7, 100  # for a window: with a time limit alone, or with an iteration budget


def solve(instance: FlowShop, run: Run, window: int) -> None:
    """Slide windows over the sequence, of each width in turn up to `window`. An iteration is one window."""
    if run.start is None:
        start_from(neh.solve, instance, run, math.inf)
    shop = SublotLineShop(instance)
    incumbent = shop.incumbent(run)
    random, width, widest, done = np.random.default_rng(run.budget.seed), 1, min(window, shop.lot_count), 0
    while True:
        record, all_solved = incumbent.best.ticks, True
        for first in random.permutation(shop.lot_count - width + 1).tolist():
            if done == run.budget.iterations or run.over():
                return run.count_iterations(done)
            done += 1
            all_solved &= _reoptimise(shop, incumbent, first, first + width)
        if incumbent.best.ticks == record:
            if width == widest and all_solved:
                return run.count_iterations(done)
            width = width % widest + 1


def _reoptimise(shop: SublotLineShop, incumbent: Incumbent[SublotPlan], first: int, after: int) -> bool:
    """Reoptimise a window of positions. Returns whether its MILP was solved."""
    best, run, instance = incumbent.best, incumbent.run, shop.instance
    order, whole = best.lots(), shop.solution(best)
    begin, end = np.flatnonzero(np.isin(best.sublots[:, LOT], order[first:after]))[[0, -1]]
    times = np.zeros((2, shop.machine_count))
    cost_of(shop.line, best.sublots[:begin], times[0])
    fill_tails(shop.line, order[after - 1], best.sublots[end + 1 :], times[1])
    heads, tails = ([Fraction(ticks) * shop.grid.unit for ticks in row] for row in times)
    inside = instance.model_copy(update={"lots": tuple(instance.lots[lot] for lot in order[first:after])})
    formulation = ip.build(inside, run, heads, tails)

    def splice(value_of: ValueOf) -> Solution | None:
        if (part := formulation.decode(value_of)) is not None:
            sequence = whole["sequence"][:first] + part["sequence"] + whole["sequence"][after:]
            incumbent.offer(shop.encode({"sequence": sequence, "sizes": whole["sizes"] | part["sizes"]}))
        return None

    hint = {"sequence": whole["sequence"][first:after], "sizes": whole["sizes"]}
    seconds, nodes = (SECONDS, None) if run.budget.iterations is None else (math.inf, NODES)
    return pyomo_adapter.solve(replace(formulation, decode=splice), run, None, hint, seconds, nodes)
