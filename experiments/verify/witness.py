"""Runs a user's function as `solve` does, but keeps a solution that is refused, and forgives a solver's noise."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from lotbench.checking import bare_solution, judge
from lotbench.errors import InputError
from lotbench.formats.json_form import plain_data
from lotbench.plugins import built_models
from lotbench.plugins.answers import Answers, Claiming
from lotbench.plugins.functions import UsersMethod, blaming, call_of, follow
from lotbench.problems.base import Instance, Solution
from lotbench.run import Run
from lotbench.solvers.formulation import Formulation, is_cpsat, is_model

DIGITS_TRIED = (9, 6, 4)
# In a checkout this file lies outside the package's folder, so its frame and the next pass for the user's.
_OUR_FRAMES = re.compile(r'^  File ".*(?:verify.witness|plugins.functions)\.py", .*\n(?:    .*\n)*', re.MULTILINE)


@dataclass
class Seen:
    refused: Solution | None = None  # the first one, if it has the form of a solution
    has_noise: bool = False
    has_model: bool = False


@dataclass(frozen=True)
class Witnessed(UsersMethod):
    seen: Seen = field(kw_only=True, default_factory=Seen)

    def function(self, instance: Instance) -> Callable[..., None]:
        return partial(_witness, self)


def _witness(method: Witnessed, instance: Instance, run: Run, /, **settings: Any) -> None:
    answers = _Forgiving(method.name, run, method.seen)
    with blaming(method.name, run):
        returned = call_of(method.call, instance, run, settings)
        follow(returned if isinstance(returned, Iterator) else iter([returned]), answers, run)
    run.testimony.output = _OUR_FRAMES.sub("", run.testimony.output)


class _Forgiving(Answers):
    def __init__(self, name: str, run: Run, seen: Seen) -> None:
        super().__init__(name, run)
        self.seen = seen

    def take(self, value: Any) -> None:
        if not (isinstance(value, Formulation) or is_model(value)):
            return super().take(value)
        self.seen.has_model = True
        if is_cpsat((formulation := built_models.formulation_of(value, self.run)).model):
            return super().take(formulation)
        from lotbench.experiments.verify.polishing import Polisher  # imports Pyomo

        polisher = Polisher(formulation, self.run)
        super().take(replace(formulation, decode=polisher.keep))
        for value_of in polisher.polished():
            Claiming(self, formulation, None).solution(value_of)

    def take_solution(self, given: Any, replaces: bool = False) -> None:
        if isinstance(given, Mapping) and not self._passes(given):
            rounded = (_rounded(plain_data(given), digits) for digits in DIGITS_TRIED)
            if (clean := next(filter(self._passes, rounded), None)) is not None:
                given, self.seen.has_noise = clean, True
            elif self.testimony.failure is None:
                with suppress(InputError):
                    self.seen.refused = dict(bare_solution(self.run.instance, given))
        super().take_solution(given, replaces)

    def _passes(self, given: Any) -> bool:
        try:
            solution = bare_solution(self.run.instance, given)
        except InputError:
            return False
        return judge(self.run.instance, solution).objective is not None


def _rounded(value: Any, digits: int) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(inner, digits) for key, inner in value.items()}
    if isinstance(value, list):
        return [_rounded(inner, digits) for inner in value]
    if isinstance(value, float):
        return int(number) if (number := round(value, digits)).is_integer() else number
    return value
