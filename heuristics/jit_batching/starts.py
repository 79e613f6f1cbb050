"""Four starting heuristics. The paper only cites its own, so these are a reconstruction; each ends in a descent."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from lotbench.compiling.kernel import Ints, as_ints, kernel
from lotbench.heuristics.jit_batching.neighbourhood import descend, raise_to_takt
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.shops.jit_batching.choice_table import ChoiceTable
from lotbench.shops.jit_batching.evaluator import evaluate, evaluate_move, sums_of
from lotbench.shops.jit_batching.shop import Batching, BatchingShop
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

SCALES = 200  # totals at which the proportional rule is tried


def solve(instance: JitBatching, run: Run, rule: str) -> None:
    shop = BatchingShop(instance, run)
    starting_solutions(shop, Incumbent(shop, run), list(RULES) if rule == "best" else [rule])


def starting_solutions(
    shop: BatchingShop, incumbent: Incumbent[Batching], rules: list[str] | None = None
) -> list[Ints]:
    """The distinct solutions of the rules, the best first. Each is offered; the incumbent's own takes no part."""
    run = incumbent.run
    found: dict[tuple[Fraction, bytes], Ints] = {}
    for rule in rules or RULES:
        picks = RULES[rule](shop, run)
        descend(shop.table, picks, rho=1, depth=1)
        found[incumbent.offer(shop.evaluate(picks)).ticks, picks.tobytes()] = picks
        run.details["start_objective"] = float(min(objective for objective, _ in found))
        run.checkpoint()
    return [found[key] for key in sorted(found)]


def _fewest(shop: BatchingShop, run: Run) -> Ints:
    """The feasible solution with the fewest batches."""
    return shop.choices.fewest_at(shop.least_total)


def _balanced(shop: BatchingShop, run: Run) -> Ints:
    """The solution with the shortest takt time, which every product fills as far as it can."""
    return shop.choices.fewest_at(shop.most_total)


def _proportional(shop: BatchingShop, run: Run) -> Ints:
    """Counts in proportion to demand^(2/3), the continuous optimum, at the largest scale that can be repaired."""
    choices, shares = shop.choices, np.array([product.demand for product in shop.products]) ** (2 / 3)
    for total in np.geomspace(shop.most_total, 1, SCALES):
        within = choices.counts <= np.repeat(shares * total / shares.sum(), np.diff(choices.starts))
        picks = as_ints(choices.firsts + np.maximum(np.add.reduceat(within, choices.firsts, dtype=int) - 1, 0))
        if raise_to_takt(shop.table, picks):
            return picks
        if run.over():
            break
    return _fewest(shop, run)


def _corner(shop: BatchingShop, run: Run) -> Ints:
    """The solution reached by retreating from the farthest corner until the takt is kept."""
    picks = as_ints(shop.choices.lasts)
    for amount in run.slices():
        if not retreat(shop.table, picks, amount):
            break
    return picks if evaluate(shop.table, picks).is_feasible else _fewest(shop, run)


@kernel
def retreat(table: ChoiceTable, picks: Ints, steps: int) -> bool:
    """Lower the product that would then have the most room in the takt; among equals, the one that leaves the least F.

    False once feasible, or once every product is in one batch. O(products) a step.
    """
    for _ in range(steps):
        sums, chosen, roomiest, cheapest = sums_of(table, picks), -1, -1, math.inf
        for product in range(len(picks)):
            pick = picks[product]
            if pick > table.starts[product]:
                objective = evaluate_move(table, sums, product, pick, pick - 1).objective
                room = min(table.limits[pick - 1], sums.total)
                if room > roomiest or (room == roomiest and objective < cheapest):
                    chosen, roomiest, cheapest = product, room, objective
        if sums.total <= sums.limit or chosen < 0:
            return False
        picks[chosen] -= 1
    return True


RULES: dict[str, Callable[[BatchingShop, Run], Ints]] = {
    "balanced": _balanced,
    "fewest": _fewest,
    "proportional": _proportional,
    "corner": _corner,
}
