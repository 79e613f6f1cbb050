"""Whether any batching keeps the takt time, and the horizon that it would take."""

from decimal import ROUND_CEILING, Context
from fractions import Fraction

import numpy as np

from lotbench.features import Objective, handles
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.shops.jit_batching.choices import batch_time, choices_of
from lotbench.solving.run import Run, Stopped

NEAR_TIE = 1e-12  # relative; horizons this near the shortest are compared exactly
MOST_NEAR_TIES = 20
SHOWN_DIGITS = 15  # as many as a float keeps, should the user copy them into the instance


@handles(Objective.BATCHING_COST)
def require_feasible(instance: JitBatching, run: Run) -> tuple[int, int]:
    """Limits on the total of every feasible solution. If there is none, the run ends as proven infeasible."""
    totals = choices_of(instance).feasible_totals()
    if totals is None:
        shortest = shortest_horizon(instance)
        enough = Context(prec=SHOWN_DIGITS, rounding=ROUND_CEILING).divide(shortest.numerator, shortest.denominator)
        run.prove_infeasible(
            f"no batching keeps the takt time within the horizon {instance.horizon}; "
            f"the shortest horizon that would do is {enough:f}"
        )
        raise Stopped
    return totals


@handles(Objective.BATCHING_COST)
def shortest_horizon(instance: JitBatching) -> Fraction:
    """The shortest feasible horizon, which is the least total times takt time.

    As the takt time falls, each product takes its fewest batches that keep it.
    """
    choices = choices_of(instance)
    (inner, steps), times = choices.raises(), choices.batch_times
    order = np.argsort(-times[inner], kind="stable")
    totals = len(instance.products) + np.r_[0, steps[order].cumsum()]
    horizons = totals * np.maximum(np.r_[times[inner][order], 0], times[choices.lasts].max())
    product_of = np.searchsorted(choices.starts, inner[order], side="right") - 1

    def exactly(raised: int) -> Fraction:
        sizes = choices.sizes[choices.firsts + np.bincount(product_of[:raised], minlength=len(instance.products))]
        return Fraction(int(totals[raised]) * max(map(batch_time, instance.products, sizes.tolist())))

    return min(map(exactly, np.flatnonzero(horizons <= horizons.min() * (1 + NEAR_TIE))[:MOST_NEAR_TIES]))
