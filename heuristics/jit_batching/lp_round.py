"""Solves the LP relaxation for the totals with the lowest bounds, rounds each down and fills it greedily."""

from lotbench.models.jit_batching.search.bdp import BranchAndBound
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.solving.run import Run


def solve(instance: JitBatching, run: Run) -> None:
    """Round the LP of one total after another.

    An iteration is one total. Without a budget, all whose bound is below the incumbent are tried.
    """
    search = BranchAndBound(instance, run, only_rounds=True, most_iterations=run.budget.iterations)
    search.work()
    search.report()
    run.count_iterations(search.iterations)
