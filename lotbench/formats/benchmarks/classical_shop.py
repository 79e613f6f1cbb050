"""A shop as a benchmark file gives it, and the problem that it is read as."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from lotbench.errors import InputError, shown
from lotbench.formats.benchmarks import flexible
from lotbench.formats.benchmarks.flexible import Choices
from lotbench.formats.benchmarks.number_lines import Line, Route
from lotbench.formats.options import Stated, note_replaced
from lotbench.notes import caution, note
from lotbench.option_table import BATCH_SHOP, FLOW_SHOP, JOB_SHOP


@dataclass(frozen=True)
class ClassicalShop:
    routes: list[Route]
    name: str = ""
    remark: str = ""  # how an open point was settled
    names_machines: bool = True
    options: dict[str, Stated] = field(default_factory=dict)  # from lines such as `sublots: 3`
    due_dates: list[float] | None = None
    dates: list[dict[str, Any]] | None = None  # further keys of each lot, which leave the objective as it is
    changeovers: list[list[list[float]]] | None = None
    stages: list[int] | None = None  # the machines of each
    choices: list[Choices] = field(default_factory=list)  # in place of the routes
    doubt: str = ""  # another layout that fits too
    batch_shop: dict[str, Any] | None = None  # its JSON form, in place of the routes

    @classmethod
    def flexible(cls, lines: list[Line], machines: int) -> "ClassicalShop":
        return cls.of_choices([flexible.choices(line, machines) for line in lines])

    @classmethod
    def of_choices(
        cls, jobs: list[Choices], remark: str = "", dates: list[dict[str, Any]] | None = None
    ) -> "ClassicalShop":
        if any(len(step) > 1 for job in jobs for step in job):
            return cls([], choices=jobs, remark=remark, dates=dates)
        return cls([[only for (only,) in job] for job in jobs], remark=remark, dates=dates)

    @classmethod
    def flow(cls, times_by_job: list[Any], remark: str = "") -> "ClassicalShop":
        return cls([list(enumerate(times, 1)) for times in times_by_job], remark=remark, names_machines=False)

    def json_form(self, source: str, options: Mapping[str, Any]) -> dict[str, Any]:
        """The shop's JSON form, in which a job is one divisible lot of size 1.

        `options` are the file's and the user's, and are applied later.

        A hybrid flow shop comes as a flow shop with the key `machines`.
        """
        problem, machines = options.get("problem"), options.get("machines")
        if self.batch_shop:
            return self._one_batch_machine(self.batch_shop, source, options)
        orders = {tuple(machine for machine, _ in route) for route in self.routes}
        is_flow = len(orders) == 1 and len(set(*orders)) == len(self.routes[0])
        if problem not in (None, FLOW_SHOP, JOB_SHOP, BATCH_SHOP):
            raise InputError(f"{source}: holds a classical flow or job shop, which cannot be read as {shown(problem)}")
        if problem in (FLOW_SHOP, BATCH_SHOP) and not is_flow:
            cause = "a choice of machines" if self.choices else "different routes"
            raise InputError(f"{source}: its jobs have {cause}, so it is no flow shop")
        if self.remark:
            note(f"{source}: {self.remark}.")
        if self.doubt:
            caution(self.doubt)
        if problem == BATCH_SHOP:
            return self._as_batch_shop(source)
        if self.stages:
            return self._with_stages(problem, source, machines)
        if is_flow and (problem != JOB_SHOP or machines is not None):
            if problem is None and machines is None and self.names_machines:
                note(f"{source}: read as a flow shop, since all routes are alike; --problem can say otherwise.")
            return self._as_flow_shop()
        if self.due_dates or self.changeovers:
            return self._as_flow_shop() | {"machines": [1] * len(self.routes[0])}
        routes: list[Any] = [[{"options": step} for step in job] for job in self.choices] or self.routes
        return {"problem": JOB_SHOP, "divisible": True, "lots": self._lots("route", routes)}

    def _lots(self, key: str, values: list[Any]) -> list[dict[str, Any]]:
        dates = self.dates or [{}] * len(values)
        return [{"size": 1, key: value} | own for value, own in zip(values, dates, strict=True)]

    def _one_batch_machine(self, data: dict[str, Any], source: str, options: Mapping[str, Any]) -> dict[str, Any]:
        if options.get("problem", BATCH_SHOP) != BATCH_SHOP:
            raise InputError(f"{source}: holds one batch machine, which cannot be read as {shown(options['problem'])}")
        if self.doubt:
            caution(self.doubt)
        if "objective" not in options:
            note(f"{source}: one batch machine, with the objective max-lateness; --objective can say otherwise.")
        note_replaced({"capacity": Stated("capacity", data["capacity"], source)}, options)
        return data

    def _as_batch_shop(self, source: str) -> dict[str, Any]:
        if self.stages or self.changeovers:
            found = "machines per stage" if self.stages else "changeovers"
            raise InputError(f"{source}: has {found}, which {BATCH_SHOP} does not have")
        note(f"{source}: each job is of size 1, so the capacity counts the jobs of a batch.")
        data = self._as_flow_shop()
        return {"problem": BATCH_SHOP, "objective": data.get("objective", "makespan"), "jobs": data["lots"]}

    def _with_stages(self, problem: str | None, source: str, machines: Any) -> dict[str, Any]:
        if problem == FLOW_SHOP and self.due_dates:
            return self._as_flow_shop()
        if problem == FLOW_SHOP and machines is None:
            raise InputError(f"{source}: holds a hybrid flow shop, which is read as {JOB_SHOP}")
        if self.due_dates:
            caution(
                f"{source}: {shown(self.stages)} is read as the machines per stage of a hybrid flow shop. "
                f"If these are due dates, give --problem {FLOW_SHOP}."
            )
        note_replaced({"machines": Stated("machines", self.stages, source)}, {"machines": machines})
        return replace(self, due_dates=None)._as_flow_shop() | {
            "machines": self.stages if machines is None else machines
        }

    def _as_flow_shop(self) -> dict[str, Any]:
        lots = self._lots("times", [[time for _, time in route] for route in self.routes])
        data: dict[str, Any] = {"problem": FLOW_SHOP, "divisible": True, "lots": lots}
        if self.due_dates:
            dated = [lot | {"due": due} for lot, due in zip(lots, self.due_dates, strict=True)]
            data |= {"objective": "tardiness", "lots": dated}
        return data | ({"changeovers": self.changeovers} if self.changeovers else {})
