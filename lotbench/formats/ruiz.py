"""The layout of Ruiz's set with changeovers, and of Vallada's with due dates.

The numbers of jobs and of machines have a line each. Then come the due dates, if any, in one line; a row of times
per job; and the changeovers, if any, as a matrix per machine with a row per previous job.
"""

from typing import Any, NamedTuple

from lotbench.errors import InputError
from lotbench.formats.number_lines import Line, require_within_limits


class Content(NamedTuple):
    times: list[list[float]]
    due_dates: list[float] | None
    changeovers: list[list[list[float]]] | None
    remark: str


def begins(lines: list[Line]) -> bool:
    return len(lines) > 2 and len(lines[0].words) == len(lines[1].words) == 1


def parse(lines: list[Line]) -> Content:
    jobs, machines, body = _count(lines[0], "jobs"), _count(lines[1], "machines"), lines[2:]
    require_within_limits(lines[0], jobs, machines)
    is_dated = len(body) in (jobs + 1, jobs + 1 + jobs * machines) and len(body) != jobs + jobs * machines
    first = body[0].numbers(signed=True) if is_dated else None
    if first is not None and _counts_machines(first, jobs, machines):
        raise InputError(
            f"{body[0].place}: looks like the numbers of machines in {machines} stages. "
            "This is a hybrid flow shop; lotbench reads this layout with one machine per stage"
        )
    if not is_dated and len(body) not in (jobs, jobs + jobs * machines):
        raise InputError(
            f"{lines[0].place}: {jobs} jobs on {machines} machines need {jobs} rows of times, {jobs + 1} rows with "
            f"due dates or {jobs + jobs * machines:,} with changeovers; found {len(body):,}"
        )
    due_dates = body.pop(0).numbers(jobs, signed=True) if is_dated else None
    times, rows = [line.numbers(machines) for line in body[:jobs]], [line.numbers(jobs) for line in body[jobs:]]
    changeovers = [rows[at : at + jobs] for at in range(0, len(rows), jobs)]
    remark = "" if due_dates or changeovers else f"read as {jobs} jobs on {machines} machines, with a row per job"
    return Content(times, due_dates, changeovers or None, remark)


def _count(line: Line, kind: str) -> int:
    (count,) = line.numbers()
    if not isinstance(count, int) or count == 0:
        raise InputError(f"{line.place}: expected the number of {kind}, found {count}")
    return count


def _counts_machines(numbers: list[Any], jobs: int, machines: int) -> bool:
    """Hybrid shops come in the same layout, with their machines per stage in place of the due dates."""
    return len(numbers) == machines and all(isinstance(each, int) and 0 < each <= max(jobs, 10) for each in numbers)
