"""The layout of Daste's set for one batch machine: the number of jobs, the capacity, then a row per job.

Without its captions it is that of a flow shop on four machines, but for the number in its second line.
"""

import re
from typing import Any

from lotbench.errors import InputError
from lotbench.formats.benchmarks import ruiz
from lotbench.formats.benchmarks.number_lines import Line, require_within_limits
from lotbench.option_table import BATCH_SHOP

WIDTH = 4
COLUMNS = "duration, size, weight and due date"
_CAPTION = re.compile(r"(?i)duration\W+size\W+weight\W+due")


def has_caption(lines: list[Line]) -> bool:
    return any(_CAPTION.search(" ".join(line.words)) for line in lines[:50])


def is_legend(line: Line) -> bool:
    """Whether a line is a legend such as `#<C := bin capacity>`, which looks like an option in a comment."""
    return line.words[0].startswith("#<") and line.words[1:2] == [":="]


def has_shape(lines: list[Line]) -> bool:
    """Whether the lines of numbers have this layout's shape.

    Two rows are looked at, since a flow shop's first may hold four due dates.
    """
    return ruiz.begins(lines) and all(len(line.words) == WIDTH for line in lines[2:4])


def may_be_flow_shop(lines: list[Line]) -> bool:
    return lines[1].numbers() == [WIDTH]


def fits(lines: list[Line]) -> bool:
    try:
        return bool(parse(lines))
    except InputError:
        return False


def parse(lines: list[Line], capacity_holds: bool = True) -> dict[str, Any]:
    """Parse the lines into the JSON form. The file's capacity does not hold where an option replaces it."""
    count, (capacity,), rows = ruiz.count_in(lines[0], "jobs"), lines[1].numbers(), lines[2:]
    require_within_limits(lines[0], count, 1)
    if len(rows) != count:
        raise InputError(f"{lines[0].place}: {count} jobs need {count} rows of {COLUMNS}; found {len(rows):,}")
    jobs = []
    for row in rows:
        time, size, weight, due = row.numbers(WIDTH, signed=True)
        Line(row.place, row.words[:-1], row.number).numbers()  # only the due date may be negative
        if capacity_holds and size > capacity:
            raise InputError(
                f"{row.place}: the size {size} is above the capacity {capacity} in line {lines[1].number}. "
                f"Rows of {WIDTH} numbers are read as {COLUMNS}; a flow shop has {WIDTH} machines in that line"
            )
        jobs.append({"size": size, "times": [time], "weight": weight, "due": due})
    return {"problem": BATCH_SHOP, "capacity": capacity, "objective": "max-lateness", "jobs": jobs}
