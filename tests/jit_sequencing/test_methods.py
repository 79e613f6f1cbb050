from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from support import assert_solves, written

import lotbench

products = st.fixed_dictionaries({"batches": st.integers(1, 4), "batch_size": st.sampled_from([1, 1, 2, 7, 0.5])})
lines = (
    st.lists(products, min_size=1, max_size=4)
    .filter(lambda drawn: sum(product["batches"] for product in drawn) <= 7)
    .map(lambda drawn: lotbench.from_dict({"problem": "jit-sequencing", "products": drawn}))
)


def deviation_at(instance, head):
    return sum(
        written(p.batch_size) ** 2 * (head.count(p.name) - Fraction(len(head) * p.batches, instance.total)) ** 2
        for p in instance.products
    )


def deviation(instance, sequence):
    return sum(deviation_at(instance, sequence[: k + 1]) for k in range(len(sequence)))


def batches(instance):
    return [product.name for product in instance.products for _ in range(product.batches)]


@given(lines)
def test_assignment_and_bounds_against_enumeration(instance):
    optimum = min(deviation(instance, order) for order in set(permutations(batches(instance))))
    assert_solves(instance, optimum, "assignment")
    total, bounds = instance.total, lotbench.lower_bounds(instance)
    ideals = [(written(p.batch_size), Fraction(k * p.batches, total)) for p in instance.products for k in range(total)]
    assert bounds["f/12"] <= bounds["rounding"] == float(sum((size * (x - round(x))) ** 2 for size, x in ideals))
    assert bounds["rounding"] <= float(optimum)


@given(lines)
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
