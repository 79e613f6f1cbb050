"""`lotbench.evaluator` on job shops with options, against the twin and the checker."""

import random
import re
from fractions import Fraction
from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jobshop_streaming.option_twin import Twin, any_shops, equal_split, optimum_range, written
from test_evaluators import drawn

import lotbench
from lotbench import InputError


def by_the_twin(instance, order, choices, sizes):
    """Without choices, each operation takes the first option among those that end first."""
    twin, listed = Twin(instance), iter(sizes or ())
    shares = [
        [next(listed) for _ in range(lot.sublots)] if sizes else equal_split(instance, lot) for lot in instance.lots
    ]
    sizes = [
        [Fraction(share) / sum(own) * written(lot.size) for share in own if share]
        for lot, own in zip(instance.lots, shares, strict=True)
    ]
    sublots = [(at, sublot) for at, lot in enumerate(instance.lots) for sublot in range(lot.sublots)]
    keys, steps, dispatched = twin.keys([lot.sublots for lot in instance.lots]), [], []
    for place, named in enumerate(order):
        (lot, sublot), step = sublots[named], order[:place].count(named)
        sublot = steps.count((lot, step)) if twin.keeps_order else sublot
        steps.append((lot, step))
        if not any(shares[lot][sublot : sublot + 1]):
            continue
        key, options = (lot, sum(map(bool, shares[lot][:sublot])), step), twin.routes[lot][step]
        ends = [
            twin.timed(sizes, [*dispatched, (key, each)])[0][key] + sizes[lot][key[1]] * written(each["time"])
            for each in options
        ]
        dispatched.append(
            (key, options[choices[keys.index((lot, sublot, step))] if choices else ends.index(min(ends))])
        )
    return twin.timed(sizes, dispatched)[1]


def assert_agrees(instance, draw, rounding, has_exact_ties):
    ev = lotbench.evaluator(instance)
    for choices in ([], [draw.randrange(count) for count in ev.option_counts()]):
        order, *sizes = drawn(instance, ev, draw)
        value, solution = ev(order + choices, *sizes), ev.solution(order + choices, *sizes)
        assert value == pytest.approx(lotbench.check(instance, solution).objective, **rounding)
        if choices or has_exact_ties:
            assert value == pytest.approx(float(by_the_twin(instance, order, choices, *sizes or [None])), **rounding)
        assert ev(np.array([order + choices] * 2), *sizes).tolist() == [value] * 2
        back = ev.encode(solution)
        assert (ev(*back) if isinstance(back, tuple) else ev(back)) == pytest.approx(value, **rounding)


@given(any_shops(), st.integers(0, 999))
def test_it_agrees_with_the_twin_and_the_checker(instance, seed):
    is_exact = not (instance.divisible and instance.has_free_sizes())
    assert_agrees(
        instance, random.Random(seed), {"rel": 0 if is_exact else 1e-12, "abs": 1e-9 * (not is_exact)}, is_exact
    )


@pytest.mark.parametrize(("sizing", "divisible"), list(product(["equal", "consistent"], [False, True])))
def test_huge_and_fine_numbers(sizing, divisible):
    """Operations too brief for a float must still tell the checker their order, which decides the changeovers."""
    draw = random.Random(0)
    for times in [(0, 1e-30, 1e-30, 7), (0, 1e-30, 1 / 3, 0.1, 10**12 - 1)] * 3:

        def step(times=times):
            kinds = ("time", "sublot_setup")[: draw.randint(1, 2)]
            names = draw.sample("ab", draw.randint(1, 2))
            return {"options": [{"machine": name} | {kind: draw.choice(times) for kind in kinds} for name in names]}

        lots = [{"size": 5, "sublots": 2, "release": 3, "route": [step(), step()]} for _ in range(4)]
        changeovers = {name: [draw.choices([0, 0, 50], k=4) for _ in lots] for name in "ab"}
        instance = lotbench.JobShop(lots=lots, changeovers=changeovers, sizing=sizing, divisible=divisible)
        assert_agrees(instance, draw, {"rel": 1e-13}, False)


def flexible(**options):
    lots = [
        {"size": 3, "sublots": 2, "due": 30, "route": [{"options": [["a", 3], ["b", 4]]}, ["c", 1]]},
        {"size": 2, "due": 25, "route": [{"machine": "a", "time": 2, "setup": 3}]},
    ]
    return lotbench.JobShop(lots=lots, **options)


def test_some_encoding_reaches_the_optimum():
    ev = lotbench.evaluator(flexible(objective="max-lateness", attached=True))
    choices = list(product(*map(range, ev.option_counts())))
    values = ev([order + each for order in set(permutations(ev.listed().tolist())) for each in choices])
    assert values.min() == optimum_range(ev.instance)[0] < 0


def test_malformed_choices():
    ev, order = lotbench.evaluator(flexible()), [0, 1, 2, 0, 1]
    assert ev.option_counts().tolist() == [2, 1, 2, 1, 1]
    for encoding, words in [
        ([*order, 0], "encoding: expected 5 entries, found 6; or 10, with a machine for each operation"),
        ([*order, 1, 0, 2, 0, 0], "encoding[7]: expected a number from 0 to 1, found 2"),
        (
            np.array([[*order, 0, 0, 0, 0, 0], [*order, 0, -1, 0, 0, 0]]),
            "encoding[1][6]: expected a number from 0 to 0",
        ),
        ([0] * 10, "encoding[2]: 0 is repeated"),
    ]:
        with pytest.raises(InputError, match=re.escape(words)):
            ev(encoding)
    with pytest.raises(InputError, match="for job shops"):
        lotbench.evaluator(lotbench.read("taillard:ta001")).option_counts()


def test_a_search_for_flexible_shops_runs_on_plain_ones():
    ev = lotbench.evaluator(lotbench.read("taillard:ta01"))
    both = np.r_[ev.listed(), ev.option_counts() - 1]
    assert ev(both) == ev(both.tolist()) == ev(ev.listed()) and ev.solution(both) == ev.solution(ev.listed())
