"""What a listing can mean in a flow shop: a permutation, the same one for each machine, or a matrix of starts."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import groupby

from lotbench.formats.names import can_match
from lotbench.formats.solutions.listings import STARTS, Listing
from lotbench.formats.solutions.readings import Reading, by_lot, start_matrices, sublot_counts
from lotbench.problems.base import Solution, TableSolution
from lotbench.problems.flowshop_streaming.instance import FlowShop

FORMS = "the lots in their order, or a matrix of starts with a row for each lot or machine"


def readings(instance: FlowShop, listing: Listing, sizes: Solution) -> Iterator[Reading]:
    """Yield the possible readings of a listing. `sizes` has the key "sizes" if the file gives them."""
    names, machines = [lot.name for lot in instance.lots], instance.machine_count
    counts, numbers = sublot_counts(instance.lots, sizes), [str(at + 1) for at in range(machines)]
    if listing.caption != STARTS and (by_position := _by_positions(listing, names)):
        yield Reading("positions", lambda: {"sequence": by_position.named(names, "lot")[0]} | sizes)
    elif listing.caption != STARTS and can_match(listing.entries, names, "lot"):
        yield from _orders(instance, listing, sizes)
    for how, rows in start_matrices(listing, names, counts, [machines] * len(names), numbers):
        yield Reading(how, partial(_timed, instance, by_lot(rows, names, counts), sizes))


def _by_positions(listing: Listing, names: list[str]) -> Listing | None:
    """The order of lines such as "J3: 1". A label that is a bare number is itself the position."""
    labels, entries = listing.labels, listing.entries
    if not len(labels) == len(entries) == len(names) or any(map(str.isdigit, labels)) or not listing.is_flat:
        return None
    counts = [[str(first + at) for at in range(len(names))] for first in (0, 1)]
    count = next((each for each in counts if {*each} == {*entries}), None)
    if count is None or not can_match(labels, names, "lot"):
        return None
    at_position = dict(zip(entries, labels, strict=True))
    return Listing(listing.place, [[at_position[position] for position in count]])


def _timed(instance: FlowShop, starts: dict[str, list[list[float]]], sizes: Solution) -> Solution:
    return with_order(instance, starts) | sizes


def with_order(instance: FlowShop, starts: dict[str, list[list[float]]]) -> Solution:
    """The sequence that these starts imply. What takes no time goes before a neighbour with the same starts."""
    work = {lot.name: any(lot.times) for lot in instance.lots}
    sublots = [(sum(row), work.get(name, True), name) for name, rows in starts.items() for row in rows]
    if not instance.intermingling:
        sublots = [(sum(rows[0]), work.get(name, True), name) for name, rows in starts.items() if rows]
    return {"sequence": [name for *_, name in sorted(sublots, key=lambda sublot: sublot[:2])], "starts": starts}


def _orders(instance: FlowShop, listing: Listing, sizes: Solution) -> Iterator[Reading]:
    names, machines = [lot.name for lot in instance.lots], instance.machine_count
    counts = sublot_counts(instance.lots, sizes)
    wanted = sum(counts) if instance.intermingling else len(names)
    visits = set(Counter(listing.entries).values())

    def flat() -> list[str]:
        return [name for row in listing.named(names, "lot") for name in row]

    def repeated() -> Solution:
        orders, seen = [list[str]() for _ in range(machines)], Counter[str]()
        for name in flat():
            orders[seen[name]].append(name)
            seen[name] += 1
        return _one_order(orders, sizes)

    if len(listing.entries) == wanted:
        yield Reading("order", lambda: {"sequence": flat()} | sizes)
    elif len(listing.rows) == machines and all(len(row) == wanted for row in listing.rows):
        yield Reading("machine-orders", lambda: _one_order(listing.named(names, "lot"), sizes))
    elif listing.is_flat and len(listing.entries) == sum(counts) and len(list(groupby(listing.entries))) == len(names):
        yield Reading("order", lambda: {"sequence": [name for name, _ in groupby(flat())]} | sizes)
    elif listing.is_flat and visits == {machines} and sum(counts) == len(names):
        yield Reading("operations", repeated)
    elif listing.is_flat:  # the checker names what is missing or repeated
        yield Reading("order", lambda: {"sequence": flat()} | sizes, is_last_resort=True)


def _one_order(orders: list[list[str]], sizes: Solution) -> Solution:
    if (machine := next((at for at, order in enumerate(orders, 1) if order != orders[0]), None)) is None:
        return {"sequence": orders[0]} | sizes
    cause = (
        f"order: machine {machine} has another order than machine 1, but this flow shop has one for all; "
        "as jobshop-streaming it need not"
    )
    return TableSolution({"sequence": orders[0]}, [cause])
