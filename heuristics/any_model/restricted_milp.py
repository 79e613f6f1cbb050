"""A Pyomo model, translated once and then solved again and again with other bounds and rows."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotbench.heuristics.any_model.restricted import Columns, Effort, Label, Mask, Point, Step, Structure, counts_among
from lotbench.heuristics.any_model.rounding import least_contradicted, without_binaries
from lotbench.solvers import milp
from lotbench.solvers.cleaning import cleaned
from lotbench.solvers.families import family_of
from lotbench.solvers.formulation import ValueOf
from lotbench.solvers.program import Program, Vector
from lotbench.solvers.reduction import reduced
from lotbench.solvers.translation import translated
from lotbench.solving.run import Run


class RestrictedMilp:
    def __init__(self, model: Any, run: Run) -> None:
        self.model, self.run, self.translation = model, run, translated(model, run)
        self.program = program = self.translation.program
        milp.require_bounded(program, run)
        # Other solvers would need a second process, and perhaps a second licence. They get the threads instead.
        self.solves_side_by_side = family_of(run.budget.solver) == "highs"
        is_used = (np.bincount(program.columns, minlength=len(program.cost)) > 0) | (program.cost != 0)
        self.is_open_integer = program.integer & is_used & (program.lower < program.upper)
        self.is_binary = self.is_open_integer & (program.lower == 0) & (program.upper == 1)
        is_open, height = (program.lower < program.upper)[program.columns], len(program.row_lower)
        self.rows, self.columns, self.values = (
            program.rows()[is_open],
            program.columns[is_open],
            program.values[is_open],
        )
        has_integers_only = np.bincount(self.rows, ~program.integer[self.columns], height) == 0
        self.is_equation = (program.row_lower == program.row_upper) & has_integers_only
        is_pair = self.is_equation & (np.bincount(self.rows, minlength=height) == 2)
        self.twins = self.columns[is_pair[self.rows]].reshape(-1, 2)

    def column_of(self, variable: Any) -> int | None:
        return self.translation.columns.get(id(variable))

    def is_integer(self, column: int) -> bool:
        return bool(self.program.integer[column])

    def structure(self, named: Columns) -> Structure:
        is_general = self.is_open_integer & ~self.is_binary
        is_decision = self.is_binary | counts_among(is_general, self.rows, self.columns, self.values, self.is_equation)
        is_decision[named] = self.is_open_integer[named]
        if not is_decision.any():
            is_decision = self.is_open_integer
        return Structure(
            is_decision,
            is_decision & is_general,
            ~is_decision,
            self._labels(is_decision),
            self.rows,
            self.columns,
            self.twins,
        )

    def _labels(self, is_decision: Mask) -> dict[int, Label]:
        """The name and index of each decision. A variable in an indexed block has the block's index before its own."""
        labels = {}
        for component in self.model.component_objects(pyo.Var):
            outer, block = tuple[Any, ...](), component.parent_block()
            while block is not self.model:
                outer, block = _as_tuple(block.index()) + outer, block.parent_block()
            name = component.local_name
            for index, variable in component.items():
                if (column := self.column_of(variable)) is not None and is_decision[column]:
                    labels[column] = name, outer + _as_tuple(index)
        return labels

    def value_of(self, point: Point) -> ValueOf:
        return self.translation.value_of(point.values)

    def cleaned(self, point: Point) -> Point | None:
        values = cleaned(self.program, point.values, self.run)
        return None if values is None else Point(values, self.program.cost_of(values))

    def stated_objective(self, point: Point) -> float:
        return float(self.translation.factor) * point.objective

    def completed(self, assignments: Iterable[tuple[Any, float]], effort: Effort) -> Step:
        """Complete the values from `encode` to a solution.

        It may leave out integers that only follow, such as a makespan; they are freed if 0 is infeasible.
        """
        given = list(assignments)
        values, is_given = self.translation.vector(given), self.is_binary.copy()
        is_given[[self.translation.column_of(variable) for variable, _ in given]] = True
        step = self.solve(self.fixed_at(self.is_open_integer, values), effort)
        if step.point is None and (self.is_open_integer & ~is_given).any():
            return self.solve(self.fixed_at(self.is_open_integer & is_given, values), effort)
        return step

    def any_solution(self, effort: Effort, program: Program | None = None) -> Step:
        program = program or self.program
        if (guessed := self.guess(program, effort)) is not None:
            if effort.on_point is not None:
                effort.on_point(guessed)
            return Step(self._with_better_counts(guessed, program, effort) or guessed, False)
        # Without an objective, every solver stops at its first solution. The times are then made the best for it.
        found = self.solve(replace(program, cost=np.zeros_like(program.cost)), effort)
        if found.point is None:
            return found
        return Step(self._with_binaries_at(found.point.values, program, effort) or found.point, False)

    def guess(self, program: Program, effort: Effort) -> Point | None:
        is_binary = self.is_binary & (program.lower < program.upper)
        early = self.solve(without_binaries(program, is_binary), replace(effort, nodes=1, on_point=None)).point
        if early is None:
            return None
        twins = self.twins[is_binary[self.twins].all(axis=1)]
        values = least_contradicted(program, is_binary, twins, early.values)
        return self._with_binaries_at(values, program, effort)

    def _with_better_counts(self, point: Point, program: Program, effort: Effort) -> Point | None:
        """Try better sublot sizes, rounded from the best fractional ones, since the earliest times ignore sizes."""
        is_count = self.is_open_integer & ~self.is_binary & program.integer
        if not is_count.any():
            return None
        is_timed = np.bincount(self.rows, ~self.program.integer[self.columns]) > 0
        is_order = self.is_binary & (np.bincount(self.columns, is_timed[self.rows], len(is_count)) > 0)
        ordered, silent = (
            self.fixed_at(is_order & program.integer, point.values, program),
            replace(effort, on_point=None),
        )
        if (fractional := self.solve(ordered.relaxed(), silent).point) is None:
            return None
        lower = np.where(is_count, np.floor(fractional.values + 1e-6), ordered.lower)
        upper = np.where(is_count, np.ceil(fractional.values - 1e-6), ordered.upper)
        near = replace(ordered, lower=lower, upper=upper, cost=np.zeros_like(ordered.cost))
        if (rounded := self.solve(near, replace(silent, nodes=1)).point) is None:
            return None
        timed = self.solve(self.fixed_at(program.integer, rounded.values, program), silent).point
        return timed if timed is not None and timed.beats(point) else None

    def _with_binaries_at(self, values: Vector, program: Program, effort: Effort) -> Point | None:
        return self.solve(
            self.fixed_at(self.is_binary & program.integer, values, program), replace(effort, nodes=1)
        ).point

    def solve_fixed(self, fixed: Mask, reference: Point | None, effort: Effort) -> Step:
        if reference is None:
            return self.solve(self.program, effort)
        return self._no_worse(self.fixed_at(fixed, reference.values), reference, effort)

    def diameter(self) -> int:
        return int(self.is_binary.sum())

    def solve_near(self, radius: int, reference: Point, effort: Effort) -> Step:
        is_set = self.is_binary & (reference.values > 0.5)
        distance = np.where(is_set, -1.0, self.is_binary)
        return self._no_worse(self.program.with_row(distance, radius - int(is_set.sum())), reference, effort)

    def fixed_at(self, fixed: Mask, values: Vector, program: Program | None = None) -> Program:
        """The program with the `fixed` variables at these values. A value outside its bounds makes it infeasible."""
        program = program or self.program
        lower = np.where(fixed, np.maximum(values, program.lower), program.lower)
        return replace(program, lower=lower, upper=np.where(fixed, np.minimum(values, program.upper), program.upper))

    def _no_worse(self, program: Program, reference: Point, effort: Effort) -> Step:
        """Solve with an objective cutoff at the reference. As a row, the cutoff lets presolve shrink the big Ms."""
        limit = reference.objective + reference.noise() - program.offset
        return self.solve(program.with_row(program.cost, limit), effort, reference.values if effort.is_warm else None)

    def solve(self, program: Program, effort: Effort, start: Vector | None = None) -> Step:
        """Solve a program that has the model's columns, with any bounds, rows and integrality."""
        if (program.lower > program.upper).any() or (part := reduced(program)) is None:
            return Step(None, True)

        def point(open_values: Vector) -> Point:
            values = part.whole(open_values)
            values[program.integer] = values[program.integer].round()
            return Point(values, self.program.cost_of(values))

        if not part.is_open.any():
            return Step(point(np.zeros(0)), True)
        listener = effort.on_point
        outcome = milp.optimise_part(
            part.program,
            self.run,
            seconds=effort.seconds,
            nodes=effort.nodes,
            threads=effort.threads,
            start=None if start is None else start[part.is_open],
            is_small=effort.is_small,
            on_solution=None if listener is None else lambda values: listener(point(values)),
        )
        return Step(None if outcome.values is None else point(outcome.values), outcome.finished)


def _as_tuple(index: Any) -> tuple[Any, ...]:
    return () if index is None else index if isinstance(index, tuple) else (index,)
