"""Hands a method's model to the user."""

import math
from typing import Any

from lotbench.catalogue import problem_of
from lotbench.errors import InputError
from lotbench.notes import note
from lotbench.problems.base import Instance
from lotbench.run import Budget, Run


def build_model(instance: Instance, method: str) -> Any:
    """The Pyomo or CP-SAT model that a method solves, to extend or export.

    Its objective times `model.objective_unit` is the instance's.
    """
    problem = problem_of(instance)
    entry = problem.method(method, instance)
    if (build := entry.builder()) is None:
        others = ", ".join(other.name for other in problem.methods_for(instance) if other.model) or "none"
        raise InputError(f"the method {method!r} has no model. Methods that have one: {others}")
    run = Run(instance, Budget(time_limit=math.inf))
    formulation = build(instance, run)
    formulation.model.objective_unit = float(formulation.unit)
    if formulation.unit != 1:
        note(f"The model counts its objective in units of {formulation.unit}.")
    if hasattr(formulation.model, "component_data_objects"):
        from lotbench.solvers.pyomo_adapter import note_unsafe_range

        note_unsafe_range(formulation.model, run)
    return formulation.model
