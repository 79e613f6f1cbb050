"""A shop as a benchmark file gives it, and the problem that it is read as."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from lotbench.errors import InputError, shown
from lotbench.formats.benchmarks.number_lines import Route
from lotbench.formats.options import Stated, note_replaced
from lotbench.notes import note
from lotbench.option_table import BATCH_SHOP, FLOW_SHOP, JOB_SHOP

Choices = list[Route]  # for each operation of a job, its machines with their times


@dataclass(frozen=True)
class ClassicalShop:
    """Two shops are equal if they stand for the same instance."""

    jobs: list[Choices]
    dates: list[dict[str, Any]] | None = None  # further keys of each job
    objective: str | None = None  # if it is not the makespan
    changeovers: list[list[list[float]]] | None = None
    stages: list[int] | None = None  # the machines of each
    capacity: float | None = None  # of a batch machine
    name: str = field(default="", compare=False)
    remark: str = field(default="", compare=False)  # how it was read
    names_machines: bool = field(default=True, compare=False)
    options: dict[str, Stated] = field(default_factory=dict, compare=False)  # from lines such as `sublots: 3`
    doubt: str = field(default="", compare=False)  # why this reading needs the user's word
    is_unlikely: bool = field(default=False, compare=False)  # any other reading goes first

    @classmethod
    def routed(cls, routes: Sequence[Route], names_machines: bool = True) -> "ClassicalShop":
        return cls([[[step] for step in route] for route in routes], names_machines=names_machines)

    @classmethod
    def flow(cls, times_by_job: Sequence[Any]) -> "ClassicalShop":
        return cls.routed([list(enumerate(times, 1)) for times in times_by_job], names_machines=False)

    def has_choice(self) -> bool:
        return any(len(step) > 1 for job in self.jobs for step in job)

    def is_flow_shop(self) -> bool:
        orders = {tuple(step[0][0] for step in job) for job in self.jobs}
        return len(orders) == 1 and len(set(*orders)) == len(self.jobs[0]) and not self.has_choice()

    def json_form(self, source: str, options: Mapping[str, Any]) -> dict[str, Any]:
        """The shop's JSON form, in which a job is one divisible lot of size 1.

        `options` are the file's and the user's, and are applied later. A hybrid flow shop comes as a flow shop with
        the key `machines`.
        """
        problem, machines, is_flow = options.get("problem"), options.get("machines"), self.is_flow_shop()
        if problem not in (
            (None, BATCH_SHOP) if self.capacity is not None else (None, FLOW_SHOP, JOB_SHOP, BATCH_SHOP)
        ):
            kind = "a classical flow or job shop" if self.capacity is None else "one batch machine"
            raise InputError(f"{source}: holds {kind}, which cannot be read as {shown(problem)}")
        if problem in (FLOW_SHOP, BATCH_SHOP) and not is_flow:
            cause = "a choice of machines" if self.has_choice() else "different routes"
            raise InputError(f"{source}: its jobs have {cause}, so it is no flow shop")
        if self.remark:
            note(f"{source}: {self.remark}.")
        data: dict[str, Any] = {"objective": self.objective} if self.objective else {}
        if self.objective and "objective" not in options:
            note(f"{source}: read with the objective {self.objective}; --objective can say otherwise.")
        if problem == BATCH_SHOP or self.capacity is not None:
            return data | self._as_batch_shop(source, options)
        if not is_flow or (problem == JOB_SHOP and not (machines or self.stages or self.changeovers or self.objective)):
            has_choice = self.has_choice()
            routes = [[{"options": step} if has_choice else step[0] for step in job] for job in self.jobs]
            return data | {"problem": JOB_SHOP, "divisible": True, "lots": self._lots("route", routes)}
        if problem is None and machines is None and self.names_machines:
            note(f"{source}: read as a flow shop, since all routes are alike; --problem can say otherwise.")
        if self.stages:
            if problem == FLOW_SHOP and machines is None:
                raise InputError(f"{source}: holds a hybrid flow shop, which is read as {JOB_SHOP}")
            note_replaced({"machines": Stated("machines", self.stages, source)}, options)
        if self.stages or (problem == JOB_SHOP and machines is None):
            data["machines"] = machines or self.stages or [1] * len(self.jobs[0])
        data |= {"changeovers": self.changeovers} if self.changeovers else {}
        return data | {"problem": FLOW_SHOP, "divisible": True, "lots": self._lots("times", self._times())}

    def _times(self) -> list[list[float]]:
        return [[step[0][1] for step in job] for job in self.jobs]

    def _lots(self, key: str, values: list[Any]) -> list[dict[str, Any]]:
        dates = self.dates or [{}] * len(values)
        return [{"size": 1, key: value} | own for value, own in zip(values, dates, strict=True)]

    def _as_batch_shop(self, source: str, options: Mapping[str, Any]) -> dict[str, Any]:
        if self.stages or self.changeovers:
            found = "machines per stage" if self.stages else "changeovers"
            raise InputError(f"{source}: has {found}, which {BATCH_SHOP} does not have")
        data = {"problem": BATCH_SHOP, "jobs": self._lots("times", self._times())}
        if self.capacity is None:
            note(f"{source}: each job is of size 1, so the capacity counts the jobs of a batch.")
            return data
        note_replaced({"capacity": Stated("capacity", self.capacity, source)}, options)
        return data | {"capacity": self.capacity}
