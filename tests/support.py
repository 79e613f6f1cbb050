"""Assertions and strategies that the problems' tests share."""

import functools
import subprocess
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import strategies as st

import lotbench
from lotbench.formats.hints import Hints
from lotbench.formats.solutions.solution_files import solution_in_file

ROOT = Path(__file__).parent.parent
SHARED_DATA = ROOT.parent / "shared" / "data"
needs_shared_data = pytest.mark.skipif(not SHARED_DATA.is_dir(), reason="the public benchmark files are not here")

# Few distinct values, so that zeros and ties are common.
TIME_SCALES = st.sampled_from(
    [st.integers(0, 3), st.integers(0, 20), st.integers(1, 20), st.sampled_from([0, 0.1, 0.2, 0.3, 1.25, 2])]
)


def assert_latex_compiles(folder, name):
    """Its callers are slow tests, and fail where pdflatex is missing."""
    log = subprocess.run(["pdflatex", "-halt-on-error", name], cwd=folder, capture_output=True, text=True).stdout
    assert "Output written" in log and "Overfull \\hbox" not in log, log[-2000:]


def solution_in_table(instance, path):
    return solution_in_file(instance, str(path), Hints())


@functools.cache
def written(number):
    return Fraction(str(number))


def assert_bounds_hold(instance, optimum):
    bounds = lotbench.lower_bounds(instance)
    assert bounds
    assert all(value <= float(optimum) for value in bounds.values()), (bounds, float(optimum))


def assert_solves(instance, optimum, method, **settings):
    result = lotbench.solve(instance, method, **{"time_limit": 60, "threads": 1, **settings})
    assert (result.status, result.objective) == ("optimal", pytest.approx(float(optimum), rel=1e-6)), result
    assert result.bound <= float(optimum)
    assert lotbench.check(instance, result).objective == result.objective


def assert_brackets(instance, optimum, method, **settings):
    result = lotbench.solve(instance, method, **{"iterations": 20, "threads": 1, **settings})
    assert result.bound <= float(optimum) <= result.objective * (1 + 1e-9), result
    assert result.status == "feasible" or result.objective == pytest.approx(float(optimum), rel=1e-6)
    return result
