"""Strategic oscillation with path relinking: section 5 and Figure 3 of Yavuz, Akcali and Tufekci."""

import math
from typing import Any, NamedTuple

import numpy as np

from lotbench.heuristics.jit_batching.neighbourhood import evaluate
from lotbench.heuristics.jit_batching.relinking import Pool, admit, improve_into, oscillate, pool, relink
from lotbench.heuristics.jit_batching.starts import starting_solutions
from lotbench.kernel import Ints, as_ints, ints
from lotbench.models.jit_batching.plans import Plans
from lotbench.parameters import with_preset
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.run import Run

DIVERSIFICATION_STEP = 100
SHARE_OF_SUBSETS = 0.2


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
    "H1": Settings(40, 30, False, True),
    "H2": Settings(40, 30, False, False),
    "H3": Settings(50, 40, True, True),
    "H4": Settings(50, 40, True, False),
}


def solve(instance: JitBatching, run: Run, preset: str, **given: Any) -> None:
    settings = with_preset(PRESETS[preset], given)
    run.details.update(settings=settings._asdict(), iterations=0)
    search, done = _Hybrid(Plans(instance, run), settings), 0
    search.initialise()
    while done != run.budget.iterations:
        done += 1
        run.details["iterations"] = done
        if not search.iterate():
            return
    run.count_iterations(done)


class _Hybrid:
    def __init__(self, plans: Plans, settings: Settings) -> None:
        self.plans, self.table, self.settings = plans, plans.table, settings
        products = len(plans.instance.products)
        self.feasible, self.infeasible = (
            pool(settings.feasible_size, products),
            pool(settings.infeasible_size, products),
        )
        self.paths, self.scratch = [pool(settings.nts, products) for _ in range(2)], ints(products)
        self.random = np.random.default_rng(plans.run.budget.seed)
        self.seen = ints(2**17)
        self.linked: set[int] = set()  # a pair gives the same path every time
        self.offered = math.inf

    def initialise(self) -> None:
        starts = self.table.starts
        for seed in starting_solutions(self.plans):
            admit(self.feasible, seed, evaluate(self.table, seed)[0])
            for product in range(len(seed)):  # section 5.1
                picks, first = seed.copy(), starts[product]
                picks[product] = first + (seed[product] - first + DIVERSIFICATION_STEP) % (starts[product + 1] - first)
                self._improve(picks)
        if self.settings.farthest_corner:
            corner = as_ints(starts[1:] - 1)
            admit(self.infeasible, corner, evaluate(self.table, corner)[0])

    def iterate(self) -> bool:
        """Whether a reference set changed."""
        settings, changes = self.settings, self.feasible.state[1] + self.infeasible.state[1]
        for picks in _members(self.feasible)[0]:
            oscillate(self.table, self.infeasible, picks, settings.rho, settings.infeasible_move_depth)
        for origin, guide in self._subsets():
            if (key := hash(origin.tobytes() + guide.tobytes())) not in self.linked:
                self.linked.add(key)
                self._combine(origin, guide)
        for picks in _members(self.feasible)[0]:
            self._improve(picks)
        return bool(self.feasible.state[1] + self.infeasible.state[1] > changes)

    def _subsets(self) -> list[tuple[Ints, Ints]]:
        """Section 5.4: all pairs, or a fifth of them, drawn without repeats and with weights 1/F."""
        (origins, origin_values), (guides, guide_values) = _members(self.feasible), _members(self.infeasible)
        pairs = [(origin, guide) for origin in origins for guide in guides]
        if not self.settings.probabilistic or not pairs:
            return pairs
        weights = 1 / np.outer(np.maximum(origin_values, 1), np.maximum(guide_values, 1)).ravel()
        drawn = self.random.choice(len(pairs), math.ceil(SHARE_OF_SUBSETS * len(pairs)), False, weights / weights.sum())
        return [pairs[index] for index in drawn]

    def _combine(self, origin: Ints, guide: Ints) -> None:
        paths, settings = self.paths[0], self.settings
        paths.values[:] = math.inf
        paths.members[0], paths.values[0] = origin, 0
        steps = 1 + 100_000 // (settings.nts * len(self.table.counts) * len(origin) ** (settings.search_depth - 1))
        while relink(
            self.table,
            self.feasible,
            paths,
            self.paths[1],
            guide,
            self.seen,
            self.scratch,
            settings.rho,
            settings.search_depth,
            steps,
        ):
            self._report()
        self._report()

    def _improve(self, picks: Ints) -> None:
        improve_into(self.table, self.feasible, picks, self.settings.rho, self.settings.search_depth)
        self._report()

    def _report(self) -> None:
        best = self.feasible.values.argmin()
        if self.feasible.values[best] < self.offered:
            self.offered = self.feasible.values[best]
            self.plans.offer(self.feasible.members[best])
        self.plans.run.checkpoint()


def _members(reference: Pool) -> tuple[Ints, Any]:
    """Copies, since the set changes while they are in use."""
    used = reference.values < math.inf
    return reference.members[used], reference.values[used]
