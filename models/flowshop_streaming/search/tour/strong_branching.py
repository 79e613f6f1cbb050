"""Chooses the arc to branch on: by trial, or by what an earlier trial of that arc gained."""

import numpy as np

from lotbench.models.flowshop_streaming.search.tour.arcs import Mask
from lotbench.models.flowshop_streaming.search.tour.separation import TOLERANCE
from lotbench.models.flowshop_streaming.search.tour.subtour_lp import Flow, SubtourLp

TRIALS, PIVOTS_PER_TRIAL = 6, 30
LEAST_GAIN = 1e-3


class StrongBranching:
    def __init__(self) -> None:
        self._gains: dict[int, tuple[float, float]] = {}  # by an arc's key: per unit of flow taken off, and added

    def choose(self, lp: SubtourLp, flow: Flow, live: Mask, allowed: Mask, value: float, cost_to_beat: int) -> int:
        """Choose one of the allowed arcs to branch on. `value` is the LP's, which has just been solved."""
        is_allowed = allowed[flow.arcs]
        is_candidate = is_allowed & (flow.values < 1 - TOLERANCE)
        if not is_candidate.any():  # the solver's precision, or its failure, has left a gap
            return int(flow.arcs[is_allowed][0] if is_allowed.any() else allowed.argmax())
        arcs, shares = flow.arcs[is_candidate], flow.values[is_candidate]
        keys, room = lp.arcs.keys[arcs].tolist(), cost_to_beat - value
        untried = [place for place in np.argsort(np.abs(shares - 0.5), kind="stable") if keys[place] not in self._gains]
        known = [place for place, key in enumerate(keys) if key in self._gains]

        def score(place: int) -> float:
            off, on = self._gains[keys[place]]
            return float(max(off * shares[place], LEAST_GAIN) * max(on * (1 - shares[place]), LEAST_GAIN))

        tried = sorted(known, key=score, reverse=True)[: max(TRIALS // 2, TRIALS - len(untried))]
        tried += untried[: TRIALS - len(tried)]
        for place in tried:
            estimates = lp.estimates(list(lp.arcs.split(live, arcs[place])), PIVOTS_PER_TRIAL)
            off, on = (min(estimate - value, room) for estimate in estimates)
            self._gains[keys[place]] = off / shares[place], on / (1 - shares[place])
        return int(arcs[max(tried, key=score)])
