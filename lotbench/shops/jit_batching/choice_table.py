"""The choices as kernels take them. A solution there is `picks`: an index into the table for each product."""

from typing import NamedTuple

from lotbench.compiling.kernel import Floats, Ints, as_ints, inline
from lotbench.shops.jit_batching.choices import Choices


class ChoiceTable(NamedTuple):
    starts: Ints  # [product]: its first choice; then the number of choices
    counts: Ints  # [choice]: q
    limits: Ints  # [choice]: the largest total at which it keeps the takt
    squared_sizes: Floats  # [choice]: b²; floats, since b²Q² overflows 64 bits


def table_of(choices: Choices) -> ChoiceTable:
    return ChoiceTable(
        starts=as_ints(choices.starts),
        counts=as_ints(choices.counts),
        limits=choices.limits,
        squared_sizes=choices.sizes.astype(float) ** 2,
    )


@inline
def lowest_choice(table: ChoiceTable, product: int, total: int) -> int:
    """The first choice that keeps the takt at this total, or the next product's first if there is none.

    A bisection, since a product's limits rise: O(log choices).
    """
    low, high = table.starts[product], table.starts[product + 1]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if table.limits[middle] < total else (low, middle)
    return int(low)


@inline
def cost_at(table: ChoiceTable, choice: int, total: int) -> float:
    """A choice's cost b²(Q² - q²), which is Q times its part of F."""
    return float(table.squared_sizes[choice] * (total - table.counts[choice]) * (total + table.counts[choice]))
