"""JIT sequencing in plain Python, by enumeration. A sequence is a list of the products' names."""

from fractions import Fraction
from itertools import product

from hypothesis import strategies as st
from support import written

import lotbench
from lotbench.features import Feature


def line_of(counts, sizes):
    products = [{"batches": count, "batch_size": size} for count, size in zip(counts, sizes, strict=True)]
    return lotbench.from_dict({"problem": "jit-sequencing", "products": products})


def batches(instance):
    return [p.name for p in instance.products for _ in range(p.batches)]


def deviation_after(instance, made):
    """At the position where so many batches of each product have been made."""
    return sum(
        written(p.batch_size) ** 2 * (x - Fraction(sum(made) * p.batches, instance.total)) ** 2
        for p, x in zip(instance.products, made, strict=True)
    )


def deviation_at(instance, head):
    return deviation_after(instance, [head.count(p.name) for p in instance.products])


def deviation(instance, sequence):
    return sum(deviation_at(instance, sequence[: k + 1]) for k in range(len(sequence)))


def optimum(instance):
    """From the least deviation with which each set of batches can come first."""
    least = {}
    for made in product(*(range(p.batches + 1) for p in instance.products)):
        before = [least[*made[:i], x - 1, *made[i + 1 :]] for i, x in enumerate(made) if x]
        least[made] = deviation_after(instance, made) + min(before, default=0)
    return least[made]


def optimum_range(instance):
    least = optimum(instance)
    return least, least


def lines(sizes=(1, 1, 2, 7, 0.5, 0.1)):
    products = st.tuples(st.integers(1, 4), st.sampled_from(sizes))
    return st.lists(products, min_size=1, max_size=4).map(lambda drawn: line_of(*zip(*drawn, strict=True)))


def small_instances(features):
    assert features == Feature.BASIC, f"no field brings {features}"
    return lines()
