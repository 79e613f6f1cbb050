"""Values that no optimum exceeds: for an instance, and in ticks for each of its two forms as arrays."""

from lotbench.caching import per_instance
from lotbench.exact import Exact, exact
from lotbench.features import (
    COMPLETION_OBJECTIVES,
    FIXED_SIZES,
    LINE_OPTIONS,
    SUBLOT_CHOICES,
    Feature,
    Objective,
    handles,
)
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.blocks import Blocks
from lotbench.shops.flowshop_streaming.sublots import Sublots

SCOPE = handles(
    Objective.MAKESPAN, Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS | Feature.NO_IDLING | Feature.INTERMINGLING
)


@handles(COMPLETION_OBJECTIVES, FIXED_SIZES | SUBLOT_CHOICES | LINE_OPTIONS)
@per_instance
def horizon(instance: FlowShop) -> Exact:
    """A bound on any earliest schedule's end: the last release, then one operation, setup or transfer at a time."""
    total = sum(exact(lot.size) * sum(map(exact, lot.times)) for lot in instance.lots)
    if not instance.features() & LINE_OPTIONS:
        return total
    transfers = sum(map(exact, instance.transfers or ()))
    longest_changeovers = [list(map(max, zip(*matrix, strict=True))) for matrix in instance.changeovers or ()]
    for at, lot in enumerate(instance.lots):
        setups = sum(map(exact, [*(lot.setups or ()), *(longest[at] for longest in longest_changeovers)]))
        total += lot.sublots * (transfers + sum(map(exact, lot.sublot_setups or ())))
        total += setups * (lot.sublots if instance.intermingling else 1)
    return total + max(exact(lot.release) for lot in instance.lots)


def horizon_of_sublots(sublots: Sublots) -> float:
    """The total processing time in ticks, quick enough to be asked at every node of a search."""
    SCOPE.require(sublots.instance, "horizon_of_sublots")
    return float(sublots.lot_parts() @ sublots.rates.sum(axis=1))


def horizon_of_blocks(blocks: Blocks) -> int:
    """A tighter horizon, in which each lot has the shop to itself.

    Where the blocks relax an instance, it holds for them alone.
    """
    return int(blocks.spans(0)[:, -1].sum())
