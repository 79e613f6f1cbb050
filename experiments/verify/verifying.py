"""The entry point `verify`, which sets up a search from the user's arguments and turns it into a verdict."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from lotbench.errors import InputError
from lotbench.experiments.verify.findings import Verification
from lotbench.experiments.verify.optima import Prover
from lotbench.experiments.verify.search import Search
from lotbench.experiments.verify.setting import Setting, Subject, option_names
from lotbench.experiments.verify.trials import UNPROVEN, Trials
from lotbench.features import Feature
from lotbench.notes import hushed
from lotbench.parameters import Parameter
from lotbench.plugins.resolving import MethodLike
from lotbench.problems.base import Instance, counted
from lotbench.solving.execution import checked_budget

Progress = Callable[[float, int, bool], object]


def verify(
    subject: Subject,
    method: MethodLike,
    exact: bool = False,
    time_limit: float = 30,
    seed: int = 0,
    *,
    count: int | None = None,
    run_limit: float | None = None,
    iterations: int | None = None,
    solver: str = "highs",
    parameters: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    **keywords: Any,
) -> Verification:
    """Try to refute a function on small random instances whose optima are proven. Passing is no proof.

    `subject` is a problem's name, or an instance or its file, whose options the small ones then have. `method` is a
    function as `solve` takes it, "mine.py:function", or the name of one of lotbench's. It is refuted by a solution that
    the checker refuses, a bound above the optimum, or a failure; a model, and with `exact` any function, also by
    another value than the optimum.

    It ends after `time_limit` seconds or `count` instances. `run_limit` is the function's time limit on each.
    Further keywords are instance options, such as `sublots=2`, or else the function's parameters; `parameters` holds
    those whose names are taken. `progress(seconds, instances, is_refuted)` is called after each run. Ctrl-C returns
    what was found so far.
    """
    names = option_names(subject)
    setting = Setting.of(subject, method, {key: value for key, value in keywords.items() if key in names})
    own = {key: value for key, value in keywords.items() if key not in names} | dict(parameters or {})
    return verify_in(setting, own, exact, time_limit, seed, count, run_limit, iterations, solver, progress)


def verify_in(
    setting: Setting,
    parameters: Mapping[str, Any],
    exact: bool,
    time_limit: float,
    seed: int,
    count: int | None,
    run_limit: float | None,
    iterations: int | None,
    solver: str,
    progress: Progress | None,
) -> Verification:
    problem, given, family, entry = setting
    entry.settle(parameters)
    budget = checked_budget(time_limit, iterations, seed, 1, solver)
    most = Parameter("count", int, None, "", least=1).accept(count) or math.inf
    run_limit = Parameter("run_limit", float, None, "", least=0.001).accept(run_limit)
    exact = Parameter("exact", bool, False, "").accept(exact)
    trials = Trials(Prover(problem), entry, parameters, budget, exact, run_limit)

    def report() -> None:
        if progress is not None:
            progress(search.elapsed(), search.instances, search.counterexample is not None)

    search = Search(family, trials, budget.seed, budget.time_limit, report)
    try:
        with hushed():
            stopped_by = search.run(most)
    except KeyboardInterrupt:
        stopped_by = "interrupt"
    if not search.instances and stopped_by != "interrupt":
        causes = "; ".join(f"{counted(number, 'instance')} {cause}" for cause, number in search.skipped.items())
        raise InputError(f"{entry.name} could not be verified on any instance. There were: {causes}")
    return Verification(
        problem=problem.name,
        method=entry.name,
        instances=search.instances,
        skipped=search.skipped.total(),
        counterexample=search.counterexample,
        worst_ratio=None if search.worst is None else search.worst[0],
        worst=None if search.worst is None else search.worst[1],
        seconds=round(search.elapsed(), 3),
        seed=budget.seed,
        stopped_by=stopped_by,
        warnings=_warnings(search, given),
    )


def _warnings(search: Search, given: Instance | None) -> list[str]:
    found = [
        f"Not counted: {counted(number, 'instance')} {cause}."
        for cause, number in search.skipped.items()
        if cause != UNPROVEN or number > search.instances
    ]
    if missed := search.missed_without_ratio:
        found.append(f"It missed an optimum of 0 or less on {counted(missed, 'instance')}, where there is no ratio.")
    untried = Feature.BASIC if given is None else given.features() & ~search.features
    if untried and search.counterexample is None:
        found.append(f"No instance had {' or '.join(untried.names())}.")
    return found
