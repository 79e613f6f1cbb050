"""A user's options for CP-SAT."""

from typing import Any

from ortools.sat.python import cp_model

from lotbench.errors import InputError, shown
from lotbench.solvers.native_options import Options, bad_value, typed, unknown_option
from lotbench.solvers.option_rules import require_allowed
from lotbench.solving.run import Budget


def native_options(budget: Budget) -> dict[str, Any]:
    """The budget's options as CP-SAT takes them. Raises InputError for one that it does not."""
    if not budget.solver_options:
        return {}
    require_allowed("cp-sat", budget.solver_options)
    trial = cp_model.CpSolver()
    options = {key: _typed(trial.parameters, key, value) for key, value in budget.solver_options.items()}
    set_parameters(trial, {"num_workers": budget.threads, "catch_sigint_signal": False, "log_to_stdout": False})
    set_parameters(trial, options)
    if trial.status_name(trial.solve(cp_model.CpModel())) == "MODEL_INVALID":
        raise InputError(f"CP-SAT refuses its options: {trial.solution_info()}")
    return options


def set_parameters(solver: cp_model.CpSolver, options: Options) -> None:
    for key, value in options.items():
        if isinstance(value, list):
            getattr(solver.parameters, key).extend(value)
            continue
        try:
            setattr(solver.parameters, key, value)
        except TypeError:  # too large for its field
            raise bad_value(key, value, "a smaller number") from None


def _typed(defaults: Any, key: str, value: Any) -> Any:
    known = [name for name, member in vars(type(defaults)).items() if isinstance(member, property)]
    if key not in known:
        raise unknown_option("CP-SAT", key, known)
    kind = type(getattr(defaults, key))
    if kind in (bool, int, float, str):
        return typed(key, value, kind)
    if choices := getattr(kind, "__members__", None):
        for name, choice in choices.items():
            if str(value).upper() in (name, str(choice.value)):
                return choice
        raise bad_value(key, value, f"one of {', '.join(choices)}")
    if key.endswith("subsolvers"):
        return [name.strip() for name in str(value).split(",")]
    raise InputError(f"solver option {shown(key)} is not passed on: it takes a list of settings")
