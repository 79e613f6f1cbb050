"""Release dates, due dates and weights, and the four objectives that are made of them."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

from lotbench.exact import Exact, exact
from lotbench.features import Feature, Objective
from lotbench.problems.fields import Amount, Item, Signed

ObjectiveName = Literal["makespan", "flow-time", "tardiness", "max-lateness"]


class Dated(Item):
    release: Annotated[Amount, Feature.RELEASE_DATES] = 0
    """The release date: when the lot or job arrives at its first machine."""
    due: Annotated[Signed | None, Feature.BASIC] = None
    """The due date, for tardiness and lateness."""
    weight: Annotated[Amount, Feature.BASIC] = 1
    """The weight of the lot or job in the flow time and the tardiness."""

    written_if_set: ClassVar[Mapping[str, Any]] = {"release": 0, "weight": 1}


def require_due_dates(objective: ObjectiveName, key: str, items: Sequence[Dated]) -> None:
    for position, item in enumerate(items if objective in ("tardiness", "max-lateness") else ()):
        if item.due is None:
            raise ValueError(f"{key}[{position}].due: is missing; the objective {objective} needs it")


def dates_taken_off(objective: str, items: Sequence[Dated]) -> list[float]:
    """The date that the objective subtracts from each item's completion time: 0, its release or its due date."""
    if objective == "makespan":
        return [0] * len(items)
    return [item.release if objective == "flow-time" else item.due or 0 for item in items]


def weights_that_count(objective: Objective, items: Sequence[Dated]) -> list[Exact]:
    """Each item's weight in a sum. A maximum ignores weights, so there they are all 1."""
    return [exact(item.weight) for item in items] if objective.is_sum else [1] * len(items)


def objective_of(objective: ObjectiveName, items: Sequence[Dated], ends: Sequence[Exact]) -> Exact:
    """The exact objective value of these completion times, for the checkers."""
    ended = zip(items, ends, strict=True)
    match objective:
        case "makespan":
            return max(ends)
        case "flow-time":
            return sum(exact(item.weight) * (end - exact(item.release)) for item, end in ended)
        case "tardiness":
            return sum(exact(item.weight) * max(0, end - exact(item.due or 0)) for item, end in ended)
        case "max-lateness":
            return max(end - exact(item.due or 0) for item, end in ended)
