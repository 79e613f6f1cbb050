"""The names of solvers."""

import re

_NAME = re.compile(r"(?:appsi_)?(highs|gurobi|cplex|xpress|scip|cbc|glpk|mosek)(?:_direct|_persistent)?(?:_v2|_minlp)?")


def family_of(name: str) -> str:
    """The solver behind one of Pyomo's names for its interfaces."""
    return match[1] if (match := _NAME.fullmatch(name)) else name
