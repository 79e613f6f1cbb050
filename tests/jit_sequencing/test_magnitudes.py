"""The assignment's proof on batch sizes for which floating point has too few digits."""

import random

import numpy as np
import pytest
from jit_sequencing import twin
from jit_sequencing.twin import line_of
from support import written

import lotbench
from lotbench.compiling.kernel import ints
from lotbench.models.jit_sequencing.search import assignment, exact_auction
from lotbench.models.jit_sequencing.search.auction import new_auction
from lotbench.models.jit_sequencing.search.ideal_positions import Batches
from lotbench.solving.basis import Basis
from lotbench.solving.run import Budget, Run

SIZES = {
    "large": lambda draw: draw.randint(10**8, 10**12),
    "nearly equal": lambda draw: 10**12 - draw.randint(0, 3),
    "lopsided": lambda draw: draw.choice([1, 2, 3, 10**6 + 1, 10**12 - 1, 10**12]),
    "decimal": lambda draw: round(10 ** draw.uniform(-2, 12), 3),
    "extreme": lambda draw: 10 ** draw.uniform(-30, 12),
}


def can_be_improved(instance, sequence):
    """Whether batches gain by passing their positions round in a cycle: Bellman and Ford, in whole numbers."""
    total, unit, costs = instance.total, instance.size_unit(), []
    products, made = {p.name: p for p in instance.products}, dict.fromkeys(sequence, 0)
    for at, name in enumerate(sequence):
        weight, count = int(written(products[name].batch_size) / unit) ** 2, products[name].batches
        steps = [weight * (total * (2 * made[name] + 1) - 2 * k * count) for k in range(total, 0, -1)]
        row = np.cumsum(np.array(steps, dtype=object))[::-1]
        costs.append(row - row[at])
        made[name] += 1
    costs, distances = np.array(costs), np.zeros(total, dtype=object)
    for _ in range(total + 1):
        distances, previous = (distances[:, None] + costs).min(axis=0), distances
        if (distances == previous).all():
            return False
    return True


def solved(instance, iterations=None):
    """With no quick bound, which could end the run within the tolerance."""
    run = Run(instance, Budget(float("inf"), iterations))
    assignment.solve(instance, run)
    assert run.checked(run.solution()) == run.objective
    return run


def test_large_batches_are_proven():
    result = lotbench.solve(line_of([1, 3, 3], [716977390, 781191697, 718808545]))
    assert (result.status, result.objective, result.bound) == ("optimal", 1380213753998310423, 1380213753998310423)


@pytest.mark.parametrize("kind", SIZES)
def test_the_bound_is_the_optimum_of_enumeration(kind):
    draw, bases = random.Random(kind), set()
    for _ in range(20):
        counts = [draw.randint(1, 4) for _ in range(draw.randint(2, 4))]
        instance = line_of(counts, [SIZES[kind](draw) for _ in counts])
        optimum, run = twin.optimum(instance), solved(instance)
        assert run.bound == optimum == run.objective
        assert solved(instance, draw.randint(1, 30)).bound <= optimum
        assert lotbench.solve(instance).status == "optimal"
        bases.add((run.bound_source, run.bound_basis))
    assert ("assignment", Basis.WHOLE_NUMBERS) in bases


@pytest.mark.parametrize("kind", SIZES)
def test_longer_lines_have_no_improving_cycle(kind):
    draw = random.Random(kind)
    counts = [draw.choice([1, 1, 2, 5, 13]) for _ in range(20)]
    instance = line_of(counts, [SIZES[kind](draw) for _ in counts])
    run = solved(instance)
    assert run.bound == run.objective and not can_be_improved(instance, run.solution()["sequence"])
    assert can_be_improved(instance, sorted(run.solution()["sequence"]))


def test_the_exact_choice_matches_its_twin_far_from_the_ideal_position():
    draw, total = random.Random(0), 3000
    weight, count, skew = 10**24 - 1, 2999, -7
    weights, zeros = np.full(total, weight, dtype=object), ints(total)
    auction = new_auction(Batches(zeros, ideals=zeros, weights=weights, counts=zeros + count, skews=zeros + skew))
    finish = exact_auction.ExactAuction(auction, weights)
    costs = [finish.parts * weight * shift * (count * shift + skew) for shift in range(total)]
    values = [costs[-1] + draw.randint(0, 10**12) + 10**13 * (position < 2000) for position in range(total)]
    finish.prices = np.array(values, dtype=object) - costs
    ledger = finish._ledger(1)
    auction.prices[:] = ledger.prices @ ledger.digit_ticks
    assert exact_auction._choose(auction, ledger, 0) == values.index(min(values))
    found = [sum(digit << exact_auction.BITS * at for at, digit in enumerate(row)) for row in ledger.values.tolist()]
    assert found[:2] == sorted(values)[:2]


@pytest.mark.parametrize("rounds", [1, 2, 3, 5, 8])
def test_an_early_round_reports_its_sequence_at_its_true_deviation(rounds):
    instance = line_of([5, 4, 3, 5], [10**12, 1, 10**6 + 1, 3])
    assert solved(instance, rounds).bound <= twin.optimum(instance)
    for seed in range(10):
        solved(lotbench.generate("jit-sequencing", seed, products=6, batches=40, largest_size=1000), rounds)
