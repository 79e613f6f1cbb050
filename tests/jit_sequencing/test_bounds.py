"""Each bound equals a plain statement of it, so that none can lose strength unnoticed."""

import math
from fractions import Fraction

from hypothesis import given
from jit_sequencing.twin import line_of, lines, optimum
from support import written

import lotbench
from lotbench.bounds.jit_sequencing.quick import rounding, twelfth


@given(lines())
def test_rounding_puts_each_product_on_the_nearest_whole_number(instance):
    total = instance.total
    ideals = [(written(p.batch_size), Fraction(k * p.batches, total)) for p in instance.products for k in range(total)]
    expected = sum((size * (x - round(x))) ** 2 for size, x in ideals)
    assert rounding(instance) == expected <= optimum(instance)
    assert lotbench.lower_bounds(instance)["rounding"] == float(expected)


def test_rounding_is_tight_for_two_products():
    for counts in [(1, 2), (2, 3), (4, 3), (6, 3), (1, 1), (5, 3), (2, 6)]:
        assert rounding(instance := line_of(counts, [3, 0.5])) == optimum(instance)


@given(lines())
def test_the_twelfth_is_that_of_the_batching_objective(instance):
    total = instance.total
    batching = sum(written(p.batch_size) ** 2 * (total - Fraction(p.batches**2, total)) for p in instance.products)
    assert twelfth(instance) == batching / 12 <= rounding(instance)
    step = instance.objective_step()
    assert lotbench.lower_bounds(instance)["f/12"] == float(math.ceil(batching / 12 / step) * step)
