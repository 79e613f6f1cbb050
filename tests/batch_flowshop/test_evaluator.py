"""The evaluator under every option, against the twin and the checker."""

import math
import pickle

import numba
import numpy as np
import pytest
from batch_flowshop import twin
from hypothesis import given, settings
from hypothesis import strategies as st

import lotbench


@settings(max_examples=3 * settings().max_examples)
@given(twin.any_shops(most_jobs=7), st.integers(0, 999))
def test_it_agrees_with_the_twin(instance, seed):
    ev, random, count = lotbench.evaluator(instance), np.random.default_rng(seed), len(instance.jobs)
    rows = np.array([random.permutation(count), *random.integers(count, size=(3, count))])
    for row, value in zip(rows, ev(rows), strict=True):
        batches = [np.flatnonzero(row == batch).tolist() for batch in np.unique(row)]
        verdict = lotbench.check(instance, solution := ev.solution(row))
        assert ev(row) == ev(row.tolist()) == value
        if all(twin.fits(instance, batch) for batch in batches):
            assert value == float(twin.value(instance, batches)) == verdict.objective == ev(ev.encode(solution))
        else:
            assert value == math.inf and not verdict.feasible


@pytest.mark.parametrize("objective", ["makespan", "flow-time", "tardiness", "max-lateness"])
@pytest.mark.parametrize("factor", [1e-30, 1 / 3, 1e11])
def test_large_and_small_numbers(objective, factor):
    jobs = [
        {"size": 1, "times": [factor * time for time in times], "release": factor * at, "due": due, "weight": weight}
        for at, (times, due, weight) in enumerate(
            [((3, 1, 7), 0, 1e9), ((2, 9, 0), 1e12, 1), ((5, 1, 1), factor, 1 / 7)]
        )
    ]
    ev = lotbench.evaluator(lotbench.BatchFlowShop(capacity=2, jobs=jobs, objective=objective, buffers="no-wait"))
    for row in ([0, 1, 2], [2, 0, 0], [2, 1, 0]):
        assert ev(row) == pytest.approx(lotbench.check(ev.instance, ev.solution(row)).objective, rel=1e-14, abs=0)


def test_unused_batches_copies_and_numba():
    jobs = [{"size": 1, "times": times} for times in ([1, 1, 9], [1, 1, 9], [9, 1, 1])]
    ev = lotbench.evaluator(lotbench.BatchFlowShop(capacity=2, jobs=jobs, buffers="no-wait"))
    assert ev([0, 0, 1]) == ev([0, 0, 2]) == pickle.loads(pickle.dumps(ev))([1, 1, 2]) == 12
    assert numba.njit(lambda ev, row: ev(row))(ev, np.array([0, 0, 2])) == 12
    with pytest.raises(lotbench.InputError, match=r"encoding\[2\]"):
        ev([0, 0, 3])
