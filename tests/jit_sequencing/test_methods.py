from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
from hypothesis import assume, given
from jit_sequencing.twin import batches, deviation, deviation_at, lines, optimum
from scipy.optimize import linear_sum_assignment
from support import assert_solves

import lotbench


@given(lines())
def test_the_twins_optimum_is_that_of_all_permutations(instance):
    assume(instance.total <= 6)
    assert optimum(instance) == min(deviation(instance, order) for order in set(permutations(batches(instance))))


@given(lines())
def test_the_assignment_proves_the_optimum(instance):
    assert_solves(instance, optimum(instance), "assignment")


@given(lines(sizes=(1, 1, 2, 7, 0.5)))  # exact in binary, so that ties are ties
def test_goal_chasing_matches_its_twin(instance):
    sequence, left = [], batches(instance)
    while left:
        sequence.append(min(left, key=lambda name: deviation_at(instance, [*sequence, name])))
        left.remove(sequence[-1])
    result = lotbench.solve(instance, "goal-chasing")
    assert result.objective == float(deviation(instance, sequence))


@pytest.mark.parametrize(("count", "largest"), [(3, 1), (12, 30), (100, 1000)])
def test_the_auction_matches_a_dense_assignment(count, largest):
    instance = lotbench.generate("jit-sequencing", 1, products=count, batches=150, largest_size=largest)
    positions = np.arange(1, 151)
    costs = [
        np.cumsum((p.batch_size**2 * (2 * copy + 1 - 2 * positions * p.batches / 150))[::-1])[::-1]
        for p in instance.products
        for copy in range(p.batches)
    ]
    order = np.argsort(linear_sum_assignment(np.array(costs))[1])
    assert_solves(instance, deviation(instance, [batches(instance)[batch] for batch in order]), "auto")


def test_the_example():
    assert_solves(lotbench.read("example:level"), Fraction(574, 27), "auto")
