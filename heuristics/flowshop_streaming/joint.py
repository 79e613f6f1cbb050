"""A search that moves lots, or intermingled sublots, together with the sizes."""

import math

from lotbench.catalogue.scopes import declared_scope
from lotbench.compiling.kernel import HUGE, as_ints, ints
from lotbench.compiling.random_numbers import below, random_state, uniform
from lotbench.heuristics.flowshop_streaming import neh
from lotbench.heuristics.flowshop_streaming.equal_start import start_from
from lotbench.heuristics.flowshop_streaming.insertion import assign, empty_sequence
from lotbench.heuristics.flowshop_streaming.intermingling import anneal, new_mingling
from lotbench.heuristics.flowshop_streaming.resizing import BEST_POSITION, new_sizing, relocate, write_steps
from lotbench.heuristics.portfolio import one_search_per_thread
from lotbench.models.flowshop_streaming.search.sizing import relaxed_sizes
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.blocks import SIDES, TERMS
from lotbench.shops.flowshop_streaming.sublot_evaluator import Plan, SublotShop
from lotbench.shops.flowshop_streaming.sublots import lots_of
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

SCOPE = declared_scope(__name__)
TEMPERATURE = 0.3  # in mean processing times of a sublot; each annealing draws its own, up to this
MOST_KICKED, MOST_SWEEPS = 2, 8
GAINS_PER_PROCESSING_TIME = 50  # a sweep that gains less than such a share of one ends the descent
TRANSFERS_PER_SUBLOT = 25
WHOLE_LOT_ITERATIONS = 20  # before sublots begin to intermingle
SHIFTS_PER_SUBLOT, MOST_OPERATIONS_TIMED = 50, 5_000_000  # in one annealing of intermingled sublots
LP_PERIOD, MOST_OPERATIONS_FOR_LP = 20, 12_000


def solve(instance: FlowShop, run: Run) -> None:
    """Run iterated local search. An iteration is one kick with its descent."""
    start_from(neh.solve, instance, run, math.inf)
    shop = SublotShop(instance)
    incumbent = Incumbent(shop, run)
    incumbent.offer(shop.known_or_listed(run.solution()))
    one_search_per_thread(run, lambda stream: JointSearch(shop, incumbent, stream))


class JointSearch:
    """One thread's iterated local search. It continues from each new incumbent."""

    def __init__(self, shop: SublotShop, incumbent: Incumbent[Plan], stream: int) -> None:
        SCOPE.require(shop.instance, "JointSearch")
        self.shop, self.incumbent, self.run = shop, incumbent, incumbent.run
        sublots, lots = shop.sublots, shop.lot_count
        self.random = random_state(self.run.budget.seed, stream)
        self.sizing = new_sizing(sublots, incumbent.best.parts, self.random)
        blocks = sublots.counts().max() if shop.instance.idling else 1
        self.sequence = empty_sequence(shop.instance, ints(len(SIDES), lots, blocks, shop.machine_count, len(TERMS)))
        self.mean_processing_time = float((sublots.lot_parts() / sublots.counts()) @ sublots.rates.mean(axis=1)) / lots
        self.temperature = TEMPERATURE * self.mean_processing_time
        self.has_free_sizes = bool(sublots.is_free.any())
        self.current = self.adopted = incumbent.best
        self.iterations, self.polished_makespan = 0, HUGE

    def work(self, seconds: float, iterations: int | None = None) -> None:
        for _ in self.run.during(seconds):
            if self.iterations == iterations:
                return
            self.iterations += 1
            if self.incumbent.best is not self.adopted:
                self.current = self.adopted = self.incumbent.best
            mingles = self.shop.instance.intermingling and self.iterations > WHOLE_LOT_ITERATIONS
            found = self._move_sublots() if mingles else self._move_lots()
            if found.ticks <= self.current.ticks - self.temperature * math.log(1 - uniform(self.random)):
                self.current = found
            if self.iterations % LP_PERIOD == 0:
                self._polish()

    def _move_lots(self) -> Plan:
        """Kick a few lots to random positions, and descend from there."""
        sequence, sizing, random, lots = self.sequence, self.sizing, self.random, self.shop.lot_count
        sizing.parts[:] = self.current.parts
        for lot in range(lots):
            write_steps(sequence, sizing, lot)
        assign(sequence, as_ints(lots_of(self.current.order)))
        moves, heat = TRANSFERS_PER_SUBLOT if self.has_free_sizes else 0, self.temperature * uniform(random)
        for _ in range(below(random, MOST_KICKED + 1)):
            relocate(sequence, sizing, below(random, lots), below(random, lots), moves, heat)
        return self.incumbent.offer(self._descend(moves, heat))

    def _descend(self, moves: int, heat: float) -> Plan:
        """Resize all lots in sweeps, alternately in place and at their best positions. Returns the best plan seen."""
        sequence, sizing = self.sequence, self.sizing
        least, best_order, best_parts = HUGE, sequence.order.copy(), sizing.parts.copy()
        for sweep in range(MOST_SWEEPS):
            record, reorders = least, sweep % 2 == 1
            for position in range(self.shop.lot_count):
                makespan = relocate(sequence, sizing, position, BEST_POSITION if reorders else position, moves, heat)
                if makespan <= least:
                    least, best_order, best_parts = makespan, sequence.order.copy(), sizing.parts.copy()
                if self.run.over():
                    break
            if (reorders and least > record - self.mean_processing_time / GAINS_PER_PROCESSING_TIME) or self.run.over():
                break
        return self.shop.evaluate(self.shop.sublots.spread(best_order), best_parts)

    def _move_sublots(self) -> Plan:
        """Offers the best plan of an annealing, and returns its last."""
        mingling, count = new_mingling(self.shop.sublots, self.current.order), len(self.current.order)
        self.sizing.parts[:] = self.current.parts
        moves = 2 + min(SHIFTS_PER_SUBLOT * count, MOST_OPERATIONS_TIMED // (count * self.shop.machine_count))
        anneal(mingling, self.sizing, moves, self.temperature * uniform(self.random) ** 2)
        self.incumbent.offer(self.shop.evaluate(mingling.best_order, mingling.best_parts))
        return self.incumbent.offer(self.shop.evaluate(mingling.order, self.sizing.parts))

    def _polish(self) -> None:
        """Polish divisible sizes with the LP, which they need for their last digits."""
        best = self.incumbent.best
        is_small = len(best.order) * self.shop.machine_count <= MOST_OPERATIONS_FOR_LP
        if self.shop.instance.divisible and self.has_free_sizes and is_small:
            order = best.order if best.ticks < self.polished_makespan else self.current.order
            relaxed_sizes(self.shop, self.incumbent, order)
            self.polished_makespan = self.incumbent.best.ticks
