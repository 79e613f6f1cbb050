"""A CP-SAT model, of which each search gets a copy with more constraints.

To fix an interval's start would fix the makespan too. So an interval that is fixed keeps only its place in the order.
"""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from lotbench.errors import InputError, SolverError, shown
from lotbench.heuristics.any_model.restricted import Columns, Effort, Label, Mask, Point, Step, Structure, counts_among
from lotbench.solvers import cpsat_adapter, cpsat_options
from lotbench.solvers.formulation import ValueOf
from lotbench.solvers.program import Vector
from lotbench.solving.run import Run

CONFLICTS_PER_NODE = 10
_MENTION = re.compile(r"^ *(?:vars|\w*literals?): (-?\d+)", re.MULTILINE)
# On a neighbourhood these cost more time than they save.
_LEAN = {"linearization_level": 0, "cp_model_probing_level": 0, "symmetry_level": 0, "max_presolve_iterations": 1}


class _Interval(NamedTuple):
    start: Any
    end: Any
    columns: list[int]  # of its start
    presence: list[int]  # literals


class RestrictedCp:
    solves_side_by_side = True

    def __init__(self, model: Any, run: Run) -> None:
        if not model.has_objective():
            raise InputError("the CP-SAT model has no objective")
        if fault := model.validate():
            raise SolverError(f"CP-SAT refused the model: {fault}")
        self.model, self.run, self.options = model, run, cpsat_options.native_options(run.budget)
        proto = model.proto
        self.variables = [model.get_int_var_from_proto_index(column) for column in range(len(proto.variables))]
        domains = [list(variable.domain) for variable in proto.variables]
        self.is_open = np.array([domain[0] < domain[-1] for domain in domains], bool)
        self.is_binary = np.array([domain == [0, 1] for domain in domains], bool)
        self.is_real = proto.has_floating_point_objective()
        objective = proto.floating_point_objective if self.is_real else proto.objective
        sense = -1 if self.is_real and objective.maximize else 1  # a whole objective is stored as one to minimise
        self.costs = [(column, sense * cost) for column, cost in zip(objective.vars, objective.coeffs, strict=True)]
        self._factor = sense if self.is_real else objective.scaling_factor or 1
        self._constant = objective.offset * (1 if self.is_real else self._factor)
        self.resources = [
            [self._interval(proto.constraints[index]) for index in shared.intervals]
            for constraint in proto.constraints
            for shared in _resource_of(constraint)
        ]
        self.is_start = np.zeros_like(self.is_open)
        self.is_start[[column for users in self.resources for each in users for column in each.columns]] = True
        self.is_start &= ~self.is_binary

    def _interval(self, constraint: Any) -> _Interval:
        def expression(linear: Any) -> Any:
            terms = zip(linear.vars, linear.coeffs, strict=True)
            return sum(weight * self.variables[column] for column, weight in terms) + linear.offset

        start, end = constraint.interval.start, constraint.interval.end
        return _Interval(expression(start), expression(end), list(start.vars), list(constraint.enforcement_literal))

    def column_of(self, variable: Any) -> int | None:
        if not isinstance(variable, cp_model.IntVar | cp_model.NotBooleanVariable):
            return None
        column = _column(variable.index)
        return column if column < len(self.variables) else None

    def is_integer(self, column: int) -> bool:
        return True

    def structure(self, named: Columns) -> Structure:
        entries, is_equation = list[tuple[int, int, int]](), list[bool]()
        for row, constraint in enumerate(self.model.proto.constraints):
            self.run.checkpoint()
            is_linear = constraint.has_linear()
            is_equation.append(
                is_linear and len(set(constraint.linear.domain)) == 1 and not constraint.enforcement_literal
            )
            weights = dict(zip(constraint.linear.vars, constraint.linear.coeffs, strict=True)) if is_linear else {}
            mentioned = dict.fromkeys(_column(int(each)) for each in _MENTION.findall(str(constraint)))
            entries += [(row, column, weights.get(column, 0)) for column in mentioned if self.is_open[column]]
        rows, columns, values = np.array(entries, int).reshape(-1, 3).T
        is_general = self.is_open & ~self.is_binary
        counts = counts_among(is_general, rows, columns, values, np.array(is_equation, bool))
        is_decision = self.is_binary | self.is_start | counts
        is_decision[named] = True
        if not is_decision.any():
            is_decision = self.is_open.copy()
            is_decision[[column for column, _ in self.costs]] = len(self.costs) > 1
        is_decision &= self.is_open
        labels = {column: _label(self.variables[column].name) for column in np.flatnonzero(is_decision).tolist()}
        return Structure(
            is_decision, counts, self.is_start | ~is_decision, labels, rows, columns, np.zeros((0, 2), int)
        )

    def value_of(self, point: Point) -> ValueOf:
        return lambda term: _value(term, point.values)

    def cleaned(self, point: Point) -> Point:
        return point

    def stated_objective(self, point: Point) -> float:
        return self._factor * point.objective + self._constant

    def completed(self, assignments: Iterable[tuple[Any, float]], effort: Effort) -> Step:
        model = self._copy()
        for variable, value in assignments:
            if self.column_of(variable) is None:
                raise InputError(f"expected a single variable of the model, found {shown(str(variable))}")
            model.add(variable == int(value))
        return self._solve(model, effort, stop_after_first_solution=True)

    def any_solution(self, effort: Effort) -> Step:
        return self._solve(self.model, effort, stop_after_first_solution=True)

    def solve_fixed(self, fixed: Mask, reference: Point | None, effort: Effort) -> Step:
        if reference is None:
            return self._solve(self.model, effort)
        model = self._no_worse(reference)
        for column in np.flatnonzero(fixed & ~self.is_start).tolist():
            model.add(self.variables[column] == int(reference.values[column]))
        for earlier, later in self._links(fixed, reference.values):
            model.add(earlier.end <= later.start)
        return self._solve(model, effort)

    def diameter(self) -> int:
        return int(self.is_binary.sum()) + sum(map(len, self.resources))

    def solve_near(self, radius: int, reference: Point, effort: Effort) -> Step:
        """Solve near the reference.

        An interval that no longer follows its direct predecessor also counts as a change.
        """
        model, values = self._no_worse(reference), reference.values
        binaries = np.flatnonzero(self.is_binary).tolist()
        changes = [1 - self.variables[column] if values[column] else self.variables[column] for column in binaries]
        for earlier, later in self._links(self.is_start, values):
            changes.append(is_broken := model.new_bool_var(""))
            model.add(earlier.end <= later.start).only_enforce_if(~is_broken)
            model.add_hint(is_broken, 0)
        model.add(sum(changes) <= radius)
        return self._solve(model, effort)

    def _links(self, fixed: Mask, values: Vector) -> Iterator[tuple[_Interval, _Interval]]:
        """Yield the precedences that chain the fixed intervals on each resource.

        A cumulative one has as many chains as run at once.
        """
        for users in self.resources:
            spans = [
                (_value(each.start, values), _value(each.end, values), place)
                for place, each in enumerate(users)
                if fixed[each.columns].any() and all(bool(values[_column(x)]) == (x >= 0) for x in each.presence)
            ]
            chain_ends: list[tuple[int, int]] = []
            for start, end, place in sorted(spans):
                if before := max((each for each in chain_ends if each[0] <= start), default=None):
                    chain_ends.remove(before)
                    yield users[before[1]], users[place]
                chain_ends.append((end, place))

    def _copy(self) -> Any:
        model = self.model.clone()
        model.clear_hints()
        return model

    def _no_worse(self, reference: Point) -> Any:
        model = self._copy()
        model.proto.solution_hint.vars.extend(range(len(self.variables)))
        model.proto.solution_hint.values.extend(reference.values.tolist())
        if not self.is_real:
            objective = sum(cost * self.variables[column] for column, cost in self.costs)
            model.add(objective <= math.ceil(reference.objective))
        return model

    def _solve(self, model: Any, effort: Effort, **parameters: Any) -> Step:
        points: list[Point] = []

        def take(value_of: ValueOf) -> None:
            values = [value_of(variable) for variable in self.variables]
            points[:] = [Point(np.array(values), sum(cost * values[column] for column, cost in self.costs))]
            if effort.on_point is not None:
                effort.on_point(points[0])

        if effort.nodes is not None:
            parameters["max_number_of_conflicts"] = CONFLICTS_PER_NODE * effort.nodes
        settings: dict[str, Any] = (_LEAN if effort.is_small else {}) | parameters | self.options
        status = cpsat_adapter.search(model, self.run, take, seconds=effort.seconds, threads=effort.threads, **settings)
        return Step(points[0] if points else None, status in ("OPTIMAL", "INFEASIBLE"))


def _resource_of(constraint: Any) -> list[Any]:
    if constraint.has_no_overlap():
        return [constraint.no_overlap]
    return [constraint.cumulative] if constraint.has_cumulative() else []


def _column(literal: int) -> int:
    return max(literal, -literal - 1)


def _label(name: str) -> Label:
    """Split a variable's name into a label: its numbers are the index, as in `start[3,1]` or `start_3_1`."""
    return re.sub(r"\d+", "", name), tuple(map(int, re.findall(r"\d+", name)))


def _value(term: Any, values: Vector) -> int:
    if isinstance(term, cp_model.IntVar):
        return int(values[term.index])
    if not isinstance(term, cp_model.LinearExpr):
        return int(term)
    flat = cp_model.FlatIntExpr(term)
    return int(flat.offset + sum(c * int(values[v.index]) for v, c in zip(flat.vars, flat.coeffs, strict=True)))
