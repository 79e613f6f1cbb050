"""The jobs of an `.fjs` file: a line each, with a count of operations, and for each a count of machines with times."""

from collections.abc import Sequence

from lotbench.errors import InputError
from lotbench.formats.benchmarks.number_lines import Line, Route

Choices = list[Route]  # for each operation, its machines with their times


def choices(line: Line, machines: int) -> Choices:
    numbers, operations, at = line.numbers(), [], 1
    while at < len(numbers) and isinstance(numbers[at], int) and numbers[at] > 0:
        operations.append(numbers[at + 1 : at + 1 + 2 * numbers[at]])
        at += 1 + 2 * numbers[at]
    if at != len(numbers) or len(operations) != numbers[0]:
        raise InputError(
            f"{line.place}: expected {numbers[0]} operations, each a count and that many machines with times"
        )
    found = [list(dict.fromkeys(line.route(pairs[::2], pairs[1::2], machines))) for pairs in operations]
    for step, options in enumerate(found, 1):
        times: dict[int, float] = {}
        for machine, time in options:
            if times.setdefault(machine, time) != time:
                raise InputError(
                    f"{line.place}: operation {step} has two times on machine {machine}, {times[machine]} and {time}"
                )
    return found


def fits(lines: Sequence[Line], machines: int) -> bool:
    try:
        return bool(lines) and all(choices(line, machines) for line in lines)
    except InputError:
        return False
