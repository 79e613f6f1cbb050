"""A search that moves lots, or intermingled sublots, together with the sizes."""

import math
from functools import partial

import numpy as np

from lotbench.heuristics.flowshop_streaming import neh
from lotbench.heuristics.flowshop_streaming.equal_start import start_from
from lotbench.heuristics.flowshop_streaming.insertion import Line, assign
from lotbench.heuristics.flowshop_streaming.resizing import Sizes, mingle, relocate, write_steps
from lotbench.kernel import as_ints, ints
from lotbench.models.flowshop_streaming.plans import Plan, Plans, lots_of
from lotbench.models.flowshop_streaming.sizing import relaxed_sizes
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.random_numbers import below, random_state, uniform
from lotbench.run import Run

MOVES_PER_SUBLOT = 25
MOST_OPERATIONS_FOR_LP = 12_000


def solve(instance: FlowShop, run: Run) -> None:
    """An iteration is one kick with its descent."""
    start_from(neh.solve, instance, run, math.inf)
    plans = Plans(instance, run)
    searches = [Joint(plans, stream) for stream in range(run.budget.threads)]
    run.in_parallel(*(partial(search.work, math.inf, run.budget.iterations) for search in searches))
    run.count_iterations(searches[0].iterations)


class Joint:
    def __init__(self, plans: Plans, stream: int) -> None:
        self.plans, self.sublots, sublots = plans, plans.sublots, plans.sublots
        self.instance, widest = sublots.instance, int(np.diff(sublots.firsts).max())
        lots, machines = sublots.rates.shape
        self.random = random_state(plans.run.budget.seed, stream)
        self.sizes = Sizes(
            self.instance.idling,
            sublots.firsts,
            sublots.rates,
            plans.best.parts.copy(),
            ints(widest),
            ints(machines),
            self.random,
        )
        front, back = (ints(lots, widest if self.instance.idling else 1, machines, 3) for _ in range(2))
        self.line = Line(
            front,
            back,
            ints(lots),
            ints(lots + 1, machines),
            ints(lots + 1, machines),
            ints(lots),
            ints(machines),
            ints(3),
        )
        # The length of one operation.
        self.scale = float((sublots.lot_parts() / np.diff(sublots.firsts)) @ sublots.rates.mean(axis=1)) / lots
        self.current, self.iterations, self.adopted, self.polished = plans.best, 0, plans.best, 2**62

    def work(self, seconds: float, most: int | None = None) -> None:
        run = self.plans.run
        deadline = run.elapsed() + seconds
        while self.iterations != most and not run.over() and run.elapsed() < deadline:
            self.iterations += 1
            if self.plans.best is not self.adopted:
                self.current = self.adopted = self.plans.best
            found = self._mingle() if self.instance.intermingling and self.iterations > 20 else self._kick()
            if found.ticks <= self.current.ticks - 0.3 * self.scale * math.log(1 - uniform(self.random)):
                self.current = found
            if self.iterations % 20 == 0:
                self._polish()

    def _kick(self) -> Plan:
        """Throw up to two lots anywhere; then resize all lots, and move them to their best places, while that gains."""
        line, sizes, random, lots = self.line, self.sizes, self.random, len(self.line.order)
        sizes.parts[:] = self.current.parts
        for lot in range(lots):
            write_steps(line, sizes, lot)
        assign(line, as_ints(lots_of(self.current.order)))
        moves, heat, length = (
            MOVES_PER_SUBLOT * bool(self.sublots.is_free.any()),
            self.scale * 0.3 * uniform(random),
            2**62,
        )
        for _ in range(below(random, 3)):
            relocate(line, sizes, below(random, lots), below(random, lots), moves, heat)
        best = (length, line.order.copy(), sizes.parts.copy())
        for sweep in range(8):
            record = best[0]
            for position in range(lots):
                if (length := relocate(line, sizes, position, -1 if sweep % 2 else position, moves, heat)) <= best[0]:
                    best = (length, line.order.copy(), sizes.parts.copy())
                if self.plans.run.over():
                    break
            if (best[0] > record - self.scale / 50 and sweep % 2) or self.plans.run.over():
                break
        return self.plans.offer(self.sublots.spread(best[1]), best[2])

    def _mingle(self) -> Plan:
        order, count = self.current.order.copy(), len(self.current.order)
        self.sizes.parts[:], best = self.current.parts, ints(2 * count)
        moves, heat = (
            2 + min(50 * count, 5_000_000 // (count * len(self.sizes.free))),
            self.scale * 0.3 * uniform(self.random) ** 2,
        )
        mingle(self.sizes, order, as_ints(self.sublots.is_free), ints(len(self.line.order)), moves, heat, best)
        self.plans.offer(best[:count], best[count:])
        return self.plans.offer(order, self.sizes.parts)

    def _polish(self) -> None:
        """Divisible sizes need the LP for their last digits."""
        best = self.plans.best
        is_small = len(best.order) * len(self.sizes.free) <= MOST_OPERATIONS_FOR_LP
        if self.instance.divisible and self.sublots.is_free.any() and is_small:
            relaxed_sizes(self.plans, best.order if best.ticks < self.polished else self.current.order)
            self.polished = self.plans.best.ticks
