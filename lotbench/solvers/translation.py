"""Turns a Pyomo model into matrices.

Pyomo's own solver interfaces report nothing until the end, and lose the incumbent on Ctrl-C.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from lotbench.errors import InputError, shown
from lotbench.solvers.conditioning import objective_scale
from lotbench.solvers.formulation import ValueOf
from lotbench.solvers.program import Program, Vector
from lotbench.solving.run import Run

_UNDERSTOOD = {"Block", "BooleanVar", "BuildAction", "BuildCheck", "Constraint", "Expression", "Objective"}
_UNDERSTOOD |= {"Param", "RangeSet", "Set", "SetOf", "Suffix", "Var"}


class Translation(NamedTuple):
    program: Program
    columns: dict[int, int]  # by the variable's id
    factor: Fraction  # the model's objective is this times the program's: a power of two, negative if it maximises

    def column_of(self, variable: Any) -> int:
        if id(variable) not in self.columns:
            raise InputError(f"expected a single variable of the model, found {shown(str(variable))}")
        return self.columns[id(variable)]

    def vector(self, assignments: Iterable[tuple[Any, float]]) -> Vector:
        """The vector of all variables' values. Those that are left out are 0, or at the bound nearest to it."""
        values = np.clip(0, self.program.lower, self.program.upper)
        for variable, value in assignments:
            values[self.column_of(variable)] = value
        return values

    def value_of(self, values: Vector) -> ValueOf:
        """A function that gives the value of a linear expression or a variable, as an int for an integer variable."""

        def value(term: Any) -> float:
            if (column := self.columns.get(id(term))) is not None:
                return round(float(values[column])) if self.program.integer[column] else float(values[column])
            if getattr(term, "is_indexed", bool)():
                raise InputError(f"value() takes one variable, such as {term.name}[1], not all of {term.name}")
            linear = _linear(term, "the argument of value()")
            parts = zip(linear.linear_coefs, map(self.column_of, linear.linear_vars), strict=True)
            return float(linear.constant + sum(coefficient * values[column] for coefficient, column in parts))

        return value


def translated(model: Any, run: Run) -> Translation:
    """Turn a Pyomo model into matrices. Raises InputError for whatever a MILP cannot hold."""
    objective = _only_objective(model)
    variables = list(model.component_data_objects(pyo.Var))
    for variable in variables:
        _require_plain(variable)
    column = {id(variable): index for index, variable in enumerate(variables)}
    starts, limits = [0], []
    columns: list[int] = []
    values: list[float] = []
    try:
        for row in model.component_data_objects(pyo.Constraint, active=True):
            run.checkpoint()
            lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
            terms = _linear(body, row)
            columns += [column[id(variable)] for variable in terms.linear_vars]
            values += terms.linear_coefs
            starts.append(len(columns))
            limits.append([limit - terms.constant for limit in _closed(lower, upper)])
        row, cost, sense = objective, np.zeros(len(variables)), int(objective.sense)
        terms = _linear(objective.expr, objective)
        cost[[column[id(variable)] for variable in terms.linear_vars]] = terms.linear_coefs
    except KeyError:
        raise InputError(f"{row.name} uses a variable that is not part of the model") from None
    if not variables:
        raise InputError("the model has no variables")
    lower, upper = np.array([(v.value, v.value) if v.fixed else _closed(*v.bounds) for v in variables], float).T.copy()
    row_lower, row_upper = np.array(limits, float).reshape(-1, 2).T.copy()
    integer = np.array([variable.is_integer() for variable in variables])
    matrix = np.array(starts), np.array(columns, int), np.array(values, float)
    if not (np.isfinite(matrix[2]).all() and np.isfinite(cost).all()):
        raise InputError("the model has a coefficient that is not a finite number")
    scale = sense * objective_scale(cost)
    program = Program(scale * cost, lower, upper, integer, *matrix, row_lower, row_upper, scale * float(terms.constant))
    return Translation(program, column, 1 / Fraction(scale))


def objective_terms(model: Any) -> tuple[dict[str, float], float, int]:
    """The coefficient of each variable by name, the constant and the sense. A fixed variable counts as a variable."""
    objective = _only_objective(model)
    fixed = [variable for variable in identify_variables(objective.expr) if variable.fixed]
    for variable in fixed:
        variable.unfix()
    terms = generate_standard_repn(objective.expr, quadratic=False)
    for variable in fixed:
        variable.fix()
    names = (variable.name for variable in terms.linear_vars)
    return dict(zip(names, terms.linear_coefs, strict=True)), terms.constant, int(objective.sense)


def _require_plain(variable: Any) -> None:
    if variable.fixed and variable.value is None:
        raise InputError(f"{variable.name} is fixed, but has no value")
    if not (variable.fixed or variable.is_integer() or variable.is_continuous()):
        raise InputError(
            f"the domain of {variable.name} is no range of integers or of reals; "
            "choose among its values with binary variables, or write it as a multiple of an integer one"
        )


def _only_objective(model: Any) -> Any:
    if not model.is_constructed():
        raise InputError("the model is abstract; return its create_instance(...)")
    for kind in model.collect_ctypes(active=True):
        if kind.__name__ not in _UNDERSTOOD:
            raise InputError(f"the model has a {kind.__name__}; transform it into linear constraints first")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"expected a model with one active objective, found {len(objectives)}")
    return objectives[0]


def _linear(expression: Any, owner: Any) -> Any:
    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        raise InputError(f"{getattr(owner, 'name', owner)} is not linear")
    return terms


def _closed(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
