"""Takes a MILP solver's tolerances out of its solutions.

A binary of 0.999999 passes for 1, and times a big M of a million it lets two operations overlap. That is no error in
the model. So the integers are rounded, and the other variables are solved for again.
"""

import math

import pyomo.environ as pyo

from lotbench.accounts import ModelAccount, tidy
from lotbench.experiments.verify.judging import TOLERANCE
from lotbench.run import Run
from lotbench.solvers import highs
from lotbench.solvers.formulation import Formulation, ValueOf
from lotbench.solvers.translation import translated


class Polisher:
    def __init__(self, formulation: Formulation, run: Run) -> None:
        self._formulation, self._run = formulation, run
        self._variables = list(formulation.model.component_data_objects(pyo.Var))
        self._found: dict[tuple[float, ...], None] = {}  # in their order

    def keep(self, value_of: ValueOf) -> None:
        """In place of `decode`, since the solver is still at work."""
        self._found[tuple(map(value_of, self._variables))] = None

    def polished(self) -> list[ValueOf]:
        """The solutions that hold without tolerance. The run's account of the model is put right too."""
        if not self._found:
            return []
        account = self._run.model or ModelAccount()  # there is none if the run is several models
        run = Run(self._run.instance, self._run.budget)  # with a clock of its own
        translation = translated(self._formulation.model, run)
        program, unit = translation.program, translation.sense * float(self._formulation.unit)
        starts = (translation.vector(zip(self._variables, values, strict=True)) for values in self._found)
        completed = (highs.completed(program, start, run, math.inf) for start in starts)
        kept = sorted((each for each in completed if each is not None), key=lambda values: -program.cost @ values)
        best = tidy(unit * float(program.cost @ kept[-1] + program.offset)) if kept else None
        if account.status == "optimal" and not _agree(best, account.objective):
            self._run.warnings.append("The solver's optimum does not hold once its integers are rounded.")
        account.objective = best
        return [translation.value_of(values) for values in kept]


def _agree(one: float | None, other: float | None) -> bool:
    return one is not None and other is not None and math.isclose(one, other, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
