"""`auto` for the makespan of one machine without release dates: packing searches and annealing on one incumbent."""

import functools
import math
from collections.abc import Iterator
from itertools import chain, islice, takewhile

import numpy as np

from lotbench.catalogue.batch_flowshop import suits_subsets
from lotbench.heuristics.batch_flowshop.ordered_batches.anneal import SimulatedAnnealing
from lotbench.heuristics.batch_flowshop.ordered_batches.construction import offer_first_fit
from lotbench.heuristics.portfolio import Activity, share_out
from lotbench.models.batch_flowshop.search import subsets
from lotbench.models.batch_flowshop.search.packing import flow_milp
from lotbench.models.batch_flowshop.search.packing.filling import filled
from lotbench.models.batch_flowshop.search.packing.repacking import repack_windows
from lotbench.models.batch_flowshop.search.packing.search import JOBS_PER_KIND, MOST_KINDS, PackingSearch, rounded_sizes
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.kinds import SCOPE, kinds_of
from lotbench.shops.batch_flowshop.sequences import SequenceShop
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

BEAMS, TREE, WINDOWS, MILP, ANNEALING = 3, 2, 2, 2, 0.2  # shares of the time
OPENING_SECONDS = 1.0  # for which the LP runs alone
MILP_AFTER, ANNEALING_AFTER = 1.0, 3.0  # seconds from the LP to their first turn
STEPS_PER_ITERATION, ITERATIONS_PER_MILP = 20, 100

Steps = Iterator[None]


@SCOPE
def solve(instance: BatchFlowShop, run: Run) -> None:
    """Run the packing searches and annealing. An iteration is a few steps of each search, and a sweep of annealing."""
    shop = SequenceShop(instance)
    incumbent = Incumbent(shop, run)
    times, (down, up, capacity) = shop.jobs.processing_times[0], rounded_sizes(shop.jobs)
    kinds, is_rounded = kinds_of(times, up, capacity), bool((down != up).any())
    if len(kinds) <= MOST_KINDS:  # then this is the quicker, however many the jobs
        incumbent.offer(shop.evaluate(kinds.batch_of(list(filled(kinds, kinds.demands)))))
    else:
        offer_first_fit(shop, incumbent)
    run.details["start_objective"] = float(run.objective or 0)

    searches = [PackingSearch(shop, incumbent, kinds, relaxes=not is_rounded)]
    if is_rounded:
        searches.insert(0, PackingSearch(shop, incumbent, kinds_of(times, down, capacity), relaxes=True))
    opening = chain.from_iterable(search.begin() for search in searches)
    windows = repack_windows(shop, incumbent, up, capacity, np.random.default_rng([run.budget.seed, 1]))
    parts = list[tuple[Steps, float]]()
    for search in searches:
        parts += [(search.beams(), BEAMS), (search.branch_and_price(), TREE)]
    parts.append((searches[-1].cores(), BEAMS))
    parts += [(subsets.search(shop, incumbent), BEAMS)] if suits_subsets(instance) is None else []
    # Among many identical jobs, a window holds too few kinds to gain much.
    parts.append((windows, WINDOWS * min(1, JOBS_PER_KIND * len(kinds) / len(times))))
    milp = flow_milp.attempts(shop, incumbent) if flow_milp.is_small(kinds) and not is_rounded else iter(())

    if (iterations := run.budget.iterations) is not None:  # counted work, which is repeatable
        counted = [islice(steps, STEPS_PER_ITERATION * iterations) for steps, _ in parts]
        for steps in (opening, *counted, islice(milp, (iterations // ITERATIONS_PER_MILP).bit_length())):
            if not run.over():
                run.advance(steps, math.inf)
        if not run.over():
            SimulatedAnnealing(shop, incumbent, 0, max(1, iterations)).work(math.inf, iterations)
        return run.count_iterations(iterations)

    if run.advance(opening, min(OPENING_SECONDS, run.remaining() / 2)):
        _open_beside(run, opening, windows)
    now, annealing = run.elapsed(), functools.cache(lambda: SimulatedAnnealing(shop, incumbent, 0))
    share = BEAMS if is_rounded else ANNEALING  # it knows the true sizes
    anneal = Activity(lambda _, seconds: annealing().work(seconds), share, after=now + ANNEALING_AFTER)
    return share_out(
        run, [*(_activity(run, *part) for part in parts), _activity(run, milp, MILP, now + MILP_AFTER), anneal]
    )


def _open_beside(run: Run, opening: Steps, windows: Steps) -> None:
    """Finish a slow LP, while the windows already improve the packing."""
    is_open = False

    def open_up() -> Steps:
        nonlocal is_open
        try:
            yield from opening
        finally:
            is_open = True

    meanwhile = takewhile(lambda _: not is_open, windows)
    share_out(run, [_activity(run, open_up(), BEAMS), _activity(run, meanwhile, WINDOWS)])


def _activity(run: Run, steps: Steps, share: float, after: float = 0) -> Activity:
    return Activity(lambda _, seconds: run.advance(steps, seconds), share, after=after)
