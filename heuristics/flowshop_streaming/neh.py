"""Nawaz, Enscore and Ham's construction, with each insertion timed under lot streaming."""

import numpy as np

from lotbench.heuristics.flowshop_streaming.insertion import empty_line, insert, try_everywhere
from lotbench.models.flowshop_streaming.timing import Sequences
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import Run


def solve(instance: FlowShop, run: Run) -> None:
    construct(Sequences(instance, run))


def construct(sequences: Sequences) -> None:
    """Lots by falling total work, each to its first best position. If time runs out, the rest go last."""
    line = empty_line(sequences.blocks)
    waiting = np.argsort(-sequences.blocks.loads.sum(axis=1), kind="stable")
    line.order[:] = waiting
    for lot in waiting.tolist():
        if line.counts[0] % 64 == 63 and sequences.run.over():
            break
        insert(line, try_everywhere(line, lot), lot)
    sequences.offer(line.order)
