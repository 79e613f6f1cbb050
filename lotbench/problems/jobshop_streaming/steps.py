"""The forms of a route's step: a pair, its long form with setups, or a choice among several of either."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import WrapValidator, model_validator

from lotbench.errors import shown
from lotbench.problems.fields import Amount, Form, Many, Name


class Option(NamedTuple):
    """One machine option of a step, whichever form it was written in."""

    machine: str
    time: float
    setup: float = 0
    sublot_setup: float = 0


class RouteStep(Form):
    """A step with setups: `RouteStep(machine="mill", time=1, setup=2)`. Without any, it is kept as a pair."""

    machine: Name
    time: Amount
    """The processing time of one item. If it is 0, the step needs neither machine nor setup."""
    setup: Amount = 0
    """The setup time before a sublot that does not follow one of the same lot and step."""
    sublot_setup: Amount = 0
    """The setup time before every sublot."""

    written_if_set: ClassVar[Mapping[str, Any]] = {"setup": 0, "sublot_setup": 0}


def _on_one_machine(given: Any, as_pair: Callable[[Any], Any]) -> Any:
    if not isinstance(given, Mapping | Form):
        return as_pair(given)
    step = RouteStep.model_validate(given)
    return step if step.setup or step.sublot_setup else (step.machine, step.time)


if TYPE_CHECKING:
    OnOneMachine = tuple[str, float] | RouteStep
else:
    OnOneMachine = Annotated[tuple[Name, Amount], WrapValidator(_on_one_machine)]


class MachineChoice(Form):
    """A step that each sublot takes on one of several machines: `MachineChoice(options=[("a", 3), ("b", 4)])`."""

    options: Many[OnOneMachine]

    @model_validator(mode="after")
    def _validate(self) -> Self:
        if not self.options:
            raise ValueError("options: expected at least one machine, found none")
        first: dict[str, int] = {}
        for at, option in enumerate(options_of(self)):
            if (earlier := first.setdefault(option.machine, at)) != at:
                raise ValueError(f"options[{at}]: the machine {shown(option.machine)} is in options[{earlier}] too")
        return self


def _any_step(given: Any, as_pair: Callable[[Any], Any]) -> Any:
    if isinstance(given, MachineChoice) or (isinstance(given, Mapping) and not {"machine", "time"} & given.keys()):
        choice = MachineChoice.model_validate(given)
        return choice if len(choice.options) > 1 else choice.options[0]
    return _on_one_machine(given, as_pair)


if TYPE_CHECKING:
    Step = OnOneMachine | MachineChoice
else:
    Step = Annotated[tuple[Name, Amount], WrapValidator(_any_step)]


def options_of(step: Step) -> tuple[Option, ...]:
    if isinstance(step, tuple):
        return (Option(*step),)
    if isinstance(step, RouteStep):
        return (Option(step.machine, step.time, step.setup, step.sublot_setup),)
    return tuple(option for each in step.options for option in options_of(each))
