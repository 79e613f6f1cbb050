"""Strategic oscillation with path relinking: section 5 and Figure 3 of Yavuz, Akcali and Tufekci."""

import math
from typing import Any, NamedTuple

import numpy as np

from lotbench.compiling.kernel import Ints, as_ints
from lotbench.heuristics.jit_batching.elite_set import ADMISSIONS, admit, admit_improved, members_of, new_elite_set
from lotbench.heuristics.jit_batching.oscillation import oscillate
from lotbench.heuristics.jit_batching.relinking import new_paths, relink, start_at
from lotbench.heuristics.jit_batching.starts import starting_solutions
from lotbench.parameters import with_preset
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.shops.jit_batching.evaluator import evaluate
from lotbench.shops.jit_batching.shop import BatchingShop
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

DIVERSIFICATION_STEP = 100  # acceptable values, counted round a product's list
SHARE_OF_SUBSETS = 0.2
RELINKING_WORK = 100_000  # neighbours, roughly, between two checks of the time limit


class Settings(NamedTuple):
    feasible_size: int
    infeasible_size: int
    probabilistic: bool
    farthest_corner: bool
    nts: int = 8
    infeasible_move_depth: int = 5
    search_depth: int = 1
    rho: int = 2


PRESETS = {
    "H1": Settings(feasible_size=40, infeasible_size=30, probabilistic=False, farthest_corner=True),
    "H2": Settings(feasible_size=40, infeasible_size=30, probabilistic=False, farthest_corner=False),
    "H3": Settings(feasible_size=50, infeasible_size=40, probabilistic=True, farthest_corner=True),
    "H4": Settings(feasible_size=50, infeasible_size=40, probabilistic=True, farthest_corner=False),
}


def solve(instance: JitBatching, run: Run, preset: str, **given: Any) -> None:
    settings = with_preset(PRESETS[preset], given)
    run.details.update(settings=settings._asdict(), iterations=0)
    search, done = HybridMetaheuristic(BatchingShop(instance, run), run, settings), 0
    search.initialise()
    while done != run.budget.iterations:
        done += 1
        run.details["iterations"] = done
        if not search.iterate():
            return
    run.count_iterations(done)


class HybridMetaheuristic:
    """The hybrid method, which relinks the members of its reference set `feasible` to those of `infeasible`."""

    def __init__(self, shop: BatchingShop, run: Run, settings: Settings) -> None:
        self.shop, self.table, self.run, self.settings = shop, shop.table, run, settings
        self.incumbent = Incumbent(shop, run)
        products = len(shop.products)
        self.feasible = new_elite_set(settings.feasible_size, products)
        self.infeasible = new_elite_set(settings.infeasible_size, products)
        self.paths = new_paths(settings.nts, products)
        self.random = np.random.default_rng(run.budget.seed)
        self.linked: set[int] = set()  # a pair gives the same path every time
        self.best_offered = math.inf

    def initialise(self) -> None:
        for seed in starting_solutions(self.shop, self.incumbent):
            admit(self.feasible, seed, evaluate(self.table, seed).objective)
            for product in range(len(seed)):
                self._improve(self._diversified(seed, product))
        if self.settings.farthest_corner:
            corner = as_ints(self.shop.choices.lasts)
            admit(self.infeasible, corner, evaluate(self.table, corner).objective)

    def iterate(self) -> bool:
        """Run one iteration, and return whether a reference set changed."""
        settings, admissions = self.settings, self._admissions()
        origins, _ = members_of(self.feasible)
        for picks in origins:
            oscillate(self.table, self.infeasible, picks, settings.rho, settings.infeasible_move_depth)
        for origin, guide in self._subsets():
            if (key := hash(origin.tobytes() + guide.tobytes())) not in self.linked:
                self.linked.add(key)
                self._relink(origin, guide)
        members, _ = members_of(self.feasible)
        for picks in members:
            self._improve(picks)
        return self._admissions() > admissions

    def _admissions(self) -> int:
        return int(self.feasible.state[ADMISSIONS] + self.infeasible.state[ADMISSIONS])

    def _diversified(self, seed: Ints, product: int) -> Ints:
        """The diversification of section 5.1: the seed with one product's choice moved by DIVERSIFICATION_STEP."""
        picks, first, end = seed.copy(), self.table.starts[product], self.table.starts[product + 1]
        picks[product] = first + (seed[product] - first + DIVERSIFICATION_STEP) % (end - first)
        return picks

    def _subsets(self) -> list[tuple[Ints, Ints]]:
        """The subsets of section 5.4: all pairs, or a fifth of them, drawn without repeats and with weights 1/F."""
        origins, origin_objectives = members_of(self.feasible)
        guides, guide_objectives = members_of(self.infeasible)
        pairs = [(origin, guide) for origin in origins for guide in guides]
        if not self.settings.probabilistic or not pairs:
            return pairs
        weights = 1 / np.outer(np.maximum(origin_objectives, 1), np.maximum(guide_objectives, 1)).ravel()
        size = math.ceil(SHARE_OF_SUBSETS * len(pairs))
        drawn = self.random.choice(len(pairs), size, replace=False, p=weights / weights.sum())
        return [pairs[index] for index in drawn]

    def _relink(self, origin: Ints, guide: Ints) -> None:
        table, rho, depth = self.table, self.settings.rho, self.settings.search_depth
        steps = 1 + RELINKING_WORK // (self.settings.nts * len(table.counts) * len(origin) ** (depth - 1))
        start_at(self.paths, origin)
        while relink(table, self.feasible, self.paths, guide, rho, depth, steps):
            self._report()
        self._report()

    def _improve(self, picks: Ints) -> None:
        admit_improved(self.table, self.feasible, picks, self.settings.rho, self.settings.search_depth)
        self._report()

    def _report(self) -> None:
        best = self.feasible.objectives.argmin()
        if self.feasible.objectives[best] < self.best_offered:
            self.best_offered = self.feasible.objectives[best]
            self.incumbent.offer(self.shop.evaluate(self.feasible.members[best]))
        self.run.checkpoint()
