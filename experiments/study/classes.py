"""The name of a class of instances, such as "equal, lots=20, machines=5", and patterns over such names."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

LABEL = "label"  # the factor that stands for the words before the others


def factors_of(name: str) -> dict[str, str]:
    parts = (part.partition("=") for part in re.split(r", (?=\w+=)", name))
    return {key if equals else LABEL: value if equals else key for key, equals, value in parts}


def matching(names: Iterable[str], patterns: Sequence[str]) -> list[str]:
    """The names that match, in the patterns' order; all names if there is no pattern.

    A pattern that is a name stands for that alone.
    """
    names = list(dict.fromkeys(names))
    found = ([pattern] if pattern in names else [n for n in names if fnmatchcase(n, pattern)] for pattern in patterns)
    return list(dict.fromkeys(name for some in found for name in some)) if patterns else names


def in_words(chosen: Sequence[str], everything: Sequence[str]) -> str:
    """What sets some classes apart from the others, such as "equal, lots=20 or 30"."""
    if set(chosen) >= set(everything):
        return "all"
    own, others = [factors_of(name) for name in chosen], [factors_of(n) for n in everything if n not in chosen]
    levels = {key: list(dict.fromkeys(each[key] for each in own)) for key in own[0] if all(key in e for e in own)}
    telling: set[str] = set()
    for key in sorted(levels, key=lambda key: sum(each.get(key) in levels[key] for each in others)):
        if len(left := [each for each in others if each.get(key) in levels[key]]) < len(others):
            telling, others = telling | {key}, left
    if others:
        return "; ".join(chosen) if len(chosen) < 3 else f"{len(chosen)} classes"
    return ", ".join(_either(key, values) for key, values in levels.items() if key in telling)


def _either(key: str, values: list[str]) -> str:
    if len(values) > 5:
        return f"{len(values)} values of {key}"
    return f"{key}=" * (key != LABEL) + " or ".join(filter(None, [", ".join(values[:-1]), values[-1]]))
