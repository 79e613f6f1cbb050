"""A small population of schedules, whose children come from path relinking."""

import threading

import numpy as np

from lotbench.kernel import Ints, as_ints, kernel
from lotbench.random_numbers import below
from lotbench.shops.jobshop_streaming.evaluator import Schedule
from lotbench.shops.jobshop_streaming.operations import Operations

MEMBERS = 8
MOST_FRUITLESS = 5 * MEMBERS  # children in a row that improve on no member
LEAST_GAIN = 1e-6  # of the makespan, for a child to count as better
CLOSE = 1 / 4  # of the distance to the furthest member
MOST_COMPARED = 300  # operations of a machine, in a distance
MUTATED_LOTS = 2  # on average
TRIES_PER_PAIR, MOST_TRIES_PER_OPERATION = 4, 2000


@kernel
def relink(order: Ints, guide_places: Ints, machines: Ints, swaps: int, random: Ints) -> None:
    """Path relinking: swap neighbours of the order that the guide has the other way round, so many on one machine.

    Both orders keep routes and sublot order, so every order between them does. At most O(operations²) random tries.
    """
    count = len(order)
    for _ in range(count * min(TRIES_PER_PAIR * count, MOST_TRIES_PER_OPERATION) if count > 1 else 0):
        place = below(random, count - 1)
        earlier, later = order[place], order[place + 1]
        if guide_places[earlier] > guide_places[later]:
            order[place], order[place + 1] = later, earlier
            swaps -= machines[earlier] == machines[later]
            if swaps <= 0:
                return


class Population:
    """Shared by all threads."""

    def __init__(self, operations: Operations) -> None:
        self.operations = operations
        self._members: list[Schedule] = []
        self._fruitless = 0
        self._queues = [queue[:MOST_COMPARED] for queue in operations.queues()]
        self._lock = threading.Lock()

    def child(self, random: np.random.Generator, kernel_random: Ints) -> tuple[Ints, Ints] | None:
        """The parts and the order halfway between two members. None until the population is full."""
        members = list(self._members)
        if len(members) < MEMBERS:
            return None
        mother, father = (members[index] for index in random.choice(len(members), 2, replace=False))
        order, swaps = mother.order.copy(), max(1, self.distance(mother, father) // 2)
        relink(order, as_ints(np.argsort(father.order)), self.operations.machines, swaps, kernel_random)
        return self._blend(mother.parts, father.parts, random) if self.operations.is_free.any() else mother.parts, order

    def admit(self, child: Schedule) -> None:
        """A child competes with a member close to it, or else with the worst. A stale population starts anew."""
        with self._lock:
            members = self._members
            if len(members) < MEMBERS:
                members.append(child)
                return
            distances = [self.distance(child, member) for member in members]
            is_close = min(distances) < CLOSE * max(distances)
            rival = int(np.argmin(distances) if is_close else np.argmax([member.ticks for member in members]))
            self._fruitless = 0 if child.ticks < members[rival].ticks * (1 - LEAST_GAIN) else self._fruitless + 1
            if child.ticks <= members[rival].ticks:
                members[rival] = child
            if self._fruitless > MOST_FRUITLESS:
                self._members, self._fruitless = [], 0

    def distance(self, one: Schedule, other: Schedule) -> int:
        """The pairs on a machine that two schedules order differently."""
        places, other_places, total = np.argsort(one.order), np.argsort(other.order), 0
        for queue in self._queues:
            ranks = other_places[queue][np.argsort(places[queue])]
            total += int(np.triu(ranks[:, None] > ranks).sum())
        return total

    def _blend(self, one: Ints, other: Ints, random: np.random.Generator) -> Ints:
        """The mean of two sizings, with a few lots moved towards random sizes."""
        operations, sublot_counts = self.operations, self.operations.sublot_counts
        noise = random.dirichlet(np.ones(len(one))) * len(one) * operations.equal_parts
        is_mutated = random.random(len(sublot_counts)) < MUTATED_LOTS / len(sublot_counts)
        weights = is_mutated.repeat(sublot_counts) * random.random()
        return operations.whole_parts((1 - weights) * (one + other) / 2 + weights * noise)
