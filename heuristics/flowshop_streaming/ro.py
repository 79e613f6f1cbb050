"""Rodoslu's heuristic RO (section 3.5)."""

from lotbench.heuristics.flowshop_streaming.bottleneck import Pass
from lotbench.heuristics.flowshop_streaming.tabu import search_from
from lotbench.models.flowshop_streaming.timing import Sequences, makespan
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import Run


def solve(instance: FlowShop, run: Run, tenure: int | None, starts: int) -> None:
    sequence_lots(Sequences(instance, run), tenure, starts)


def sequence_lots(sequences: Sequences, tenure: int | None = None, starts: int = 5) -> None:
    forward, backward = (Pass(sequences.instance, backward) for backward in (False, True))
    candidates = forward.sequences() + [order[::-1] for order in backward.sequences()]  # steps 6 and 8
    distinct = dict.fromkeys(map(tuple, candidates))
    best = sorted(distinct, key=lambda order: makespan(sequences.blocks, order))[:starts]  # step 9
    search_from(sequences, best, forward.interior, tenure)
