"""Robust tabu search: section 4 of Yavuz, Akcali and Tufekci."""

import math
from typing import Any, NamedTuple

import numpy as np

from lotbench.compiling.kernel import HUGE, Floats, Ints, inline, ints, kernel
from lotbench.compiling.random_numbers import below, random_state
from lotbench.errors import InputError
from lotbench.heuristics.jit_batching.neighbourhood import copy_picks, raise_to_takt
from lotbench.heuristics.jit_batching.starts import starting_solutions
from lotbench.parameters import with_preset
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.shops.jit_batching.choice_table import ChoiceTable
from lotbench.shops.jit_batching.evaluator import Evaluation, evaluate, evaluate_move, sums_of
from lotbench.shops.jit_batching.shop import BatchingShop
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

PATIENCE, LEAST_PROGRESS = 100, 1e-4  # the second stopping criterion, whose values the paper does not give
ASPIRATION = 1 - 1e-12  # a tabu move is allowed if it beats the best F by more than the rounding error
BY_PRODUCT, BY_COUNT = range(2)  # the tabu structures
NO_MOVE = -1
ITERATION, TABU_TENURE, LAST_PROGRESS = COUNTERS = range(3)
BEST, AT_LAST_PROGRESS = OBJECTIVES = range(2)


class Settings(NamedTuple):
    iteration_limit: int
    tabu_structure: int
    min_tenure: int
    max_tenure: int
    evaluate_infeasibles: bool
    multi_start: bool


_VARIANTS = [(200, BY_PRODUCT), (600, BY_COUNT), (1000, BY_PRODUCT), (3000, BY_COUNT)]
PRESETS = {
    f"RTS{number}": Settings(
        iteration_limit=limit,
        tabu_structure=structure,
        min_tenure=5,
        max_tenure=10,
        evaluate_infeasibles=False,
        multi_start=number > len(_VARIANTS),
    )
    for number, (limit, structure) in enumerate(2 * _VARIANTS, 1)
}


class RobustTabuSearch(NamedTuple):
    """The search from one starting solution. `picks` and `best` are always feasible."""

    picks: Ints
    best: Ints
    repaired: Ints  # scratch picks
    tabu_since: Ints  # [product] or [choice], by the tabu structure: the iteration of the last move away
    random: Ints
    counters: Ints  # the ITERATION, the TABU_TENURE in force, the iteration of the LAST_PROGRESS
    objectives: Floats  # the BEST, and the best AT_LAST_PROGRESS


def solve(instance: JitBatching, run: Run, preset: str, **given: Any) -> None:
    """Run the tabu search. The budget's `iterations` ends each start after exactly that many."""
    settings, shop = with_preset(PRESETS[preset], given), BatchingShop(instance, run)
    if settings.min_tenure > settings.max_tenure:
        raise InputError(f"min_tenure: {settings.min_tenure} is above max_tenure, {settings.max_tenure}")
    run.details["settings"] = settings._asdict()
    run.count_iterations(done := 0)
    incumbent = Incumbent(shop, run)
    for stream, start in enumerate(starting_solutions(shop, incumbent)[: None if settings.multi_start else 1]):
        search = new_search(shop.table, start, random_state(run.budget.seed, stream))
        for amount in run.slices(run.budget.iterations):
            goes_on = iterate(shop.table, search, settings, amount, run.budget.iterations is None)
            incumbent.offer(shop.evaluate(search.best))
            if not goes_on:
                break
        done += int(search.counters[ITERATION])
    run.count_iterations(done)


def new_search(table: ChoiceTable, start: Ints, random: Ints) -> RobustTabuSearch:
    return RobustTabuSearch(
        picks=start.copy(),
        best=start.copy(),
        repaired=start.copy(),
        tabu_since=ints(len(table.counts)) - HUGE,
        random=random,
        counters=ints(len(COUNTERS)),
        objectives=np.full(len(OBJECTIVES), evaluate(table, start).objective),
    )


@inline
def _attribute(settings: Settings, product: int, choice: int) -> int:
    """The tabu attribute of a product's choice: the choice or the product, by the tabu structure."""
    return choice if settings.tabu_structure == BY_COUNT else product


@inline
def _evaluate_repaired(table: ChoiceTable, search: RobustTabuSearch, product: int, new: int) -> Evaluation:
    """Evaluate a move that breaks the takt, after repair. It stays infeasible if the repair fails or takes it back."""
    copy_picks(search.picks, search.repaired)
    search.repaired[product] = new
    is_feasible = raise_to_takt(table, search.repaired) and search.repaired[product] != search.picks[product]
    return Evaluation(objective=evaluate(table, search.repaired).objective, is_feasible=is_feasible)


@inline
def _choose_move(table: ChoiceTable, search: RobustTabuSearch, settings: Settings, now: int) -> tuple[int, int]:
    """The product and choice of the best feasible move that is not tabu or meets the aspiration criterion.

    A lone feasible move is taken even if tabu. O(products), and a repair for each infeasible move if they count.
    """
    picks, sums = search.picks, sums_of(table, search.picks)
    best, feasible_moves = math.inf, 0
    chosen = last_feasible = (NO_MOVE, NO_MOVE)
    for product in range(len(picks)):
        for new in (picks[product] - 1, picks[product] + 1):
            if not table.starts[product] <= new < table.starts[product + 1]:
                continue
            objective, is_feasible = evaluate_move(table, sums, product, picks[product], new)
            if not is_feasible and settings.evaluate_infeasibles:
                objective, is_feasible = _evaluate_repaired(table, search, product, new)
            if is_feasible:
                feasible_moves, last_feasible = feasible_moves + 1, (product, new)
                is_tabu = now - search.tabu_since[_attribute(settings, product, new)] <= search.counters[TABU_TENURE]
                if objective < best and (not is_tabu or objective < search.objectives[BEST] * ASPIRATION):
                    best, chosen = objective, (product, new)
    return last_feasible if feasible_moves == 1 else chosen


@inline
def _record(search: RobustTabuSearch, objective: float, now: int) -> None:
    """Keep the current solution if it is the best, and note if that is progress enough to go on."""
    objectives = search.objectives
    if objective < objectives[BEST]:
        objectives[BEST] = objective
        copy_picks(search.picks, search.best)
    if objective < objectives[AT_LAST_PROGRESS] - LEAST_PROGRESS * abs(objectives[AT_LAST_PROGRESS]):
        objectives[AT_LAST_PROGRESS], search.counters[LAST_PROGRESS] = objective, now


@kernel
def iterate(table: ChoiceTable, search: RobustTabuSearch, settings: Settings, iterations: int, may_end: bool) -> bool:
    """Run the iterations of Figure 2, with at most one move each. False once both termination criteria hold."""
    picks, counters = search.picks, search.counters
    for _ in range(iterations):
        now = counters[ITERATION]
        if may_end and now >= settings.iteration_limit and now - counters[LAST_PROGRESS] >= PATIENCE:
            return False
        counters[ITERATION] += 1
        if now % max(1, 2 * settings.max_tenure) == 0:
            tenures = settings.max_tenure - settings.min_tenure + 1
            counters[TABU_TENURE] = settings.min_tenure + below(search.random, tenures)
        product, new = _choose_move(table, search, settings, now)
        if product != NO_MOVE:
            search.tabu_since[_attribute(settings, product, picks[product])] = now
            picks[product] = new
            raise_to_takt(table, picks)
            _record(search, evaluate(table, picks).objective, now)
    return True
