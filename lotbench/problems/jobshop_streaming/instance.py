from fractions import Fraction
from typing import Self

from pydantic import model_validator

from lotbench.problems.base import counted
from lotbench.problems.fields import Amount, Name
from lotbench.problems.streaming import StreamedLot, StreamingInstance

MOST_OPERATIONS = 200_000  # a solution lists every one


class Lot(StreamedLot):
    route: tuple[tuple[Name, Amount], ...]


class JobShop(StreamingInstance):
    lots: tuple[Lot, ...]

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

    def objective_step(self) -> Fraction | None:
        return self._step(self.lots, {time for lot in self.lots for _, time in lot.route})

    def outline(self) -> str:
        sizes = counted(len(self.lots), "lot"), counted(len(self.machines()), "machine")
        return ", ".join([*sizes, self._sizing_outline(self.lots)])
