"""Each bound equals a plain statement of it, so that none can lose strength unnoticed."""

import math
from fractions import Fraction
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from jit_batching import twin

import lotbench
from lotbench.bounds.jit_batching.lagrangian import lagrangian, new_relaxation
from lotbench.shops.jit_batching.choice_table import table_of
from lotbench.shops.jit_batching.choices import choices_of


def relaxed(instance, total):
    """The LP of one total's knapsack, over the counts that occur in its solutions: the steepest gains first."""
    fitting = [c for c in twin.every_solution(instance) if sum(c) <= total and twin.is_feasible(instance, c, total)]
    if not fitting:
        return math.inf
    value, room, segments = twin.value(instance, fitting[0], total), total - sum(fitting[0]), []
    for item, counts in zip(instance.products, zip(*fitting, strict=True), strict=True):
        costs, hull = {q: twin.term(item, q, total) for q in counts}, [min(counts)]
        while later := [((costs[q] - costs[hull[-1]]) / (q - hull[-1]), q) for q in costs if q > hull[-1]]:
            hull.append(min(later)[1])
        segments += [((costs[high] - costs[low]) / (high - low), high - low) for low, high in pairwise(hull)]
    for slope, length in sorted(segments):
        value, room = value + slope * min(room, length), room - min(room, length)
    return value


def close(value):
    return pytest.approx(float(value), rel=1e-7, abs=1e-6)


@given(twin.shops())
def test_continuous_is_f_at_the_best_real_counts(instance):
    total, demands = twin.feasible_totals(instance)[-1], [p.demand for p in instance.products]
    counts = [total * demand ** (2 / 3) / sum(other ** (2 / 3) for other in demands) for demand in demands]
    expected = sum((demand / q) ** 2 * (total**2 - q**2) / total for demand, q in zip(demands, counts, strict=True))
    bound = lotbench.lower_bounds(instance)["continuous"]
    assert bound == close(expected) and bound <= twin.optimum(instance)


def test_continuous_is_tight_where_the_real_counts_are_whole():
    products = [{"demand": 8, "setups": [1], "times": [0]}, {"demand": 27, "setups": [1], "times": [0]}]
    instance = lotbench.from_dict({"problem": "jit-batching", "horizon": 13, "products": products})
    assert twin.optimum(instance) == twin.value(instance, (4, 9)) == Fraction(1404, 13)
    assert lotbench.lower_bounds(instance)["continuous"] == close(twin.optimum(instance))


@given(twin.shops())
def test_lagrangian_is_the_least_lp_of_any_total(instance):
    bound = lotbench.lower_bounds(instance)["lagrangian"]
    assert bound == close(min(relaxed(instance, total) for total in twin.feasible_totals(instance)))
    assert bound <= float(twin.optimum(instance))


@given(twin.shops(), st.data())
def test_a_range_of_totals_is_bounded_by_no_more_than_each_of_its_lps(instance, data):
    table, relaxation = table_of(choices_of(instance)), new_relaxation(len(instance.products))
    least = data.draw(st.integers(1, twin.feasible_totals(instance)[-1]))
    values = {total: relaxed(instance, total) for total in range(least, least + data.draw(st.integers(1, 6)))}
    assert lagrangian(table, relaxation, least, max(values), math.inf) <= min(values.values())
    for total in values.keys() & range(sum(p.demand for p in instance.products) + 1):
        assert lagrangian(table, relaxation, total, total, math.inf) == close(values[total])
