"""The evaluator and the auction's kernels against plain Python."""

import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jit_sequencing import twin

import lotbench
from lotbench.bounds.jit_sequencing.quick import rounding
from lotbench.compiling.kernel import as_ints
from lotbench.models.jit_sequencing.search.auction import BLOCK, cheapest_for, cost_at, new_auction, play_round
from lotbench.models.jit_sequencing.search.ideal_positions import batches_of
from lotbench.problems.jit_sequencing.instance import MOST_BATCHES
from lotbench.shops.jit_sequencing.evaluator import Evaluator
from lotbench.shops.jit_sequencing.line import Line
from lotbench.solving.checking import judge
from lotbench.solving.run import Budget, Run


def orders(line):
    return st.permutations(np.arange(len(line.counts)).repeat(line.counts).tolist())


@given(twin.lines(sizes=(1, 2, 0.1, 0.3, 10**12 - 1)), st.data())
def test_the_evaluator_equals_the_checker_and_the_twin(instance, data):
    evaluator = Evaluator(line := Line(instance))
    for order in data.draw(st.lists(orders(line), min_size=2, max_size=2)):
        solution = instance.solution(order)
        expected = twin.deviation(instance, solution["sequence"])
        assert evaluator.deviation(as_ints(order)) == judge(instance, solution).objective == expected


def test_the_evaluator_does_not_overflow_on_the_longest_line():
    total = MOST_BATCHES
    line = Line(twin.line_of([total - 1, 1], [1, 1]))
    # With the lone batch last, both products are k/Q off their lines at each position k before it.
    expected = 2 * Fraction((total - 1) * total * (2 * total - 1) // 6, total**2)
    assert Evaluator(line).deviation(as_ints([0, 1]).repeat(line.counts)) == expected


@given(twin.lines(), st.data())
def test_the_assignment_costs_add_up_to_the_deviation(instance, data):
    auction = new_auction(batches_of(line := Line(instance)))
    order = data.draw(orders(line))
    positions = sorted(range(line.total), key=order.__getitem__)
    ticks = sum(int(cost_at(auction, batch, position)) for batch, position in enumerate(positions))
    expected = twin.deviation(instance, instance.solution(order)["sequence"])
    assert rounding(instance) + ticks * line.size_unit**2 / line.total == expected


def long_auction(seed):
    instance = lotbench.generate("jit-sequencing", seed, products=8, batches=3 * BLOCK + 5, largest_size=4)
    auction = new_auction(batches_of(Line(instance)))
    return instance, auction, range(instance.total)


@pytest.mark.parametrize("dearest", [10, 10**4, 10**7])
def test_skipping_blocks_finds_the_two_cheapest_positions(dearest):
    (_, auction, everyone), draw = long_auction(1), random.Random(0)
    auction.prices[:] = [draw.randint(0, dearest) for _ in everyone]
    auction.block_prices[:] = [auction.prices[first : first + BLOCK].min() for first in everyone[::BLOCK]]
    for batch in everyone:
        values = [cost_at(auction, batch, position) + auction.prices[position] for position in everyone]
        found = cheapest_for(auction, batch)
        assert [found.value, found.second_value] == sorted(values)[:2] and values[found.position] == found.value


@pytest.mark.parametrize("least_bid", [2.0**12, 2.0**3])
def test_a_round_leaves_each_batch_within_the_least_bid_and_proves_the_dual_value(least_bid):
    instance, auction, everyone = long_auction(2)
    bound = play_round(auction, least_bid, Run(instance, Budget(60)))
    assert sorted(auction.holders) == list(everyone)
    values = [[cost_at(auction, batch, at) + auction.prices[at] for at in everyone] for batch in auction.holders]
    assert all(row[at] <= min(row) + least_bid for at, row in enumerate(values))
    assert bound == sum(map(min, values)) - auction.prices.sum()
