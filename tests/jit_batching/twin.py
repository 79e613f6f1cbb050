"""JIT batching in plain Python, by enumeration. A solution is a tuple with each product's number of batches."""

from fractions import Fraction
from functools import cache
from itertools import product

from hypothesis import assume
from hypothesis import strategies as st
from support import TIME_SCALES, written

import lotbench
from lotbench.features import Feature


def ceil(a, b):
    return -(-a // b)


def acceptable(demand):
    return [q for q in range(1, demand + 1) if q == ceil(demand, ceil(demand, q))]


def every_solution(instance):
    return list(product(*(acceptable(p.demand) for p in instance.products)))


def term(item, count, total):
    """One product's part of F."""
    return Fraction(ceil(item.demand, count) ** 2 * (total**2 - count**2), total)


def value(instance, counts, total=None):
    """F, at the counts' own total unless another is given."""
    return sum(term(p, q, total or sum(counts)) for p, q in zip(instance.products, counts, strict=True))


def batch_time(item, count):
    return _slowest(tuple(item.setups), tuple(item.times), ceil(item.demand, count))


@cache
def _slowest(setups, times, size):
    return max(written(setup) + written(time) * size for setup, time in zip(setups, times, strict=True))


def horizon_needed(instance, counts, total=None):
    return (total or sum(counts)) * max(map(batch_time, instance.products, counts))


def is_feasible(instance, counts, total=None):
    return horizon_needed(instance, counts, total) <= written(instance.horizon)


def feasible_totals(instance):
    """Each Q, up to all items, whose takt time some solution with at most Q batches keeps."""
    horizon, totals = written(instance.horizon), set()
    items = sum(p.demand for p in instance.products)
    for counts in every_solution(instance):
        takt = max(map(batch_time, instance.products, counts))
        totals.update(range(sum(counts), 1 + (min(items, horizon // takt) if takt else items)))
    return sorted(totals)


def optimum(instance):
    return min((value(instance, c) for c in every_solution(instance) if is_feasible(instance, c)), default=None)


def optimum_range(instance):
    least = optimum(instance)
    return None if least is None else (least, least)


@st.composite
def shops(draw, shortfall=0):
    """The horizon is what some solution needs exactly, so the takt is often tight; or short of what any needs."""
    time, machines = draw(TIME_SCALES), draw(st.integers(1, 2))
    times = st.lists(time, min_size=machines, max_size=machines)
    item = st.fixed_dictionaries({"demand": st.integers(1, 24), "setups": times, "times": times})
    data = {"problem": "jit-batching", "horizon": 1, "products": draw(st.lists(item, min_size=1, max_size=3))}
    instance = lotbench.from_dict(data)
    needs = sorted(horizon_needed(instance, counts) for counts in every_solution(instance))
    horizon = needs[0] - written(shortfall) if shortfall else draw(st.sampled_from(needs)) or 1
    assume(horizon > 0)
    return lotbench.from_dict(data, horizon=float(horizon))


def small_instances(features):
    """A few of them are infeasible."""
    assert features == Feature.BASIC, f"no field brings {features}"
    return st.sampled_from([0] * 7 + [0.01]).flatmap(shops)
