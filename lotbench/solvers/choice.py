"""Which solver a method runs on, and whether it takes what the budget asks of it. Imports no solver until then."""

import re

from lotbench.catalogue.entries import Method, load
from lotbench.run import Budget

_NAME = re.compile(r"(?:appsi_)?(highs|gurobi|cplex|xpress|scip|cbc|glpk|mosek)(?:_direct|_persistent)?(?:_v2|_minlp)?")


def family_of(name: str) -> str:
    """The solver behind one of Pyomo's names for its interfaces."""
    return match[1] if (match := _NAME.fullmatch(name)) else name


def solver_of(method: Method, name: str) -> str | None:
    """The family that solves the method's model when `name` is chosen for MILPs."""
    if method.uses_solver:
        return family_of(name)
    return None if method.model is None else "cp-sat"


def make_ready(family: str, budget: Budget) -> None:
    """Start the solver if it is not in this process. Raises InputError if it cannot run, or refuses an option."""
    if family not in ("highs", "cp-sat"):
        load("solvers.other_solvers:require")(budget.solver, budget.solver_options)
    elif budget.solver_options:
        load(f"solvers.{family.replace('-', '')}_options:native_options")(budget)


def versions(name: str) -> dict[str, str]:
    """Nothing for HiGHS, which is among lotbench's own libraries."""
    return {} if family_of(name) == "highs" else load("solvers.other_solvers:versions")(name)
