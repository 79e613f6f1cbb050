"""Which solver a method runs on, and whether it takes what the budget asks of it. Imports no solver until then."""

from lotbench.catalogue.entries import Method
from lotbench.run import Budget
from lotbench.solvers.families import family_of


def solver_of(method: Method, name: str) -> str | None:
    """The family that solves the method's model when `name` is chosen for MILPs."""
    if method.uses_solver:
        return family_of(name)
    return None if method.model is None else "cp-sat"


def make_ready(family: str, budget: Budget) -> None:
    """Start the solver if it is not in this process. Raises InputError if it cannot run, or refuses an option."""
    if family not in ("highs", "cp-sat"):
        from lotbench.solvers import other_solvers

        other_solvers.require(budget.solver, budget.solver_options)
    elif budget.solver_options and family == "highs":
        from lotbench.solvers import highs_options

        highs_options.native_options(budget)
    elif budget.solver_options:
        from lotbench.solvers import cpsat_options

        cpsat_options.native_options(budget)


def versions(name: str) -> dict[str, str]:
    """Nothing for HiGHS, which is among lotbench's own libraries."""
    if family_of(name) == "highs":
        return {}
    from lotbench.solvers import other_solvers

    return other_solvers.versions(name)
