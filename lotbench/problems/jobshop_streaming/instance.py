from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import model_validator

from lotbench.features import Feature, Objective, handles
from lotbench.problems.base import counted
from lotbench.problems.fields import Amount, Many, Name
from lotbench.problems.jobshop_streaming.solution import JobShopSolution
from lotbench.problems.streaming import StreamedLot, StreamingInstance

MOST_OPERATIONS = 200_000  # a solution lists every one


class RoutedLot(StreamedLot):
    """A lot of a job shop: `RoutedLot(size=4, sublots=2, route=[("lathe", 3), ("mill", 1)])`."""

    route: Many[tuple[Name, Amount]]
    """Each step's machine, and the processing time of one item on it. Machines may be skipped or revisited."""


class JobShop(StreamingInstance):
    """Each lot has a route of its own, and is split into sublots. Minimise the makespan.

    `JobShop(lots=[RoutedLot(size=4, sublots=2, route=[("lathe", 3), ("mill", 1)])])`
    """

    problem: Annotated[Literal["jobshop-streaming"], Feature.BASIC] = "jobshop-streaming"
    lots: Many[RoutedLot]

    @property
    def solution_class(self) -> type[JobShopSolution]:
        return JobShopSolution

    @model_validator(mode="after")
    def _validate(self) -> Self:
        for position, lot in enumerate(self.lots):
            if not lot.route:
                raise ValueError(f"lots[{position}].route: expected at least one step, found none")
        self._validate_lots(self.lots, sum(lot.sublots * len(lot.route) for lot in self.lots), MOST_OPERATIONS)
        return self

    def machines(self) -> list[str]:
        """Numbers in their order, other names as they first appear."""
        names = list(dict.fromkeys(machine for lot in self.lots for machine, _ in lot.route))
        return sorted(names, key=lambda name: (len(name), name)) if all(map(str.isdigit, names)) else names

    @handles(Objective.MAKESPAN, Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS)
    def objective_step(self) -> Fraction | None:
        return self._step(self.lots, {time for lot in self.lots for _, time in lot.route})

    def outline(self) -> str:
        sizes = counted(len(self.lots), "lot"), counted(len(self.machines()), "machine")
        return ", ".join([*sizes, self._sizing_outline(self.lots)])
