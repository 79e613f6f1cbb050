"""What both lot-streaming problems share: lots, their splits, and the rules for sublot sizes."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import groupby
from typing import Annotated, ClassVar, Literal

from lotbench.errors import shown
from lotbench.exact import Exact, common_unit, exact, plain
from lotbench.features import SUBLOT_CHOICES, Feature
from lotbench.option_table import features_brought_by
from lotbench.problems.base import Instance, Solution
from lotbench.problems.fields import Count, Flag, Item, Positive

SIZE_TOLERANCE = Fraction(1, 10**6)  # of the lot: a third cannot be written as a decimal


class StreamedLot(Item):
    size: Positive
    """The number of items in the lot, which need not be whole if the instance is divisible."""
    sublots: Annotated[Count, Feature.BASIC] = 1
    """How many sublots the lot is split into; with consistent sizing, how many at most."""


class StreamingInstance(Instance):
    sizing: Annotated[Literal["equal", "consistent"], features_brought_by("sizing")] = "equal"
    """How sublots are sized: equal sizes are fixed; consistent ones are chosen, and the same on every machine."""
    divisible: Annotated[Flag, features_brought_by("divisible")] = False
    """Whether sizes are real numbers, not whole items."""

    item_options: ClassVar[Mapping[str, str]] = {"sublots": "sublots", "lot_size": "size"}

    def equal_blocks(self, lot: StreamedLot) -> list[tuple[int, Exact]]:
        """The equal split as (how many, size), the larger sublots first, without empty ones."""
        if self.divisible:
            return [(lot.sublots, Fraction(exact(lot.size), lot.sublots))]
        small, larger = divmod(int(lot.size), lot.sublots)
        blocks: list[tuple[int, Exact]] = [(larger, small + 1)] if larger else []
        return [*blocks, (lot.sublots - larger, small)] if small else blocks

    def equal_sizes(self, lot: StreamedLot) -> list[float]:
        """The equal split as a solution lists it. A lot of fewer items than sublots ends in zeros."""
        sizes: list[float] = []
        for count, size in self.equal_blocks(lot):
            sizes += [plain(size)] * count
        return sizes + [0] * (lot.sublots - len(sizes))

    def sizes_are_free(self, lot: StreamedLot) -> bool:
        return self.sizing == "consistent" and lot.sublots > 1

    def has_free_sizes(self) -> bool:
        return Feature.CONSISTENT_SIZES in self.features()

    def has_continuous_sizes(self) -> bool:
        """Whether some sizes are free real numbers."""
        return self.divisible and self.has_free_sizes()

    def _without_effect(self) -> Feature:
        is_split = any(lot.sublots > 1 for lot in getattr(self, "lots", ()))
        return Feature.BASIC if is_split else SUBLOT_CHOICES | Feature.OVERTAKING | Feature.NO_IDLING

    def _step(self, lots: Sequence[StreamedLot], times: Iterable[float]) -> Fraction | None:
        free = any(map(self.sizes_are_free, lots))
        if free and self.divisible:
            return None
        distinct = {(lot.size, lot.sublots): lot for lot in lots}.values()
        sizes = [1] if free else [size for lot in distinct for _, size in self.equal_blocks(lot)]
        return common_unit(sizes) * common_unit(map(exact, times))

    def _validate_lots(self, lots: Sequence[StreamedLot], operations: int, most: int) -> None:
        for position, lot in enumerate(lots):
            if not self.divisible and not isinstance(lot.size, int):
                raise ValueError(f"lots[{position}].size: expected whole items, found {lot.size}; or set divisible")
        if operations > most:
            raise ValueError(f"lots: {operations:,} sublot operations are more than the limit of {most:,}")

    def _sizing_outline(self, lots: Sequence[StreamedLot]) -> str:
        fewest, most = min(lot.sublots for lot in lots), max(lot.sublots for lot in lots)
        span = f"{fewest}" if fewest == most else f"{fewest} to {most}"
        kind = "divisible" if self.divisible else "whole items"
        return f"{span} {self.sizing if self.has_free_sizes() else 'equal'} sublot{'s' * (most > 1)} each, {kind}"


def require_square(place: str, changeovers: Sequence[Sequence[float]], lots: int) -> None:
    if len(changeovers) != lots:
        raise ValueError(f"{place}: expected {lots} rows, one per lot, found {len(changeovers)}")
    for at, row in enumerate(changeovers):
        if len(row) != lots:
            raise ValueError(f"{place}[{at}]: expected {lots} times, one per lot, found {len(row)}")


def written_sizes(
    instance: StreamingInstance, lots: Sequence[StreamedLot], solution: Solution
) -> dict[str, list[float]]:
    """A solution's sizes, which it may leave out where the instance fixes them."""
    if "sizes" in solution:
        return dict(solution["sizes"])
    return {lot.name: instance.equal_sizes(lot) for lot in lots if not instance.sizes_are_free(lot)}


def size_violations(instance: StreamingInstance, lot: StreamedLot, sizes: Sequence[float]) -> list[str]:
    """What is wrong with a lot's sublot sizes. Written from the rules, not from `equal_blocks`."""
    name, total = shown(lot.name), exact(lot.size)
    if len(sizes) > lot.sublots:
        return [f"lot {name} has {len(sizes)} sublots, but at most {lot.sublots} are allowed"]
    distinct = set(sizes)
    if min(distinct, default=0) < 0:
        return [f"lot {name} has a sublot of negative size {min(distinct)}"]
    if not instance.divisible and (broken := [size for size in distinct if not isinstance(size, int)]):
        return [f"lot {name} has a sublot of size {broken[0]}, but its items are whole"]
    slack = total * SIZE_TOLERANCE if instance.divisible else 0
    if not -slack * min(len(sizes), 1000) <= exact(sum(sizes)) - total <= slack * min(len(sizes), 1000):
        return [f"the sublots of lot {name} add up to {sum(sizes)}, not to its size {lot.size}"]
    if instance.sizing == "equal":
        padded = [*sizes, *[0] * (lot.sublots - len(sizes))]
        spread = exact(max(padded)) - exact(min(padded))
        if instance.divisible and (spread > 2 * slack or len(sizes) < lot.sublots):
            return [f"the sublots of lot {name} must be {lot.sublots} of equal size, found {shown(list(sizes))}"]
        if not instance.divisible and (spread > 1 or padded != sorted(padded, reverse=True)):
            return [
                f"the sublots of lot {name} must be {lot.sublots} that differ by at most one item, "
                f"the larger first; found {shown(list(sizes))}"
            ]
    return []


def true_sizes(instance: StreamingInstance, lot: StreamedLot, sizes: Sequence[float]) -> list[Exact]:
    """Valid sizes with their rounding undone, so that they add up to the lot exactly."""
    if not instance.divisible:
        return list(map(int, sizes))
    if instance.sizing == "equal":
        return [Fraction(exact(lot.size), lot.sublots)] * len(sizes)
    written = [exact(size) for size in sizes]
    correction = Fraction(exact(lot.size)) / sum(written)
    return [size * correction for size in written]


def sizes_in_words(sizes: Sequence[float]) -> str:
    """Sublot sizes as text, with runs of equal sizes shortened: "3 × 4, 2 × 3"."""
    runs = [(len(list(run)), size) for size, run in groupby(sizes)]
    return ", ".join(f"{count} × {size:.6g}" if count > 1 else f"{size:.6g}" for count, size in runs)
