"""Four starting heuristics. The paper only cites its own, so these are a reconstruction; each ends in a descent."""

import math
from collections.abc import Callable

import numpy as np

from lotbench.heuristics.jit_batching.neighbourhood import descend, evaluate, neighbour, raise_to_takt, sums_of
from lotbench.kernel import Ints, as_ints, kernel
from lotbench.models.jit_batching.plans import Plans, Table
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.run import Run


def solve(instance: JitBatching, run: Run, rule: str) -> None:
    starting_solutions(Plans(instance, run), list(RULES) if rule == "best" else [rule])


def starting_solutions(plans: Plans, rules: list[str] | None = None) -> list[Ints]:
    """The distinct solutions of the rules, the best first."""
    found = {}
    for rule in rules or RULES:
        picks = RULES[rule](plans)
        descend(plans.table, picks, 1, 1)
        found[plans.offer(picks), picks.tobytes()] = picks
        plans.run.details["start_objective"] = float(min(found)[0])
        plans.run.checkpoint()
    return [found[key] for key in sorted(found)]


def _fewest(plans: Plans) -> Ints:
    """The feasible solution with the fewest batches."""
    return plans.fewest_at(plans.least_total)


def _balanced(plans: Plans) -> Ints:
    """The shortest takt time, which every product fills as far as it can."""
    return plans.fewest_at(plans.most_total)


def _proportional(plans: Plans) -> Ints:
    """Counts in proportion to demand^(2/3), the continuous optimum, at the largest scale that can be repaired."""
    table, shares = plans.table, np.array([product.demand for product in plans.instance.products]) ** (2 / 3)
    for total in np.geomspace(plans.most_total, 1, 200):
        within = table.counts <= np.repeat(shares * total / shares.sum(), np.diff(table.starts))
        picks = as_ints(table.starts[:-1] + np.maximum(np.add.reduceat(within, table.starts[:-1], dtype=int) - 1, 0))
        if raise_to_takt(table, picks):
            return picks
        if plans.run.over():
            break
    return _fewest(plans)


def _corner(plans: Plans) -> Ints:
    """Back from the farthest corner, until the takt is kept."""
    picks = as_ints(plans.table.starts[1:] - 1)
    for amount in plans.run.slices():
        if not _retreat(plans.table, picks, amount):
            break
    return picks if evaluate(plans.table, picks)[1] else _fewest(plans)


@kernel
def _retreat(table: Table, picks: Ints, steps: int) -> bool:
    """Lower the product that would then have the most room in the takt. False once feasible or at the origin."""
    for _ in range(steps):
        sums, chosen, roomiest, cheapest = sums_of(table, picks), -1, -1, math.inf
        for product in range(len(picks)):
            pick = picks[product]
            if pick > table.starts[product]:
                value = neighbour(table, sums, product, pick, pick - 1)[0]
                room = min(table.limits[pick - 1], sums.total)
                if room > roomiest or (room == roomiest and value < cheapest):
                    chosen, roomiest, cheapest = product, room, value
        if sums.total <= sums.limit or chosen < 0:
            return False
        picks[chosen] -= 1
    return True


RULES: dict[str, Callable[[Plans], Ints]] = {
    "balanced": _balanced,
    "fewest": _fewest,
    "proportional": _proportional,
    "corner": _corner,
}
