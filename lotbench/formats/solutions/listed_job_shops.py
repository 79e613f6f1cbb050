"""What a listing can mean in a job shop: the order on each machine, a sequence of operations, or starts."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

from lotbench.errors import InputError, shown
from lotbench.exact import plain
from lotbench.formats.names import can_match
from lotbench.formats.solutions.listings import MACHINE_ORDERS, STARTS, Listing
from lotbench.formats.solutions.readings import BY_LOT, Matrix, Reading, by_lot, start_matrices, sublot_counts
from lotbench.problems.base import Solution, TableSolution, miscounted
from lotbench.problems.given_times import Key, Schedule
from lotbench.problems.jobshop_streaming.checker import form_violations, rules, starts_form
from lotbench.problems.jobshop_streaming.instance import JobShop

FORMS = (
    "the order on each machine, a sequence that names each job once for each of its steps, or a matrix of starts; "
    "with a choice of machines, only the first"
)
Queues = dict[str, list[Key]]  # each machine's operations in turn


def readings(instance: JobShop, listing: Listing, sizes: Solution) -> Iterator[Reading]:
    """Yield the possible readings of a listing. `sizes` has the key "sizes" if the file gives them."""
    shop = _Shop(instance, sizes)
    if listing.caption != STARTS:
        yield from shop.machine_orders(listing)
    if not instance.has_choice() and listing.caption != MACHINE_ORDERS:
        if listing.caption != STARTS and listing.is_flat:
            yield from shop.sequences(listing)
        yield from shop.starts(listing)


class _Shop:
    def __init__(self, instance: JobShop, sizes: Solution) -> None:
        self.instance, self.sizes, self.machines = instance, sizes, instance.machines()
        self.names, self.counts = [lot.name for lot in instance.lots], sublot_counts(instance.lots, sizes)
        self.routes = dict(zip(self.names, instance.routes(), strict=True))
        self.operations: list[Key] = [
            (name, sublot, step)
            for name, sublots in zip(self.names, self.counts, strict=True)
            for sublot in range(sublots)
            for step in range(len(self.routes[name]))
        ]

    def machine_orders(self, listing: Listing) -> Iterator[Reading]:
        if listing.labels and not can_match(listing.labels, self.machines, "machine"):
            return
        listing = listing.in_order_of(self.machines, "machine")
        filled = [row for row in listing.rows if row]
        listing = listing if len(listing.rows) == len(self.machines) else replace(listing, rows=filled)
        if len(listing.rows) != len(self.machines):
            return
        if (numbered := self._by_numbers(listing)) is not None and len(self.operations) > len(self.names):
            queues = dict(zip(self.machines, numbered, strict=True))
            yield Reading("operation-orders", partial(self.timed, queues))
        elif can_match(listing.entries, self.names, "lot") and len(listing.entries) < 2 * len(self.operations):
            is_partial = len(listing.entries) != len(self.operations)
            yield Reading("machine-orders", partial(self._by_names, listing), is_last_resort=is_partial)

    def sequences(self, listing: Listing) -> Iterator[Reading]:
        is_unsplit, how = len(self.names) == sum(self.counts), "operations"
        if (numbered := self._by_numbers(listing)) is not None and len(self.operations) > len(self.names):
            keys = [key for row in numbered for key in row]
            yield Reading(how, partial(self.timed, self._queues(keys)))
        elif not can_match(listing.entries, self.names, "lot"):
            return
        elif len(listing.entries) == len(set(listing.entries)) == len(self.names):
            yield Reading("order", partial(self._permutation, listing))
        elif is_unsplit:
            yield Reading(how, partial(self._repetition, listing), len(listing.entries) != len(self.operations))

    def starts(self, listing: Listing) -> Iterator[Reading]:
        steps = [len(route) for route in self.routes.values()]
        is_complete = all(sorted(self._route(name)) == sorted(self.machines) for name in self.names)
        for how, rows in start_matrices(listing, self.names, self.counts, steps, self.machines):
            by_step = by_lot(rows, self.names, self.counts)
            if how == BY_LOT:
                yield Reading(how, partial(dict, self.sizes, starts=by_step))
            if is_complete:
                starts = {name: self._in_route_order(name, own) for name, own in by_step.items()}
                yield Reading("starts-by-machine" if how == BY_LOT else how, partial(dict, self.sizes, starts=starts))

    def timed(self, queues: Queues) -> Solution:
        """The earliest times of these orders."""
        instance, machine_of = self.instance, {key: machine for machine, keys in queues.items() for key in keys}
        order: Solution = self.sizes | {"starts": self._shaped(dict.fromkeys(self.operations, 0))}
        order["machines"] = self._shaped(machine_of)
        if violations := form_violations(instance, order):
            return TableSolution(order, violations)
        found = rules(instance, order)
        busy = {key for keys in found.open_queues.values() for key in keys}
        if missing := [key for key in self.operations if key in busy and key not in machine_of]:
            return TableSolution(order, [f"{found.words(key)} is in no machine's order" for key in missing[:20]])
        turns = {f"machine {shown(name)}": [key for key in keys if key in busy] for name, keys in queues.items()}
        schedule = Schedule(replace(found.with_setups(turns.values()), queues=turns, open_queues={}), {})
        if schedule.violations:
            return TableSolution(order, ["deadlock: in these orders and the routes, operations wait for each other"])
        if not instance.has_choice():
            del order["machines"]
        return order | {"starts": starts_form(instance, order, lambda key: plain(schedule.start(key)))}

    def _by_numbers(self, listing: Listing) -> list[list[Key]] | None:
        """Read the entries as operations counted through all the routes, from 0 or 1; None if they are not."""
        if not all(entry.isascii() and entry.isdigit() and len(entry) < 10 for entry in listing.entries):
            return None
        numbers = sorted(map(int, listing.entries))
        if numbers not in (list(range(first, first + len(self.operations))) for first in (0, 1)):
            return None
        return [[self.operations[int(entry) - numbers[0]] for entry in row] for row in listing.rows]

    def _by_names(self, listing: Listing) -> Solution:
        """Read machine orders of lot names. A lot's first turn on a machine is its first operation there, and so on."""
        waiting: dict[tuple[str, str], list[Key]] = defaultdict(list)
        for name, sublot, step in reversed(self.operations):
            for option in self.routes[name][step]:
                waiting[option.machine, name].append((name, sublot, step))
        if (self.instance.has_choice() or sum(self.counts) > len(self.names)) and any(
            len({step for _, _, step in keys}) > 1 or (self.instance.has_choice() and len(keys) > 1)
            for keys in waiting.values()
        ):
            raise InputError(
                f"{listing.place}: a lot's name does not tell which of its operations is meant; "
                "number the operations, or give a table with the columns lot, sublot, step, machine and start"
            )
        queues: Queues = {machine: [] for machine in self.machines}
        for machine, row in zip(self.machines, listing.named(self.names, "lot"), strict=True):
            for name in row:
                if not waiting[machine, name]:
                    cause = f"lot {shown(name)} comes more often on machine {shown(machine)} than its route has it"
                    return TableSolution({}, [cause])
                queues[machine].append(waiting[machine, name].pop())
        if twice := [
            key for key, turns in Counter(key for keys in queues.values() for key in keys).items() if turns > 1
        ]:
            return TableSolution({}, [f"step {twice[0][2] + 1} of lot {shown(twice[0][0])} is on several machines"])
        return self.timed(queues)

    def _repetition(self, listing: Listing) -> Solution:
        names = [name for row in listing.named(self.names, "lot") for name in row]
        if violations := miscounted(
            "lot", names, {name: len(self.routes[name]) for name in self.names}, "the sequence"
        ):
            return TableSolution({}, violations)
        steps = {name: count() for name in self.names}
        return self.timed(self._queues((name, 0, next(steps[name])) for name in names))

    def _permutation(self, listing: Listing) -> Solution:
        names = [name for row in listing.named(self.names, "lot") for name in row]
        if violations := miscounted("lot", names, dict.fromkeys(self.names, 1), "the sequence"):
            return TableSolution({}, violations)
        rank = {name: at for at, name in enumerate(names)}
        return self.timed(self._queues(sorted(self.operations, key=lambda key: rank[key[0]])))

    def _queues(self, keys: Iterable[Key]) -> Queues:
        queues: Queues = defaultdict(list)
        for name, sublot, step in keys:
            queues[self.routes[name][step][0].machine].append((name, sublot, step))
        return queues

    def _route(self, name: str) -> list[str]:
        return [options[0].machine for options in self.routes[name]]

    def _in_route_order(self, name: str, by_machine: Matrix) -> Matrix:
        places = [self.machines.index(machine) for machine in self._route(name)]
        return [[row[place] for place in places] for row in by_machine]

    def _shaped(self, values: Mapping[Key, Any]) -> dict[str, list[list[Any]]]:
        return {
            name: [
                [values.get((name, sublot, step)) for step in range(len(self.routes[name]))]
                for sublot in range(sublots)
            ]
            for name, sublots in zip(self.names, self.counts, strict=True)
        }
