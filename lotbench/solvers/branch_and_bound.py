"""Branch and bound for a MILP that trusts no solver's bound.

HiGHS solves the LPs, but only suggests multipliers: each node's bound, and each proof that a node is empty, is worked
out again with its rounding error. If HiGHS fails on a node, the node keeps its parent's bound.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from lotbench.compiling.kernel import Ints, as_ints
from lotbench.exact import Exact, rounding_error
from lotbench.solvers import propagation
from lotbench.solvers.dual_bounds import DATA_ROUNDINGS
from lotbench.solvers.node_lp import ANY_PIVOTS, Box, NodeLp, Relaxed
from lotbench.solvers.program import Program, Vector
from lotbench.solvers.pseudo_costs import DOWN, FRACTIONAL, UP, Branch, PseudoCosts
from lotbench.solving.run import TOLERANCE, Run, rounded_up

MOST_OPEN = 200_000  # nodes; beyond that, the search goes depth first
PLUNGE = 0.5  # of the way from the least bound to the limit; a child beyond that waits for its turn
MOST_PROBED, STRONG_PIVOTS = 30, 30  # variables that propagation tries at a node; pivots of a trial by the LP
GAINS_PER_GAP = 20  # pseudo-costs count in so many parts of the root's gap
GAINS_PER_IMPACT = 200  # what it is worth if propagation fixes every variable; with a big M, the LP shows few gains
NODES_PER_REPORT = 16
LP_NOISE = 1e-6


@dataclass(frozen=True)
class Valuation:
    """How a program's objective relates to the values of true solutions."""

    unit: Fraction  # the program's objective times this is such a value
    step: Fraction | None  # the best value is a multiple of it
    best: Callable[[], Exact | None] = lambda: None  # the value to beat, which may fall meanwhile


@dataclass(order=True)
class _Node:
    bound: float
    serial: int  # falling, so that the newest of equal nodes goes first
    columns: Ints = field(compare=False)  # the integer variables whose bounds are not the root's
    box: Box = field(compare=False)  # of those alone
    branch: Branch | None = field(compare=False, default=None)


