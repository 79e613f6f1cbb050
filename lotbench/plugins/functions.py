"""A user's function as a method: how it is called, and what becomes of the values that it returns or yields."""

import inspect
import json
import math
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from types import CodeType
from typing import Any

from lotbench.catalogue import problem_of
from lotbench.catalogue.entries import Method
from lotbench.errors import InputError, SolverError, shown, unknown
from lotbench.features import ANY_INSTANCE
from lotbench.plugins import loading
from lotbench.plugins.answers import Answers
from lotbench.plugins.deadline import last_call, take_in_time
from lotbench.problems.base import Instance
from lotbench.solving.run import Run, Stopped

SECONDS_AFTER_PROOF = 0.1  # for a stream whose bound comes after its best solution
SECONDS_TO_RETURN = 0.1  # for a stream that watches the clock itself, and returns its best at the limit
_OF_THE_BUDGET = ("time_limit", "seed", "threads", "iterations", "start")
_ALWAYS_PASSED = ("time_limit", "seed")  # also to a function that only has **keywords


@dataclass(frozen=True)
class UsersMethod(Method):
    call: Callable[..., Any] = field(kw_only=True, repr=False)
    is_users = True

    def function(self, instance: Instance) -> Callable[..., None]:
        if _names_evaluator(self.call):  # its first compilation would else count against the user's time limit
            problem_of(instance).evaluator_class()
        return partial(_drive, self)

    def setting_names(self) -> list[str] | None:
        parameters = _parameters(self.call)
        if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            return None
        return [name for name, each in parameters.items() if name not in _OF_THE_BUDGET and _takes_keyword(each)]

    def settle(self, given: Mapping[str, Any]) -> dict[str, Any]:
        names = self.setting_names()
        for key in given:
            if key in _OF_THE_BUDGET or (names is not None and key not in names):
                raise InputError(f"method {self.name!r}: {unknown('parameter', key, names or ())}")
        for name, parameter in _parameters(self.call).items():
            if name in (names or ()) and name not in given and parameter.default is parameter.empty:
                raise InputError(f"method {self.name!r}: its parameter {name!r} has no default; set it")
        return dict(given)

    def spelled(self, given: Mapping[str, str]) -> dict[str, Any]:
        """Parse a command line's words as numbers, truth values or lists, unless the parameter's default is text."""
        parameters, values = _parameters(self.call), dict[str, Any](given)
        for key, word in given.items():
            if key not in parameters or not isinstance(parameters[key].default, str):
                with suppress(ValueError):
                    values[key] = json.loads(word.lower() if word in ("True", "False") else word)
        return self.settle(values)


def users_method(call: Callable[..., Any], name: str | None = None) -> UsersMethod:
    summary = (inspect.getdoc(call) or "").partition("\n")[0] if inspect.isroutine(call) else ""
    name = name or getattr(getattr(call, "func", call), "__name__", None) or type(call).__name__
    return UsersMethod(str(name), "heuristic", "", summary, "the user", uses_solver=True, scope=ANY_INSTANCE, call=call)


def call_of(function: Callable[..., Any], instance: Instance, run: Run, settings: Mapping[str, Any]) -> Any:
    """Call a user's function with as much of the budget as its signature names."""
    budget, parameters = run.budget, _parameters(function)
    offered = {"time_limit": budget.time_limit, "seed": budget.seed, "threads": budget.threads}
    offered |= {"iterations": budget.iterations} if budget.iterations is not None else {}
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    passed: dict[str, Any] = {
        key: value for key, value in offered.items() if key in parameters or (takes_any and key in _ALWAYS_PASSED)
    }
    if "iterations" in parameters and parameters["iterations"].default is inspect.Parameter.empty:
        passed.setdefault("iterations", None)
    if "start" in parameters:
        passed["start"] = None if run.start is None else instance.solution_class(**run.start)
    return run.user_log.call(function, instance.for_users_code(), **passed, **settings)


@contextmanager
def blaming(name: str, run: Run) -> Iterator[None]:
    """Turn whatever the block raises into the run's failure, with the name of the plug-in in its message."""
    try:
        with run.stopper.accepting():
            yield
    except Stopped:
        raise
    except KeyboardInterrupt:
        if run.stopped_by is None:  # else it is the one that we sent to stop the function
            run.stop("interrupt")
    except BaseException as error:
        is_ours = isinstance(error, InputError | SolverError) and not run.user_log.is_in_users_code
        run.user_log.output += "" if is_ours else loading.users_traceback(error)
        run.user_log.fail("error", f"{name}: {error}." if is_ours else f"{name} raised {loading.in_one_line(error)}.")
    finally:
        run.user_log.is_in_users_code = False


def _drive(method: UsersMethod, instance: Instance, run: Run, /, **settings: Any) -> None:
    answers = Answers(method.name, run)
    with blaming(method.name, run):
        returned = call_of(method.call, instance, run, settings)
        if isinstance(returned, Iterator):
            follow(returned, answers, run, "time_limit" in _parameters(method.call))
        else:
            take_in_time(answers, returned, run.elapsed(), is_returned=True)


def follow(stream: Iterator[Any], answers: Answers, run: Run, knows_limit: bool = False) -> None:
    """Take the answers of a user's stream until the stream or the run ends."""
    proven_at, user_log = None, run.user_log
    end = user_log.began_at + run.budget.time_limit + SECONDS_TO_RETURN if knows_limit else run.budget.time_limit
    while proven_at is None or run.elapsed() < proven_at + SECONDS_AFTER_PROOF:
        if user_log.has_given_solution:
            user_log.ends_at = end
        elif user_log.claimed_bound is not None:  # its one solution may be yet to come
            user_log.ends_at = last_call(run)
        try:
            value = user_log.call(next, stream)
        except StopIteration as ending:
            user_log.is_in_users_code, user_log.ends_at = False, math.inf
            return take_in_time(answers, ending.value, run.elapsed(), is_returned=True)
        user_log.ends_at = math.inf
        take_in_time(answers, value, run.elapsed())
        if run.over():
            break
        if proven_at is None and run.is_closed:
            proven_at = run.elapsed()
    if isinstance(stream, Generator):
        user_log.call(stream.close)


def _parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The parameters of a user's function that follow the instance."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # compiled functions may have no signature
        return {"keywords": inspect.Parameter("keywords", inspect.Parameter.VAR_KEYWORD)}
    if not parameters or parameters[0].kind in (inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.VAR_KEYWORD):
        raise InputError(
            f"{shown(getattr(function, '__name__', function))} must take the instance as its first argument"
        )
    return {each.name: each for each in parameters[1:]}


def _names_evaluator(call: Callable[..., Any]) -> bool:
    """Whether the function names `evaluator`, or one that it calls by name in its own module does."""
    function = getattr(call, "func", call)
    codes, space = [function.__code__] if inspect.isfunction(function) else [], getattr(function, "__globals__", {})
    for code in codes:
        called = (space.get(name) for name in code.co_names)
        further = [each.__code__ for each in called if inspect.isfunction(each) and each.__globals__ is space]
        codes += [each for each in (*code.co_consts, *further) if isinstance(each, CodeType) and each not in codes]
    return any("evaluator" in code.co_names for code in codes)


def _takes_keyword(parameter: inspect.Parameter) -> bool:
    return parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
