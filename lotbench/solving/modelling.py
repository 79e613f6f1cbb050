"""Hands a method's model to the user."""

import math
from typing import Any

from lotbench.catalogue import problem_of
from lotbench.exact import exact
from lotbench.notes import note
from lotbench.parameters import Parameter
from lotbench.plugins import built_models
from lotbench.plugins.resolving import formulation_for
from lotbench.problems.base import Instance
from lotbench.solvers.formulation import is_cpsat
from lotbench.solving.run import Budget, Run


def build_model(instance: Instance, method: str, *, room: float = 0) -> Any:
    """Build the Pyomo or CP-SAT model that a method solves, to change and give back to `solve`, or to export.

    Its objective and its times, multiplied by `model.objective_unit`, are the instance's. `room` lengthens its horizon
    and big Ms by so much time, for a change that makes the schedule longer.
    """
    run = Run(instance, Budget(time_limit=math.inf))
    run.room = exact(Parameter("room", float, 0, "", most=10**15).accept(room))
    formulation = formulation_for(problem_of(instance).method(method, instance), run)
    model = content = formulation.model
    model.objective_unit = float(formulation.unit)
    if formulation.unit != 1:
        note(f"The model counts its objective in units of {formulation.unit}.")
    if not is_cpsat(model):
        from lotbench.solvers import pyomo_adapter, translation

        pyomo_adapter.note_unsafe_range(content := translation.translated(model, run).program)
    built_models.mark(formulation, instance, built_models.digest_of(content))
    return model