class BranchAndBound:
    """A best-first branch and bound with plunges.

    In some optimum, no variable without bounds exceeds `reach`. `on_solution` gets each solution, and lowers the value
    to beat if that is better. Without it the program is a relaxation, whose own best solution is kept in `values`.
    """

    def __init__(
        self,
        program: Program,
        reach: float,
        valuation: Valuation,
        run: Run,
        on_solution: Callable[[Vector], None] | None = None,
    ) -> None:
        self.nodes = 0
        self.values: Vector | None = None
        self._valuation, self._run, self._on_solution = valuation, run, on_solution or self._keep_own
        self._best: Exact | None = None
        self._limit: Fraction | None = None  # no solution of a higher value is looked for
        self._model_limit, self._gain_unit = math.inf, 1.0
        self._unsettled = math.inf  # the least bound of the nodes that can be neither closed nor split
        self._open: list[_Node] = []
        self._stack: list[_Node] = []
        self._serials = itertools.count(0, -1)
        boxed = program.within(reach)
        self._root = root = Box(boxed.lower, boxed.upper).copy()
        has_room = (root.lower <= root.upper).all() and propagation.propagate(propagation.rows_of(boxed), *root)
        # The margins go by the ranges that the model declares, so only those that it lacks are taken from the root.
        self._program = program = replace(
            boxed,
            lower=np.where(np.isfinite(program.lower), boxed.lower, root.lower),
            upper=np.where(np.isfinite(program.upper), boxed.upper, root.upper),
        )
        self._rows = propagation.rows_of(program)
        if has_room:
            self._integers = as_ints(np.flatnonzero(program.integer & (root.lower < root.upper)))
            self._lp, self._pseudo_costs = NodeLp(program, run), PseudoCosts(len(self._integers))
            self._open.append(self._node(self._lp.least_cost(self._root), self._root))

    def search(
        self, seconds: float = math.inf, nodes: float = math.inf, on_bound: Callable[[Exact], None] | None = None
    ) -> bool:
        """Search for so long, or up to so many nodes in all. Returns whether the tree is exhausted."""

        def report() -> None:
            if on_bound is not None and (bound := self.bound()) is not None:
                on_bound(bound)

        for _ in self._run.during(seconds):
            if not (self._stack or self._open) or self.nodes >= nodes:
                break
            self._beat(self._valuation.best())
            node = self._stack.pop() if self._stack else heapq.heappop(self._open)
            if node.bound <= self._model_limit:
                self.nodes += 1
                self._keep(self._children(node))
                if self.nodes % NODES_PER_REPORT == 1:
                    report()
        report()
        return not (self._stack or self._open)

    def bound(self) -> Exact | None:
        """The tree's lower bound, or None if there is no solution at all and nothing to beat."""
        self._beat(self._valuation.best())
        step, bounds = self._valuation.step, list[Exact]()
        if (least := min([self._unsettled, *(node.bound for node in self._open[:1] + self._stack)])) < math.inf:
            bounds.append(rounded_up(Fraction(least) * self._valuation.unit, step))
        if self._limit is not None:
            bounds.append(self._limit if step is None else (self._limit // step + 1) * step)
        return min(bounds, default=None)

    def _keep_own(self, values: Vector) -> None:
        """Keep a solution of the relaxation as the one to beat. The bound holds whatever value it is given here."""
        self.values, value = values, self._program.cost_of(values)
        self._beat(rounded_up(Fraction(value - LP_NOISE) * self._valuation.unit, self._valuation.step))

    def _beat(self, best: Exact | None) -> None:
        """Lower the cutoff: a solution must beat `best` by a step, and by half the tolerance unless `best` is whole."""
        if best is None or (self._best is not None and best >= self._best):
            return
        self._best, step, program = best, self._valuation.step, self._program
        limit = Fraction(best) if step is None else (math.ceil(best / step) - 1) * step
        if step is None or best.denominator != 1:
            limit = min(limit, best - TOLERANCE / 2 * abs(Fraction(best)))
        if self._limit is None or limit < self._limit:
            self._limit, self._model_limit = limit, math.nextafter(float(limit / self._valuation.unit), math.inf)
            room = self._model_limit - program.offset
            room += rounding_error(DATA_ROUNDINGS, abs(self._model_limit) + abs(program.offset))
            self._rows = propagation.rows_of(program.with_row(program.cost, room))

    def _keep(self, children: list[_Node]) -> None:
        """Queue a node's children. The last child is next, unless it lies far above the least bound."""
        for child in children:
            least = self._open[0].bound if self._open else child.bound
            is_near = child is children[-1] and child.bound - least <= PLUNGE * (self._model_limit - least)
            if is_near or len(self._open) >= MOST_OPEN:
                self._stack.append(child)
            else:
                heapq.heappush(self._open, child)

    def _children(self, node: _Node) -> list[_Node]:
        box = self._root.copy()
        box.lower[node.columns], box.upper[node.columns] = node.box
        relaxed = self._relax(box)
        bound = max(node.bound, relaxed.bound)
        if self.nodes == 1 and math.isfinite(bound):
            gap = abs(bound) / 10 if self._limit is None else self._model_limit - bound
            self._gain_unit = max(gap, 0) / GAINS_PER_GAP or 1
        if node.branch is not None:
            self._pseudo_costs.learn(node.branch, self._gain(node.bound, bound))
        if bound > self._model_limit or bound == math.inf:
            return []
        if relaxed.values is None:  # the first open variable is split in the middle
            widths = (box.upper - box.lower)[self._integers]
            return self._split(bound, box, box.lower[self._integers] + widths // 2, widths > 0)
        own = np.clip(relaxed.values, *box)[self._integers]
        if (distances := np.abs(own - own.round())).max(initial=0) > FRACTIONAL:
            return self._branch(bound, box, relaxed, own, distances)
        self._on_solution(relaxed.values)
        self._beat(self._valuation.best())
        # If that has not closed the node, a big M has turned a sliver of a variable into time.
        return [] if bound > self._model_limit else self._split(bound, box, own, distances)

    def _branch(self, bound: float, box: Box, relaxed: Relaxed, own: Vector, distances: Vector) -> list[_Node]:
        """Branch on a fractional variable, after reduced cost fixing and probing.

        `own` has the values of the open integer variables, and `distances` their distances from whole numbers.
        """
        probed = np.argsort(-distances)[: min(MOST_PROBED, np.count_nonzero(distances > FRACTIONAL))]
        tighter = self._without_dear_ends(box, relaxed)
        impacts, of_probed = np.zeros((2, len(own))), np.zeros((2, len(probed)))
        if not propagation.probe(self._rows, *tighter, self._integers[probed], np.floor(own[probed]), of_probed):
            return []
        if (np.abs(np.clip(own, *(bounds[self._integers] for bounds in tighter)) - own) > FRACTIONAL).any():
            return [self._node(bound, tighter)]  # its LP is worth solving again
        impacts[:, probed] = of_probed * GAINS_PER_IMPACT / len(box.lower)

        def gain(branch: Branch) -> float:
            return self._gain(bound, self._relax(self._half(tighter, branch, own), STRONG_PIVOTS).bound)

        branches = sorted(self._pseudo_costs.best_branches(own, gain, impacts), key=lambda branch: -branch.distance)
        assert branches, "a node with a fractional variable is split"
        return [self._node(bound, self._half(tighter, branch, own), branch) for branch in branches]

    def _without_dear_ends(self, box: Box, relaxed: Relaxed) -> Box:
        """Tighten a box by reduced cost fixing: an integer variable can move only so far from its cheaper end."""
        costs, tighter = relaxed.reduced_costs, box.copy()
        if costs is not None and math.isfinite(gap := self._model_limit - relaxed.bound):
            dear = self._integers[(np.abs(costs) * (box.upper - box.lower) > gap)[self._integers]]
            room, is_rising = np.floor(gap / np.abs(costs[dear])), costs[dear] > 0
            tighter.upper[dear] = np.where(is_rising, box.lower[dear] + room, box.upper[dear])
            tighter.lower[dear] = np.where(is_rising, box.lower[dear], box.upper[dear] - room)
        return tighter

    def _split(self, bound: float, box: Box, own: Vector, scores: np.ndarray) -> list[_Node]:
        """Split on the variable with the highest score. If all scores are 0, the node's bound caps the tree's."""
        if not scores.any():
            self._unsettled = min(self._unsettled, bound)
            return []
        return [self._node(bound, self._half(box, Branch(way, int(scores.argmax()), 1), own)) for way in (DOWN, UP)]

    def _half(self, box: Box, branch: Branch, own: Vector) -> Box:
        half, column, split = box.copy(), self._integers[branch.variable], math.floor(own[branch.variable])
        if branch.direction == DOWN:
            half.upper[column] = split
        else:
            half.lower[column] = split + 1
        return half

    def _node(self, bound: float, box: Box, branch: Branch | None = None) -> _Node:
        columns = self._integers[((box.lower > self._root.lower) | (box.upper < self._root.upper))[self._integers]]
        return _Node(bound, next(self._serials), columns, Box(box.lower[columns], box.upper[columns]), branch)

    def _gain(self, before: float, after: float) -> float:
        return min((min(after, self._model_limit) - before) / self._gain_unit, 2 * GAINS_PER_GAP)

    def _relax(self, box: Box, pivots: int = ANY_PIVOTS) -> Relaxed:
        """Shrink the box by propagation, then solve its LP."""
        return self._lp.solve(box, pivots) if propagation.propagate(self._rows, *box) else Relaxed(math.inf)
