"""Operations of no time, or too brief for a float to tell their starts apart, keep a sound order."""

from itertools import pairwise, permutations

import pytest

import lotbench
from lotbench.shops.jobshop_streaming.flexible_arrays import flexible_arrays


def shop_with_one_free_order(order, release, time, divisible):
    """Only this order of the lots needs no changeover."""
    free = set(zip([order[0], *order], order, strict=False))
    return lotbench.JobShop(
        lots=[{"size": 1, "route": [["mill", time]], "release": release} for _ in order],
        changeovers={"mill": [[0 if (one, other) in free else 30 for other in range(3)] for one in range(3)]},
        objective="flow-time",
        attached=True,
        divisible=divisible,
    )


@pytest.mark.parametrize("method", ["tabu", "milp"])
@pytest.mark.parametrize(("release", "time", "divisible"), [(10**9, 1e-9, False), (5, 1e-20, True)])
def test_the_order_survives_rounding(method, release, time, divisible):
    for order in permutations(range(3)):
        shop = shop_with_one_free_order(order, release, time, divisible)
        result = lotbench.solve(shop, method, threads=1, **{"iterations": 200} if method == "tabu" else {})
        starts = [result.to_dict()["solution"]["starts"][str(lot + 1)][0][0] for lot in order]
        assert starts[0] < starts[1] < starts[2]
        assert result.objective == pytest.approx(6 * time, rel=1e-6, abs=0)


def test_a_move_between_options_of_no_time_changes_the_machine():
    """On one and the same machine, the tabu search would put an operation behind itself."""
    either = {"options": [["lathe 1", 0], ["lathe 2", 9], ["lathe 3", 0]]}
    shop = lotbench.JobShop(
        lots=[{"size": 2, "sublots": 2, "route": [either, ["mill", time], either]} for time in (1, 2)],
        changeovers={"lathe 2": [[0, 3], [3, 0]], "mill": [[0, 4], [5, 0]]},
    )
    routing = flexible_arrays(shop).routing
    for first, after in pairwise(routing.first_options):
        assert len(set(routing.machines[first:after])) == after - first
    for seed in range(3):
        assert lotbench.solve(shop, "tabu", threads=1, iterations=20, seed=seed).objective == 10
