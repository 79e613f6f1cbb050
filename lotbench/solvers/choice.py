"""Which solver a method runs on, and whether it takes what the budget asks of it. Imports no solver until then."""

from types import ModuleType

from lotbench.catalogue.entries import Method
from lotbench.compiling import compile_clock
from lotbench.solvers import option_rules
from lotbench.solvers.callbacks import SolverCallback
from lotbench.solvers.families import family_of
from lotbench.solvers.formulation import Formulation, is_cpsat
from lotbench.solving.run import Budget, Run


def solver_of(method: Method, name: str) -> str | None:
    """The family that solves the method's model when `name` is chosen for MILPs; None if that is not known."""
    if method.chooses_model_late:
        return None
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


def weigh_options(family: str, run: Run) -> None:
    """Take no bound from a solver whose options could spoil it."""
    if reason := option_rules.doubt(family, run.budget.solver_options):
        run.distrust_solver(reason)


def ready_for(formulation: Formulation, run: Run) -> None:
    """Make the solver ready for a model that is known only once the run has begun."""
    family = "cp-sat" if is_cpsat(formulation.model) else family_of(run.budget.solver)
    with compile_clock.running():
        make_ready(family, run.budget)
        _adapter(formulation)
    weigh_options(family, run)


def solve_for(callback: SolverCallback, formulation: Formulation, run: Run) -> None:
    """Solve a model of either kind under the run's budget, from its start solution."""
    ready_for(formulation, run)
    _adapter(formulation).solve_for(callback, formulation, run, run.start)


def _adapter(formulation: Formulation) -> ModuleType:
    if is_cpsat(formulation.model):
        from lotbench.solvers import cpsat_adapter

        return cpsat_adapter
    from lotbench.solvers import pyomo_adapter

    return pyomo_adapter


def versions(name: str) -> dict[str, str]:
    """The named solver's versions; none for HiGHS, which is among lotbench's own libraries."""
    if family_of(name) == "highs":
        return {}
    from lotbench.solvers import other_solvers

    return other_solvers.versions(name)
