"""Takes a solver's noise out of a user's solution, such as a start of 39.999999. The checker has no tolerance."""

from typing import Any

from lotbench.errors import InputError
from lotbench.formats.json_form import plain_data
from lotbench.problems.base import Instance, Solution
from lotbench.solving.checking import bare_solution, judge

DIGITS_TRIED = (9, 6, 4)


def without_noise(instance: Instance, solution: Solution) -> Solution | None:
    """A refused solution with its numbers rounded as little as it takes to pass the checker; None if none passes."""
    tried = [plain_data(solution)]
    for digits in DIGITS_TRIED:
        if (rounded := _rounded(tried[0], digits)) not in tried:
            tried.append(rounded)
            try:
                if judge(instance, clean := bare_solution(instance, rounded)).objective is not None:
                    return clean
            except InputError:
                continue
    return None


def _rounded(value: Any, digits: int) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(inner, digits) for key, inner in value.items()}
    if isinstance(value, list):
        return [_rounded(inner, digits) for inner in value]
    if isinstance(value, float):
        return int(number) if (number := round(value, digits)).is_integer() else number
    return value
