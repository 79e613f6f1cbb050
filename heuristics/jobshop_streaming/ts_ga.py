"""Buscher and Shen's hybrid: reactive tabu search with equal sizes, then genetic sizing."""

import numpy as np

from lotbench.compiling.kernel import ints
from lotbench.heuristics.jobshop_streaming.genetic_sizes import evolve
from lotbench.heuristics.jobshop_streaming.permutation_record import Record
from lotbench.heuristics.jobshop_streaming.reactive_tabu import ReactiveTabuSearch, ReactiveTenure
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.solving.run import Run

SEQUENCING_SHARE = 0.85  # of the time limit, where sizes are free


def solve(
    instance: JobShop,
    run: Run,
    tenure: int | None,
    sample: float,
    repetitions: int,
    population: int | None,
    generations: int,
) -> None:
    """Run the hybrid. The budget's `iterations` replaces MaxIte."""
    record, random = Record(instance, run), np.random.default_rng(run.budget.seed)
    evaluator, operations = record.evaluator, record.operations
    if len(operations) == 0:  # nothing takes time
        run.details["paper_objective"] = 0.0
        run.offer(evaluator.solution(evaluator.schedule(operations.equal_parts, ints(0))))
        return
    reaction = ReactiveTenure(
        steps=sum(len(lot.route) for lot in instance.lots),
        sublots=max(lot.sublots for lot in instance.lots),
        operations=len(operations),
        repetitions=repetitions,
        tenure=tenure,
    )
    limit = len(operations) ** 2 if run.budget.iterations is None else run.budget.iterations
    deadline = run.budget.time_limit * (SEQUENCING_SHARE if instance.has_free_sizes() else 1)

    search = ReactiveTabuSearch(record, reaction, sample, random)
    run.details.update(start_objective=float(operations.grid.value(record.ticks)), iteration_limit=limit)
    search.work(deadline - run.elapsed(), limit)
    is_cut_short = search.iterations < limit and run.elapsed() >= deadline
    run.details.update(iterations=search.iterations, sequencing_cut_short=is_cut_short)
    if instance.has_free_sizes():
        evolve(record, population or max(2, len(operations.equal_parts)), generations, random)
    else:
        run.count_iterations(search.iterations)
