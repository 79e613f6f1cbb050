"""Exact models, lower bounds and heuristics for batching and lot-streaming scheduling.

The names in `__all__` are the public interface. Every submodule is internal.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lotbench.bounding import lower_bounds
    from lotbench.checking import Check, check
    from lotbench.errors import InputError, SolverError
    from lotbench.instances import from_dict, generate, read
    from lotbench.modelling import build_model
    from lotbench.result import Result
    from lotbench.solving import methods, solve

__version__ = "0.1.0"
__all__ = [
    "Check",
    "InputError",
    "Result",
    "SolverError",
    "audit",
    "build_model",
    "check",
    "from_dict",
    "generate",
    "lower_bounds",
    "methods",
    "read",
    "report_study",
    "run_study",
    "solve",
    "study_results",
]

_HOMES = {
    "Check": "checking",
    "InputError": "errors",
    "Result": "result",
    "SolverError": "errors",
    "audit": "experiments.auditing",
    "build_model": "modelling",
    "check": "checking",
    "from_dict": "instances",
    "generate": "instances",
    "lower_bounds": "bounding",
    "methods": "solving",
    "read": "instances",
    "report_study": "experiments.report.writing",
    "run_study": "experiments.study.running",
    "solve": "solving",
    "study_results": "experiments.report.frame",
}

# In a checkout, models/ and its siblings lie beside this folder, not inside it.
_checkout = os.path.dirname(__path__[0])
if not os.path.isdir(os.path.join(__path__[0], "heuristics")):
    __path__.append(_checkout)


def __getattr__(name: str) -> Any:
    # Loaded on use, so that `lotbench --help` imports nothing heavy.
    if name not in _HOMES:
        raise AttributeError(f"module 'lotbench' has no attribute {name!r}")
    return getattr(import_module(f"lotbench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
