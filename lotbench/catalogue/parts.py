"""What a problem consists of. Each protocol is met by one module of the problem's package."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from lotbench.problems.base import Instance, Solution, Table, Verdict
from lotbench.problems.given_times import Key, Rules

if TYPE_CHECKING:
    from lotbench.formats.tables.records import Records
    from lotbench.plots.canvas import Canvas

Own = TypeVar("Own", bound=Instance)
Taken = TypeVar("Taken", bound=Instance, contravariant=True)


class Checker(Protocol[Taken]):
    """Shares no code with any search."""

    def check(self, instance: Taken, solution: Solution) -> Verdict: ...

    def describe(self, instance: Taken, solution: Solution) -> Table: ...


class Timing(Protocol[Taken]):
    """The checker of a problem whose solutions may carry `starts`."""

    def rules(self, instance: Taken, solution: Solution) -> Rules: ...

    def starts_form(self, instance: Taken, solution: Solution, start_of: Callable[[Key], float]) -> Any:
        """The value of `starts`."""


class TableForm(Protocol[Taken]):
    """Maps the rows of a CSV file or a sheet to the JSON form, and back."""

    @property
    def FIELDS(self) -> Sequence[str]:
        """The fields of an instance that a column with an unknown header could be."""

    @property
    def SOLUTION_NEEDS(self) -> Sequence[Sequence[str]]:
        """Groups of columns; a solution's table has one of each."""

    def affinity(self, table: Records, options: Mapping[str, Any]) -> int:
        """How well the headers fit this problem; 0 if not at all."""

    def instance_from(self, table: Records, options: Mapping[str, Any]) -> dict[str, Any]: ...

    def instance_rows(self, instance: Taken) -> list[dict[str, Any]]: ...

    def solution_from(self, instance: Taken, table: Records) -> Solution: ...

    def solution_rows(self, instance: Taken, solution: Solution) -> list[dict[str, Any]]: ...


class Chart(Protocol[Taken]):
    def draw(self, canvas: Canvas, instance: Taken, solution: Solution, bound: float | None) -> None: ...


@dataclass(frozen=True)
class Parts(Generic[Own]):
    instance_class: type[Own]
    checker: Checker[Own]
    table: TableForm[Own] | None
    generate: Callable[..., dict[str, Any]]  # takes a `random.Random` and the settings; gives the JSON form
    chart: Callable[[], Chart[Own]]  # a function, since matplotlib is slow to import
    second_phase: Callable[[Own, Solution], dict[str, Any]] | None = None  # what `--sequence` solves next
    timing: Timing[Own] | None = None
