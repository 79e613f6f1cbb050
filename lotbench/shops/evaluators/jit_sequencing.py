"""The encoding is the product at each position."""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, inline, kernel
from lotbench.features import Objective, handles
from lotbench.problems.base import Solution
from lotbench.problems.jit_sequencing.instance import JitSequencing
from lotbench.shops.evaluators.base import Evaluator, scale_of, scaled
from lotbench.shops.evaluators.native import unpacker
from lotbench.shops.evaluators.trials import Trial


class Line(NamedTuple):
    counts: Floats  # [product]: q
    weights: Floats  # [product]: b²
    scale: float


_line_at = unpacker(Line)


@inline
def _stretch(lead: float, rate: float, length: float) -> float:
    """Return 12·Σ(lead - t·rate)² for t below `length`, taken about its middle so that nothing large cancels."""
    middle = 2 * lead - rate * (length - 1)
    return length * (3 * middle * middle + rate * rate * (length * length - 1))


@kernel
def _deviation(address: int, trial: Trial) -> float:
    """Between two of its batches, a product's lead Q·x - k·q falls by q at each position. This takes O(Q)."""
    line, total, deviation = _line_at(address), len(trial.encoding), 0.0
    since, leads = trial.floats, trial.floats[len(line.counts) :]  # from k = 0, which adds nothing
    for place in range(total):
        product = np.uint64(trial.encoding[place])
        rate, length = line.counts[product], place + 1 - since[product]
        deviation += line.weights[product] * _stretch(leads[product], rate, length)
        leads[product] += total - rate * length
        since[product] = place + 1
    for each in range(len(line.counts)):
        deviation += line.weights[each] * _stretch(leads[each], line.counts[each], total + 1 - since[each])
    return deviation / line.scale


class JitSequencingEvaluator(Evaluator):
    SCOPE = handles(Objective.DEVIATION)

    def __init__(self, instance: JitSequencing) -> None:
        super().__init__(instance)
        counts, sizes = [each.batches for each in instance.products], [each.batch_size for each in instance.products]
        scale = scale_of(sizes)
        line = Line(scaled(counts, 1), weights=scaled(sizes, scale) ** 2, scale=12.0 * (scale * instance.total) ** 2)
        self._link(_deviation, line, quotas=counts, float_room=2 * len(counts))

    def _solution(self, encoding: list[int], sizes: list[float], floats: Floats) -> Solution:
        return self.instance.solution(encoding)

    def _encoding(self, solution: Solution) -> list[int]:
        position = {product.name: index for index, product in enumerate(self.instance.products)}
        return [position[name] for name in solution["sequence"]]
