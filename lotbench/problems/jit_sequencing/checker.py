"""Adds up each product's squared deviation from its ideal line, stretch by stretch, in exact arithmetic."""

from fractions import Fraction
from itertools import pairwise

from lotbench.exact import exact
from lotbench.problems.base import Solution, Table, Verdict, miscounted
from lotbench.problems.jit_sequencing.instance import JitSequencing

SHOWN_PER_ROW = 20


def check(instance: JitSequencing, solution: Solution) -> Verdict:
    wanted = {product.name: product.batches for product in instance.products}
    if violations := miscounted("product", solution["sequence"], wanted, "the sequence"):
        return Verdict(violations=violations)
    total, places, scaled = instance.total, positions(instance, solution), Fraction(0)
    for product in instance.products:
        squares = 0
        for made, (first, after) in enumerate(pairwise([1, *places[product.name], total + 1])):
            # The sum of (Q·made - k·q)² over the positions k at which `made` batches are done.
            head, count, rate = total * made - first * product.batches, after - first, product.batches
            squares += count * head**2 - head * rate * count * (count - 1)
            squares += rate**2 * (count - 1) * count * (2 * count - 1) // 6
        scaled += exact(product.batch_size) ** 2 * squares
    return Verdict(scaled / total**2)


def positions(instance: JitSequencing, solution: Solution) -> dict[str, list[int]]:
    """The positions of each product's batches in the sequence, from 1."""
    places: dict[str, list[int]] = {product.name: [] for product in instance.products}
    for position, name in enumerate(solution["sequence"], 1):
        places[name].append(position)
    return places


def describe(instance: JitSequencing, solution: Solution) -> Table:
    sequence = solution["sequence"]
    width = max(1, min(SHOWN_PER_ROW, 90 // (1 + max(len(product.name) for product in instance.products))))
    return Table(
        ["from", "sequence"], [[at + 1, " ".join(sequence[at : at + width])] for at in range(0, len(sequence), width)]
    )
