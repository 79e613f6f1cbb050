"""Rodoslu's heuristic RO (section 3.5)."""

from lotbench.heuristics.flowshop_streaming.bottleneck import Pass
from lotbench.heuristics.flowshop_streaming.tabu import search_from
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop
from lotbench.shops.flowshop_streaming.permutation import Permutation
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run


def solve(instance: FlowShop, run: Run, tenure: int | None, starts: int) -> None:
    shop = LineShop(instance)
    sequence_lots(shop, Incumbent(shop, run), tenure, starts)


def sequence_lots(
    shop: LineShop, incumbent: Incumbent[Permutation], tenure: int | None = None, starts: int = 5
) -> None:
    forward, backward = Pass(shop.instance, backward=False), Pass(shop.instance, backward=True)
    candidates = forward.sequences() + [order[::-1] for order in backward.sequences()]  # steps 6 and 8
    best = sorted(dict.fromkeys(map(tuple, candidates)), key=shop.cost)[:starts]  # step 9
    search_from(shop, incumbent, best, forward.interior, tenure)
