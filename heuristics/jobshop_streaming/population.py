"""A small population of schedules, whose children come from path relinking."""

import numpy as np

from lotbench.compiling.kernel import Ints, as_ints, kernel
from lotbench.compiling.random_numbers import below
from lotbench.heuristics.jobshop_streaming.pool import Pool
from lotbench.shops.jobshop_streaming.evaluator import Schedule
from lotbench.shops.jobshop_streaming.operations import Operations

MOST_COMPARED = 300  # operations of a machine, in a distance
MUTATED_LOTS = 2  # on average
TRIES_PER_PAIR, MOST_TRIES_PER_OPERATION = 4, 2000


@kernel
def relink(order: Ints, guide_places: Ints, machines: Ints, swaps: int, random: Ints) -> None:
    """Path relinking: swap neighbours that the guide has in reverse, until `swaps` of the pairs shared a machine.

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


class Population(Pool[Schedule]):
    def __init__(self, operations: Operations) -> None:
        super().__init__()
        self.operations = operations
        self._queues = [queue[:MOST_COMPARED] for queue in operations.queues()]

    def child(self, random: np.random.Generator, kernel_random: Ints) -> tuple[Ints, Ints] | None:
        """The parts and the order halfway between two members. None until the population is full."""
        if (parents := self.parents(random)) is None:
            return None
        mother, father = parents
        order, swaps = mother.order.copy(), max(1, self.distance(mother, father) // 2)
        relink(order, as_ints(np.argsort(father.order)), self.operations.machines, swaps, kernel_random)
        return self._blend(mother.parts, father.parts, random) if self.operations.is_free.any() else mother.parts, order

    def distance(self, one: Schedule, other: Schedule) -> int:
        """The number of pairs on a machine that two schedules order differently."""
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
        if operations.instance.divisible:  # good sizes then span many digits, so means and changes are geometric
            factors = np.exp(random.laplace(size=len(one)) * is_mutated.repeat(sublot_counts))
            return operations.whole_parts(np.sqrt((one + 1.0) * (other + 1.0)) * factors)
        weights = is_mutated.repeat(sublot_counts) * random.random()
        return operations.whole_parts((1 - weights) * (one + other) / 2 + weights * noise)
