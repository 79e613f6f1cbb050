"""The shop with time running backwards, in which each order in reverse has the same makespan."""

from lotbench.features import FIXED_SIZES, NO_BUFFERS, Feature, Objective, handles
from lotbench.problems.flowshop_streaming.instance import FlowShop

# A setup before the first lot, or a release, has no counterpart after the last.
SCOPE = handles(Objective.MAKESPAN, FIXED_SIZES | NO_BUFFERS | Feature.CHANGEOVERS | Feature.TRANSFERS)


def mirrored(instance: FlowShop) -> FlowShop | None:
    """The reversed shop, or None if no instance expresses it.

    Uneven sublots, for one, would have to go with the smaller first.
    """
    changeovers, lots = instance.changeovers or (), instance.lots
    if (
        not SCOPE.covers(instance)
        or instance.attached
        or any(len(instance.equal_blocks(lot)) > 1 for lot in lots)
        or any(row[at] for matrix in changeovers for at, row in enumerate(matrix))
    ):
        return None
    return instance.model_copy(
        update={
            "lots": tuple(lot.model_copy(update={"times": lot.times[::-1]}) for lot in lots),
            "transfers": instance.transfers and instance.transfers[::-1],
            "changeovers": tuple(tuple(zip(*matrix, strict=True)) for matrix in reversed(changeovers)) or None,
        }
    )
