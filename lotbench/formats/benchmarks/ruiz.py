"""The layout of Ruiz's set with changeovers, of Vallada's with due dates, and of hybrid flow shops.

The numbers of jobs and of machines have a line each. Then come the due dates or the machines per stage, if any, in one
line; a row of times per job; and the changeovers, if any, as a matrix per machine with a row per previous job.

Ruiz's original files have both counts in one line, rows of machines and times in turn, and then the line `SSD`. Each
matrix follows the name of its machine: `M0`, `M1` and so on.
"""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from lotbench.errors import InputError, shown
from lotbench.formats.benchmarks.number_lines import Line, require_within_limits
from lotbench.problems.base import MOST_MACHINES


class Content(NamedTuple):
    times: list[list[float]]
    due_dates: list[float] | None
    changeovers: list[list[list[float]]] | None
    remark: str
    stages: list[int] | None  # the machines of each. Beside due dates, the same line may be either


def begins(lines: list[Line]) -> bool:
    return len(lines) > 2 and len(lines[0].words) == len(lines[1].words) == 1


def parse(lines: list[Line]) -> Content:
    jobs, machines, body = count_in(lines[0], "jobs"), count_in(lines[1], "machines"), lines[2:]
    require_within_limits(lines[0], jobs, machines)
    is_dated = len(body) in (jobs + 1, jobs + 1 + jobs * machines) and len(body) != jobs + jobs * machines
    if not is_dated and len(body) not in (jobs, jobs + jobs * machines):
        raise InputError(
            f"{lines[0].place}: {jobs} jobs on {machines} machines need {jobs} rows of times, {jobs + 1} rows with "
            f"due dates or {jobs + jobs * machines:,} with changeovers; found {len(body):,}"
        )
    due_dates, stages = _dates_or_stages(body.pop(0), jobs, machines) if is_dated else (None, None)
    times, rows = [line.numbers(machines) for line in body[:jobs]], [line.numbers(jobs) for line in body[jobs:]]
    changeovers = [rows[at : at + jobs] for at in range(0, len(rows), jobs)]
    remark = "" if is_dated or changeovers else f"read as {jobs} jobs on {machines} machines, with a row per job"
    return Content(times, due_dates, changeovers or None, remark, stages)


def has_mark(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*SSD[ \t]*$", text))


def parse_original(lines: list[Line]) -> Content:
    mark = next(at for at, line in enumerate(lines) if len(line.words) == 1 and has_mark(line.words[0]))
    header, *rows = [line for line in lines[:mark] if not line.is_text()] or [lines[mark]]
    jobs, machines = (count_in(replace(header, words=[str(each)]), "jobs and machines") for each in header.numbers(2))
    require_within_limits(header, jobs, machines)
    if len(rows) != jobs:
        raise InputError(f"{header.place}: announces {jobs} rows above the line SSD, found {len(rows)}")
    numbers = [line.numbers(2 * machines) for line in rows]
    first = int(numbers[0][0] == 1)
    for line, row in zip(rows, numbers, strict=True):
        if row[::2] != list(range(first, first + machines)):
            raise InputError(f"{line.place}: expected the machines in turn, as in a flow shop, found {shown(row[::2])}")
    below = [line for line in lines[mark + 1 :] if not line.is_text()]
    if len(below) != jobs * machines:
        raise InputError(f"{lines[mark].place}: expected {machines} matrices of {jobs} rows, found {len(below):,} rows")
    labels = [line for line in lines[mark + 1 :] if re.fullmatch(r"(?i)M[0-9]{1,9}", line.words[0])]
    for before, label in pairwise(labels):
        if int(label.words[0][1:]) != int(before.words[0][1:]) + 1:
            raise InputError(
                f"{label.place}: expected the machines in turn, found {label.words[0]} after {before.words[0]}"
            )
    matrices = [[line.numbers(jobs) for line in below[at : at + jobs]] for at in range(0, len(below), jobs)]
    return Content([row[1::2] for row in numbers], None, matrices, "", None)


def count_in(line: Line, kind: str) -> int:
    (count,) = line.numbers()
    if not isinstance(count, int) or count == 0:
        raise InputError(f"{line.place}: expected the number of {kind}, found {count}")
    return count


def _dates_or_stages(line: Line, jobs: int, stages: int) -> tuple[list[float] | None, list[int] | None]:
    """Read a line as due dates or as machines per stage, told apart by their count.

    With as many jobs as stages, small whole numbers may be either.
    """
    numbers: list[Any] = line.numbers(signed=True)
    most = max(jobs, 10) if jobs == stages else MOST_MACHINES
    are_counts = len(numbers) == stages and all(isinstance(each, int) and 0 < each <= most for each in numbers)
    if len(numbers) != jobs and not are_counts:
        raise InputError(
            f"{line.place}: expected {jobs} numbers for due dates, or {stages} whole numbers from 1 to {most:,} for "
            f"the machines per stage; found {len(numbers)}: {shown(' '.join(line.words))}"
        )
    return numbers if len(numbers) == jobs else None, numbers if are_counts else None
