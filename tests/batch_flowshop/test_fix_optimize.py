from itertools import combinations

import numpy as np

import lotbench
from lotbench.heuristics.batch_flowshop import fix_optimize
from lotbench.models.batch_flowshop.search.column_generation import MOST_JOBS
from lotbench.shops.batch_flowshop.jobs import jobs_of


def test_it_improves_beyond_the_size_that_the_lp_takes(monkeypatch):
    monkeypatch.setattr(fix_optimize, "FIRST_SWEEPS", 0)  # so that every gain is a MILP's
    instance = lotbench.generate("batch-flowshop", 1, jobs=MOST_JOBS + 1)
    result = lotbench.solve(instance, "fix-optimize", iterations=7, threads=1, time_limit=float("inf"))
    assert result.bound <= result.objective < result.details["start_objective"]
    assert result.details["iterations"] == 7


def test_all_batches_of_a_group_are_listed_unless_too_many():
    instance, free = lotbench.generate("batch-flowshop", 1, jobs=200), range(3, 12)
    groups = [group for size in range(1, 10) for group in combinations(free, size)]
    fitting = [group for group in groups if sum(instance.jobs[job].size for job in group) <= instance.capacity]
    listed = fix_optimize._all_batches(jobs_of(instance), np.array(free))
    assert sorted(column.jobs for column in listed) == sorted(fitting)
    assert fix_optimize._all_batches(jobs_of(instance), np.arange(200)) is None
