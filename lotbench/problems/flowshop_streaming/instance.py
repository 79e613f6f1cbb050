from collections.abc import Iterable
from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import model_validator

from lotbench.features import Feature, Objective, handles
from lotbench.problems.base import Solution, counted, require_one_per_machine
from lotbench.problems.fields import Amount, Flag, Many
from lotbench.problems.flowshop_streaming.solution import FlowShopSolution
from lotbench.problems.streaming import StreamedLot, StreamingInstance

MOST_OPERATIONS = 20_000_000


class Lot(StreamedLot):
    """A lot of a flow shop: `Lot(size=64, sublots=4, times=[2, 7])`."""

    times: Many[Amount]
    """The processing time of one item on each machine."""


class FlowShop(StreamingInstance):
    """Lots pass the same machines in one order, split into sublots. Minimise the makespan.

    `FlowShop(lots=[Lot(size=64, sublots=4, times=[2, 7])], sizing="consistent")`
    """

    problem: Annotated[Literal["flowshop-streaming"], Feature.BASIC] = "flowshop-streaming"
    idling: Annotated[Flag, Feature.NO_IDLING] = True
    """Whether a machine may pause between the sublots of a lot."""
    intermingling: Annotated[Flag, Feature.INTERMINGLING] = False
    """Whether sublots of different lots may alternate. It needs idling."""
    lots: Many[Lot]

    @property
    def solution_class(self) -> type[FlowShopSolution]:
        return FlowShopSolution

    @model_validator(mode="after")
    def _validate(self) -> Self:
        require_one_per_machine("lots", self.lots, "times")
        if self.intermingling and not self.idling:
            raise ValueError("intermingling: needs idling, since other lots interrupt a lot's sublots")
        self._validate_lots(self.lots, self.machine_count * sum(lot.sublots for lot in self.lots), MOST_OPERATIONS)
        return self

    @property
    def machine_count(self) -> int:
        return len(self.lots[0].times)

    def mingles(self) -> bool:
        return Feature.INTERMINGLING in self.features()

    @handles(
        Objective.MAKESPAN,
        Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS | Feature.NO_IDLING | Feature.INTERMINGLING,
    )
    def objective_step(self) -> Fraction | None:
        return self._step(self.lots, {time for lot in self.lots for time in lot.times})

    def outline(self) -> str:
        parts = [
            counted(len(self.lots), "lot"),
            counted(self.machine_count, "machine"),
            self._sizing_outline(self.lots),
        ]
        return ", ".join(parts + ["no idling"] * (not self.idling) + ["intermingling"] * self.intermingling)

    def equal_solution(self, order: Iterable[int]) -> Solution:
        """The solution with equal sublots and the lots in this order."""
        return {
            "sequence": [self.lots[lot].name for lot in order],
            "sizes": {lot.name: self.equal_sizes(lot) for lot in self.lots},
        }

    def order_of(self, solution: Solution) -> list[int]:
        """The lots' positions in the instance, in the order of a solution."""
        position = {lot.name: index for index, lot in enumerate(self.lots)}
        return [position[name] for name in solution["sequence"]]
