"""NEH at once; then iterated greedy, beam search and the exact searches, on one incumbent."""

import functools
import math
from typing import Any

from lotbench.catalogue.entries import load
from lotbench.heuristics.flowshop_streaming import neh
from lotbench.heuristics.flowshop_streaming.ig import Greedy
from lotbench.heuristics.portfolio import Activity, once, share_out
from lotbench.models.flowshop_streaming.bnb import MOST_LOTS, Ascent, BranchAndBound
from lotbench.models.flowshop_streaming.timing import Sequences
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import Run

NODES_PER_ITERATION = 100
FEW_LOTS = 10  # the tree settles these at once


def solve(instance: FlowShop, run: Run) -> None:
    sequences = Sequences(instance, run)
    neh.construct(sequences)
    run.details["start_objective"] = float(run.objective or 0)
    if run.budget.iterations is None:
        share_out(run, activities(sequences))
        return
    # Counted work, which is repeatable where shares of time are not.
    Greedy(sequences, 0).walk_on(math.inf, run.budget.iterations)
    if len(instance.lots) <= MOST_LOTS:
        BranchAndBound(sequences).explore(math.inf, NODES_PER_ITERATION * run.budget.iterations)
    run.count_iterations(run.budget.iterations)


def activities(sequences: Sequences) -> list[Activity]:
    lots = len(sequences.blocks.loads)
    greedy = functools.cache(functools.partial(Greedy, sequences))
    searching = Activity(lambda thread, seconds: greedy(thread).walk_on(seconds), 2, parallel=True)
    if lots > MOST_LOTS:
        return [searching]
    tree = BranchAndBound(sequences)
    proving = Activity(lambda _, seconds: tree.explore(seconds), 14 if lots <= 35 else 4 if lots <= 100 else 1, True)
    if (further := further_searches(sequences.instance)) is None:
        return [searching, proving]
    beam, settle, ascent = further[0](sequences), further[1], Ascent(sequences)
    return [
        searching,
        proving,
        Activity(lambda _, seconds: beam.search(seconds), 2 if lots <= 35 else 4),
        Activity(lambda _, seconds: ascent.climb(seconds), 1, after=0.05),
        once(lambda: settle(sequences), after=0.1),
    ]


def further_searches(instance: FlowShop) -> tuple[Any, Any] | None:
    """The beam search and the subset program. A first solve of few lots is spared compiling them."""
    if len(instance.lots) <= FEW_LOTS:
        return None
    return load("heuristics.flowshop_streaming.beam:Beam"), load("models.flowshop_streaming.subsets:settle")
