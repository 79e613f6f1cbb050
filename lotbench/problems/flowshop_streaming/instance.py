from collections.abc import Iterable
from fractions import Fraction
from typing import Self

from pydantic import model_validator

from lotbench.problems.base import Solution, counted, require_one_per_machine
from lotbench.problems.fields import Amount, Flag
from lotbench.problems.streaming import StreamedLot, StreamingInstance

MOST_OPERATIONS = 20_000_000


class Lot(StreamedLot):
    times: tuple[Amount, ...]


class FlowShop(StreamingInstance):
    idling: Flag = True
    intermingling: Flag = False
    lots: tuple[Lot, ...]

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
        return self.intermingling and any(lot.sublots > 1 for lot in self.lots)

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
