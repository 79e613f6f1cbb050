"""The ways to read a listing, and what the shops share in finding them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from lotbench.formats.names import can_match
from lotbench.formats.solutions.listings import MACHINE_ORDERS, Listing
from lotbench.problems.base import Solution
from lotbench.problems.streaming import StreamedLot

Matrix = list[list[float]]
# The forms of a listing, by the names that `--format` takes.
SOLUTION_FORMATS = {
    "order": "one order of the lots",
    "positions": "each lot's position",
    "machine-orders": "the order on each machine",
    "operation-orders": "the order on each machine, by the operations' numbers",
    "operations": "a sequence of operations",
    "starts": "starts, with a row for each lot and a column for each step",
    "starts-by-machine": "starts, with a row for each lot and a column for each machine",
    "machine-starts": "starts, with a row for each machine",
    "ends": "ends, under numbered headers",
    "batches": "a batch in each row",
    "batch-numbers": "the number of each job's batch",
    "counts": "the number of batches of each product",
}
BY_LOT, BY_MACHINE = "starts", "machine-starts"


class Reading(NamedTuple):
    form: str
    solution: Callable[[], Solution]
    is_last_resort: bool = False  # it has the wrong shape, and serves to say what is wrong


def sublot_counts(lots: Sequence[StreamedLot], sizes: Solution) -> list[int]:
    given = sizes.get("sizes", {})
    return [len(given[lot.name]) if isinstance(given.get(lot.name), list) else lot.sublots for lot in lots]


def start_matrices(
    listing: Listing, names: Sequence[str], counts: Sequence[int], steps: Sequence[int], machines: Sequence[str]
) -> Iterator[tuple[str, Matrix]]:
    """Yield the matrices of starts that fit a listing, each with a row per sublot.

    The lots have so many sublots and steps.
    """
    by_name = bool(listing.labels) and can_match(listing.labels, names, "lot")
    if by_name and listing.caption != MACHINE_ORDERS:
        rows = listing.in_order_of(names, "lot").numbers()
    elif len({*listing.labels}) == len(listing.rows) and can_match(listing.labels, machines, "machine"):
        rows = listing.in_order_of(machines, "machine").numbers()
    else:
        rows = listing.numbers()
    if rows is None or listing.caption == MACHINE_ORDERS:
        return
    widths = [width for count, width in zip(counts, steps, strict=True) for _ in range(count)]
    flat, lengths = [start for row in rows for start in row], list(map(len, rows))
    by_lots = [count * width for count, width in zip(counts, steps, strict=True)]
    if (
        len(flat) == sum(widths)
        and (listing.is_flat or lengths in (widths, by_lots))
        and (by_name or not listing.labels)
    ):
        yield BY_LOT, _cut(flat, widths)
    if not by_name and set(widths) == {len(rows)} and set(lengths) == {len(widths)}:
        yield BY_MACHINE, [list(column) for column in zip(*rows, strict=True)]


def by_lot(rows: Matrix, names: Sequence[str], counts: Sequence[int]) -> dict[str, Matrix]:
    limits = pairwise(accumulate(counts, initial=0))
    return {name: rows[first:last] for name, (first, last) in zip(names, limits, strict=True)}


def _cut(flat: list[float], widths: Sequence[int]) -> Matrix:
    return [flat[first:last] for first, last in pairwise(accumulate(widths, initial=0))]
