"""Robust tabu search: section 4 of Yavuz, Akcali and Tufekci."""

import math
from typing import Any, NamedTuple

import numpy as np

from lotbench.errors import InputError
from lotbench.heuristics.jit_batching.neighbourhood import copy, evaluate, neighbour, raise_to_takt, sums_of
from lotbench.heuristics.jit_batching.starts import starting_solutions
from lotbench.kernel import HUGE, Floats, Ints, as_ints, ints, kernel
from lotbench.models.jit_batching.plans import Plans, Table
from lotbench.parameters import with_preset
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.random_numbers import below, random_state
from lotbench.run import Run

PATIENCE, LEAST_PROGRESS = 100, 1e-4  # the second stopping criterion, whose values the paper does not give
ITERATION, TENURE, LAST_PROGRESS = range(3)  # of Walk.state


class Settings(NamedTuple):
    iteration_limit: int
    tabu_structure: int
    min_tenure: int
    max_tenure: int
    evaluate_infeasibles: bool
    multi_start: bool


PRESETS = {
    f"RTS{1 + number + 4 * multi_start}": Settings(limit, structure, 5, 10, False, multi_start)
    for multi_start in (False, True)
    for number, (limit, structure) in enumerate([(200, 0), (600, 1), (1000, 0), (3000, 1)])
}


class Walk(NamedTuple):
    picks: Ints
    best: Ints
    repaired: Ints
    tabu_since: Ints  # by product (structure 0) or by choice (1): the iteration of the move away
    random: Ints
    state: Ints
    records: Floats  # the best F, and the best at the last notable progress


def solve(instance: JitBatching, run: Run, preset: str, **given: Any) -> None:
    """`iterations` ends each start after exactly that many."""
    settings, plans = with_preset(PRESETS[preset], given), Plans(instance, run)
    if settings.min_tenure > settings.max_tenure:
        raise InputError(f"min_tenure: {settings.min_tenure} is above max_tenure, {settings.max_tenure}")
    run.details["settings"] = settings._asdict()
    run.count_iterations(done := 0)
    for stream, start in enumerate(starting_solutions(plans)[: None if settings.multi_start else 1]):
        tabu, records = ints(len(plans.table.counts)) - HUGE, np.full(2, evaluate(plans.table, start)[0])
        walk = Walk(
            start.copy(),
            start.copy(),
            start.copy(),
            tabu,
            random_state(run.budget.seed, stream),
            as_ints([0] * 3),
            records,
        )
        for amount in run.slices(run.budget.iterations):
            goes_on = _search(plans.table, walk, settings, amount, run.budget.iterations is None)
            plans.offer(walk.best)
            if not goes_on:
                break
        done += int(walk.state[ITERATION])
    run.count_iterations(done)


@kernel
def _search(table: Table, walk: Walk, settings: Settings, iterations: int, may_end: bool) -> bool:
    """Figure 2. False once both termination criteria hold."""
    picks, state = walk.picks, walk.state
    for _ in range(iterations):
        now = state[ITERATION]
        if may_end and now >= settings.iteration_limit and now - state[LAST_PROGRESS] >= PATIENCE:
            return False
        state[ITERATION] += 1
        if now % max(1, 2 * settings.max_tenure) == 0:
            state[TENURE] = settings.min_tenure + below(walk.random, settings.max_tenure - settings.min_tenure + 1)
        sums, best, chosen, only, feasibles = sums_of(table, picks), math.inf, (-1, -1), (-1, -1), 0
        for product in range(len(picks)):
            for new in (picks[product] - 1, picks[product] + 1):
                if not table.starts[product] <= new < table.starts[product + 1]:
                    continue
                value, feasible = neighbour(table, sums, product, picks[product], new)
                if not feasible and settings.evaluate_infeasibles:
                    copy(picks, walk.repaired)
                    walk.repaired[product] = new
                    feasible = raise_to_takt(table, walk.repaired) and walk.repaired[product] != picks[product]
                    value = evaluate(table, walk.repaired)[0]
                if feasible:
                    feasibles, only = feasibles + 1, (product, new)
                    is_tabu = now - walk.tabu_since[new if settings.tabu_structure else product] <= state[TENURE]
                    if value < best and (not is_tabu or value < walk.records[0] * (1 - 1e-12)):
                        best, chosen = value, (product, new)
        product, new = only if feasibles == 1 else chosen
        if product >= 0:
            walk.tabu_since[picks[product] if settings.tabu_structure else product] = now
            picks[product] = new
            raise_to_takt(table, picks)
            value = evaluate(table, picks)[0]
            if value < walk.records[0]:
                walk.records[0] = value
                copy(picks, walk.best)
            if value < walk.records[1] - LEAST_PROGRESS * abs(walk.records[1]):
                walk.records[1], state[LAST_PROGRESS] = value, now
    return True
