"""A job shop's rows of machines and times in turn. They may differ in length, and may end in -1 -1."""

from collections.abc import Sequence
from dataclasses import replace

from lotbench.errors import InputError
from lotbench.formats.benchmarks.number_lines import Line, Route


def has_end_marks(lines: Sequence[Line]) -> bool:
    return any(line.words[-2:] == ["-1", "-1"] or (line.words[-1] == "-1" and len(line.words) % 2) for line in lines)


def pair_routes(lines: Sequence[Line], machines: int) -> list[Route]:
    """Read each line as a route of machines and times. The machines are counted from 0 or from 1."""
    routes = []
    for line in lines:
        length = len(line.words)
        while length and line.words[length - 1] == "-1":
            length -= 1
        if length % 2 or not length:
            raise InputError(f"{line.place}: expected pairs of a machine and a time, found {length} numbers")
        numbers = replace(line, words=line.words[:length]).numbers()
        routes.append(line.route(numbers[::2], numbers[1::2], machines))
    if {0, machines} <= {machine for route in routes for machine, _ in route}:
        raise InputError(f"{lines[0].place}: the routes have the machines 0 and {machines}, but there are {machines}")
    return routes
