"""Values that no optimum exceeds: for an instance, and in ticks for each of its two forms as arrays."""

from lotbench.exact import Exact, exact
from lotbench.features import Feature, Objective, handles
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.blocks import Blocks
from lotbench.shops.flowshop_streaming.sublots import Sublots

SCOPE = handles(
    Objective.MAKESPAN, Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS | Feature.NO_IDLING | Feature.INTERMINGLING
)


@SCOPE
def horizon(instance: FlowShop) -> Exact:
    """The total processing time. In an earliest schedule, some machine is at work until the end."""
    return sum(exact(lot.size) * sum(map(exact, lot.times)) for lot in instance.lots)


def horizon_of_sublots(sublots: Sublots) -> float:
    """The same in ticks, and quick enough to be asked at every node of a search."""
    SCOPE.require(sublots.instance, "horizon_of_sublots")
    return float(sublots.lot_parts() @ sublots.rates.sum(axis=1))


def horizon_of_blocks(blocks: Blocks) -> int:
    """A tighter one: each lot has the shop to itself. Where the blocks relax an instance, it holds for them alone."""
    return int(blocks.spans(0)[:, -1].sum())
