"""Computes `lower_bounds`, with the LP relaxation of a chosen model among them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from lotbench.catalogue import BUILT_IN
from lotbench.compiling import compile_clock
from lotbench.errors import InputError
from lotbench.exact import Exact, exact, plain
from lotbench.formats.words import figure_text
from lotbench.notes import note
from lotbench.parameters import TIME_LIMIT
from lotbench.plugins.built_models import has_own_objective
from lotbench.plugins.functions import blaming
from lotbench.plugins.resolving import MethodLike, formulation_for, method_for
from lotbench.problems.base import Instance
from lotbench.solvers.formulation import is_cpsat
from lotbench.solving.basis import Basis
from lotbench.solving.bounding import TimedBound, timed_bounds
from lotbench.solving.execution import checked_budget, execute
from lotbench.solving.run import Budget, Run, rounded_up
from lotbench.solving.supervision import supervise, wait_for_free_cores

NOISE = Fraction(1, 10**6)


@dataclass(frozen=True)
class Relaxation:
    value: Exact | None  # None if it has no optimum, or was stopped
    seconds: float
    is_claimed: bool  # true for a user's model, which need not be a model of the instance


def lower_bounds(instance: Instance, time_limit: float = 10, *, model: MethodLike | None = None) -> dict[str, float]:
    """Compute every lower bound that applies, by name. One that has no value when the time is up is left out.

    The last, `auto`, is what that method proves in the time that the others leave, if there is a limit.

    With a `model`, given as `solve` takes a method, `lp` is that model's LP relaxation. For a model of your own it is
    only as valid as the model.
    """
    left, values = TIME_LIMIT.accept(time_limit), {}
    if model is not None:
        found = relaxation(instance, model, left)
        left, values = max(0, left - found.seconds), {} if found.value is None else {"lp": plain(found.value)}
    bounds = all_bounds(instance, left, without=() if model is None else ["lp"])
    return {bound.name: plain(bound.value) for bound in bounds} | values


def all_bounds(instance: Instance, time_limit: float, without: Sequence[str] = ()) -> Iterator[TimedBound]:
    """The problem's bounds, and then that of `auto`, whose exact searches get the time that is left."""
    left = time_limit
    for bound in timed_bounds(instance, time_limit, without):
        left -= bound.seconds
        yield bound
    if 0 < left < math.inf and instance.problem in BUILT_IN:
        result = execute(instance, method_for(instance, "auto"), checked_budget(left), {})
        if result.bound is not None and result.bound_basis is not None:
            yield TimedBound("auto", Fraction(result.bound), result.seconds, Basis(result.bound_basis))
        if result.stopped_by == "interrupt":
            raise KeyboardInterrupt


def relaxation(instance: Instance, model: MethodLike, time_limit: float) -> Relaxation:
    """Solve a model's LP relaxation. As in a paper's table, its value is not rounded up to a whole objective."""
    from lotbench.solvers import pyomo_adapter, translation

    method = method_for(instance, model)
    method.builder()
    wait_for_free_cores()
    run, values = Run(instance, Budget(time_limit, threads=1), compile_clock.other_time), list[Exact]()

    def work() -> None:
        formulation = formulation_for(method, run)
        if is_cpsat(formulation.model):
            raise InputError(f"the model of {method.name} is for CP-SAT, which has no LP relaxation")
        if method.is_users:
            matrices = translation.translated(formulation.model, run)
            value = pyomo_adapter.relaxation_value(matrices, float(formulation.unit), run)
            if has_own_objective(formulation):
                raise InputError(
                    f"its objective is replaced, so its LP, {figure_text(value)}, is no bound on the instance"
                )
            values.extend([] if value is None else [exact(value)])
        elif (safe := pyomo_adapter.relaxation_bound(formulation, run)) is not None:
            whole = rounded_up(safe, run.step)  # where that only undoes the safety margin
            values.append(whole if whole - safe <= NOISE * max(whole, -whole, 2) else safe)

    def blamed_work() -> None:
        with blaming(method.name, run):
            work()

    supervise(run, blamed_work if method.is_users else work, user_function=method.name if method.is_users else None)
    if run.stopped_by == "interrupt":
        raise KeyboardInterrupt
    if run.user_log.failure is not None:
        raise InputError(f"{run.user_log.output}{run.user_log.message}")
    if not values:
        note(f"The LP relaxation of {method.name} has no optimum, or had none when it was stopped.")
    return Relaxation(values[0] if values else None, run.elapsed(), method.is_users)
