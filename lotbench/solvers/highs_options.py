"""A user's options for HiGHS."""

from typing import Any

import highspy

from lotbench.solvers.native_options import bad_value, typed, unknown_option
from lotbench.solvers.option_rules import require_allowed
from lotbench.solving.run import Budget

_Type = highspy.HighsOptionType
_KINDS = {_Type.kBool: bool, _Type.kInt: int, _Type.kDouble: float, _Type.kString: str}


def native_options(budget: Budget) -> dict[str, Any]:
    """The budget's options as HiGHS takes them. Raises InputError for one that it does not."""
    if not budget.solver_options:
        return {}
    require_allowed("highs", budget.solver_options)
    trial, options = highspy.Highs(), {}
    trial.setOptionValue("output_flag", False)
    for key, value in budget.solver_options.items():
        status, kind = trial.getOptionType(key)
        if status == highspy.HighsStatus.kError:
            raise unknown_option("HiGHS", key, (name for name in dir(highspy.HighsOptions) if name[0] != "_"))
        limits = (-(2**31), 2**31 - 1) if _KINDS[kind] is int else ()
        options[key] = typed(key, value, _KINDS[kind], *limits)
        if trial.setOptionValue(key, options[key]) == highspy.HighsStatus.kError:
            raise bad_value(key, value, f"a value that HiGHS allows, such as {trial.getOptionValue(key)[1]!r}")
    return options
