"""Builds sequences from their start or, where the shop can be mirrored and that looks easier, from their end."""

from collections.abc import Callable

from lotbench.models.flowshop_streaming.search.one_ended.mixture import Mixture
from lotbench.models.flowshop_streaming.search.one_ended.tree import Tree
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop
from lotbench.shops.flowshop_streaming.mirror import mirrored
from lotbench.shops.flowshop_streaming.permutation import Permutation
from lotbench.solving.run import Run

LOTS_WORTH_A_CHOICE = range(8, 31)


class EasierTree:
    """A `Tree` in the direction that looks easier.

    The two directions can differ a hundredfold in their nodes. Close it to free its tables at once.
    """

    def __init__(
        self, shop: LineShop, run: Run, upper: Callable[[], int], offer: Callable[[Permutation], object]
    ) -> None:
        self._trees = [Tree(shop, run, upper, offer)]
        self.chosen = self._trees[0]
        mirror = mirrored(shop.instance) if shop.lot_count in LOTS_WORTH_A_CHOICE and shop.grid.lossless else None
        if mirror is not None:
            self._trees.append(Tree(LineShop(mirror), run, upper, lambda back: offer(shop.evaluate(back.order[::-1]))))
        self._is_decided = mirror is None

    @property
    def nodes(self) -> int:
        return sum(tree.rising.nodes for tree in self._trees)

    def forward_mixture(self) -> Mixture:
        return self._trees[0].preparation.mixture

    def prepare(self, seconds: float) -> bool:
        if not self._is_decided:
            for tree in self._trees:
                while not tree.preparation.can_forecast and tree.prepare(0) and not tree.run.over():
                    pass
            self.chosen, self._is_decided = min(self._trees, key=Tree.difficulty), True
        return self.chosen.prepare(seconds)

    def explore(self, seconds: float, nodes: int | None = None) -> bool:
        return self.chosen.rising.explore(seconds, nodes)

    def close(self) -> None:
        for tree in self._trees:
            tree.close()
