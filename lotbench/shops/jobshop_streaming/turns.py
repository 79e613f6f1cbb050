"""Keeps each machine's order readable from a solution's starts, since the setups follow from it."""

import math
from collections.abc import Iterable

Place = tuple[str, list[float], int]  # an operation's machine, its sublot's row of starts, and its step


def keep_turns(places: Iterable[Place]) -> None:
    """Make the starts on each machine rise strictly, given the places in the order of dispatch.

    A start that rounds to that of the operation before becomes the next float.

    That is far within the checker's tolerance, so it reads the true time again.
    """
    latest: dict[str, float] = {}
    for machine, row, step in places:
        if row[step] <= (before := latest.get(machine, -math.inf)):
            row[step] = math.nextafter(before, math.inf)
        latest[machine] = row[step]
