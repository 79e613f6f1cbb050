from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import model_validator

from lotbench.caching import per_instance
from lotbench.exact import common_unit, exact
from lotbench.features import (
    ANY_SETUP,
    COMPLETION_OBJECTIVES,
    FIXED_SIZES,
    LINE_OPTIONS,
    SUBLOT_CHOICES,
    Feature,
    Objective,
    handles,
)
from lotbench.option_table import features_brought_by
from lotbench.problems.base import Solution, counted, require_one_per_machine
from lotbench.problems.fields import Amount, Flag, Many
from lotbench.problems.flowshop_streaming.solution import FlowShopSolution
from lotbench.problems.objectives import Dated, ObjectiveName, dates_taken_off, require_due_dates, weights_that_count
from lotbench.problems.streaming import StreamedLot, StreamingInstance, require_square

MOST_OPERATIONS = 20_000_000


class Lot(Dated, StreamedLot):
    """A lot of a flow shop: `Lot(size=64, sublots=4, times=[2, 7])`."""

    times: Many[Amount]
    """The processing time of one item on each machine."""
    setups: Annotated[Many[Amount] | None, Feature.SETUPS] = None
    """The setup time on each machine before a sublot that does not follow one of its own lot."""
    sublot_setups: Annotated[Many[Amount] | None, Feature.SUBLOT_SETUPS] = None
    """The setup time on each machine before every sublot."""


class FlowShop(StreamingInstance):
    """A permutation flow shop whose lots are split into sublots. By default, minimise the makespan.

    `FlowShop(lots=[Lot(size=64, sublots=4, times=[2, 7])], sizing="consistent")`
    """

    problem: Annotated[Literal["flowshop-streaming"], Feature.BASIC] = "flowshop-streaming"
    idling: Annotated[Flag, features_brought_by("idling")] = True
    """Whether a machine may pause between the sublots of a lot."""
    intermingling: Annotated[Flag, features_brought_by("intermingling")] = False
    """Whether sublots of different lots may alternate. This requires `idling`."""
    objective: Annotated[ObjectiveName, Feature.BASIC] = "makespan"
    """The objective. Flow time and tardiness are weighted sums over the lots."""
    buffers: Annotated[Literal["unlimited", "blocking", "no-wait"], features_brought_by("buffers")] = "unlimited"
    """Where a sublot may wait: between machines, only on the machine that has finished it, or nowhere."""
    attached: Annotated[Flag, features_brought_by("attached")] = False
    """Whether setups are attached: a setup cannot start until its sublot has arrived."""
    transfers: Annotated[Many[Amount] | None, features_brought_by("transfers")] = None
    """The travel time from each machine to the next."""
    changeovers: Annotated[Many[Many[Many[Amount]]] | None, Feature.CHANGEOVERS] = None
    """Sequence-dependent setup times as [machine][from][to], by lot position.

    The first lot takes the changeover from itself.
    """
    lots: Many[Lot]

    written_if_set: ClassVar[Mapping[str, Any]] = {"objective": "makespan", "buffers": "unlimited", "attached": False}

    @property
    def solution_class(self) -> type[FlowShopSolution]:
        return FlowShopSolution

    @model_validator(mode="after")
    def _validate(self) -> Self:
        require_one_per_machine("lots", self.lots, "times", "setups", "sublot_setups")
        if self.intermingling and not self.idling:
            raise ValueError("intermingling: needs idling, since other lots interrupt a lot's sublots")
        if not self.idling and self.buffers != "unlimited":
            raise ValueError(f"buffers: {self.buffers} needs idling, since a machine must wait for its neighbours")
        require_due_dates(self.objective, "lots", self.lots)
        if self.transfers is not None and len(self.transfers) != self.machine_count - 1:
            raise ValueError(
                f"transfers: expected {self.machine_count - 1}, one for each gap between machines, "
                f"found {len(self.transfers)}"
            )
        self._validate_changeovers()
        self._validate_lots(self.lots, self.machine_count * sum(lot.sublots for lot in self.lots), MOST_OPERATIONS)
        return self

    def _validate_changeovers(self) -> None:
        if self.changeovers is None:
            return
        lots, found = len(self.lots), len(self.changeovers)
        if found != self.machine_count:
            raise ValueError(f"changeovers: expected a matrix for each of {self.machine_count} machines, found {found}")
        for machine, matrix in enumerate(self.changeovers):
            require_square(f"changeovers[{machine}]", matrix, lots)

    def _without_effect(self) -> Feature:
        """Features without effect, which here include setups, transfers and release dates that are all 0."""
        idle = super()._without_effect()
        for feature, rows in self._fixed_times().items():
            if not any(map(any, rows)):
                idle |= feature
        return idle | Feature.ATTACHED_SETUPS if ANY_SETUP in idle else idle

    def _fixed_times(self) -> dict[Feature, list[Sequence[float]]]:
        """The times that do not grow with a sublot's size, by feature."""
        return {
            Feature.SETUPS: [lot.setups for lot in self.lots if lot.setups],
            Feature.SUBLOT_SETUPS: [lot.sublot_setups for lot in self.lots if lot.sublot_setups],
            Feature.CHANGEOVERS: [row for matrix in self.changeovers or () for row in matrix],
            Feature.TRANSFERS: [self.transfers or ()],
            Feature.RELEASE_DATES: [[lot.release for lot in self.lots]],
        }

    @per_instance
    def fixed_times(self) -> set[float]:
        """Every setup, changeover, transfer and release date, and the due dates if they count."""
        return set(self.due_dates()).union(*(row for rows in self._fixed_times().values() for row in rows))

    def due_dates(self) -> list[float]:
        """The date that the objective subtracts from each lot's completion time: 0, its release or its due date."""
        return dates_taken_off(self.objective, self.lots)

    def minimises(self) -> Objective:
        return Objective(self.objective)

    def least_objective(self) -> int | None:
        return None if self.objective == "max-lateness" else 0

    @property
    def machine_count(self) -> int:
        return len(self.lots[0].times)

    def mingles(self) -> bool:
        return Feature.INTERMINGLING in self.features()

    @handles(COMPLETION_OBJECTIVES, FIXED_SIZES | SUBLOT_CHOICES | LINE_OPTIONS)
    def objective_step(self) -> Fraction | None:
        """A number that divides the optimum, since each earliest time is a signed sum of the instance's times."""
        if (step := self._step(self.lots, {time for lot in self.lots for time in lot.times})) is None:
            return None
        step = common_unit([step, *map(exact, self.fixed_times())])
        return step * common_unit(weights_that_count(self.minimises(), self.lots))

    def outline(self) -> str:
        parts = [
            counted(len(self.lots), "lot"),
            counted(self.machine_count, "machine"),
            self._sizing_outline(self.lots),
        ]
        parts += (self.features() & (Feature.NO_IDLING | Feature.INTERMINGLING | LINE_OPTIONS)).names()
        return ", ".join(parts + [f"objective {self.objective}"] * (self.objective != "makespan"))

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
