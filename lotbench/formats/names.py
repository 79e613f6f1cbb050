"""The one place that matches the names in a file to those of an instance."""

import re
from collections.abc import Iterable, Sequence

from lotbench.errors import InputError, shown
from lotbench.formats.words import folded
from lotbench.notes import caution

ITEM_PREFIXES = ("j", "job", "l", "lot", "p", "product", "part", "item", "order", "b", "batch", "task", "no")
MACHINE_PREFIXES = ("m", "mc", "machine", "r", "resource")
_NUMBERED = re.compile(r"([^\W\d_]*)[ _.#-]*([0-9]{1,9})(\.0+)?")


class UnknownName(InputError):
    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


def match_names(given: Iterable[str], known: Sequence[str], kind: str, place: str) -> dict[str, str]:
    """Match each given name to a known one. A note says how, unless they are the same.

    One rule must fit all of them: letter case and spaces, a prefix, counting from 0 or 1, or position.
    """
    names = list(dict.fromkeys(given))
    if (found := _matched(names, known, kind)) is None:
        exact = set(known)
        name = next((name for name in names if not _matched([name], known, kind)), None)
        name = next(name for name in names if name not in exact) if name is None else name
        listed = ", ".join(map(shown, known[:8])) + f", … {shown(known[-1])}" * (len(known) > 8)
        raise UnknownName(
            f"{place}: {shown(name)} matches no {kind}. The instance has {listed}; use these names, or count all "
            f"from 0 or from 1",
            name,
        )
    meant, how = found
    if changed := [name for name in names if meant[name] != name]:
        pairs = ", ".join(f"{shown(name)} is {shown(meant[name])}" for name in changed[:2])
        caution(f"{place}: {kind} names are matched {how}: {pairs}{', …' * (len(changed) > 2)}")
    return meant


def can_match(given: Iterable[str], known: Sequence[str], kind: str) -> bool:
    return _matched(list(dict.fromkeys(given)), known, kind) is not None


def number_in(name: str) -> int | None:
    """The number in a name, such as 3 in "J3"; None if there is none."""
    return int(match[2]) if (match := _NUMBERED.fullmatch(name.strip())) else None


def note_lookalikes(names: Iterable[str], kinds: str, place: str | None = None) -> None:
    """Warn of names that differ only by spaces or letter case."""
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(folded(name), name)) != name:
            caution(f"{place + ': ' if place else ''}{shown(other)} and {shown(name)} are read as two {kinds}.")


def _matched(names: list[str], known: Sequence[str], kind: str) -> tuple[dict[str, str], str] | None:
    exact, by_folded = set(known), {folded(name): name for name in known}
    if exact.issuperset(names):
        return {name: name for name in names}, ""
    if len(by_folded) == len(known) and all(folded(name) in by_folded for name in names):
        return {name: by_folded[folded(name)] for name in names}, "whatever their case and spaces"
    prefixes, own = MACHINE_PREFIXES if kind == "machine" else ITEM_PREFIXES, _numbers(known)
    if (given := _numbers(names)) is None:
        return _without_prefix(names, by_folded, prefixes) if len(by_folded) == len(known) else None
    prefix, numbers = given
    if prefix not in ("", *prefixes, own and own[0]):
        return None
    found = _by_position(numbers, known) if kind != "machine" else None
    if own is not None:
        by_number = _by_number(numbers, own[1], known)
        if by_number and found and by_number[0] != found[0] and not prefix:
            return None
        found = by_number or (found if min(own[1]) > 1 else None)
    return found and (dict(zip(names, found[0], strict=True)), found[1])


def _without_prefix(
    names: list[str], by_folded: dict[str, str], prefixes: Sequence[str]
) -> tuple[dict[str, str], str] | None:
    """Match names that have a prefix before the known name, such as "Job A"."""
    for prefix in (each for each in prefixes if len(each) > 2):
        rests = [folded(name).removeprefix(prefix).lstrip("_#") for name in names]
        if all(rest in by_folded for rest in rests):
            return {name: by_folded[rest] for name, rest in zip(names, rests, strict=True)}, "without their prefix"
    return None


def _numbers(names: Sequence[str]) -> tuple[str, list[int]] | None:
    """The names' common prefix and their numbers; None unless they share one prefix and have distinct numbers."""
    matches = [match for name in names if (match := _NUMBERED.fullmatch(name.strip()))]
    prefixes, numbers = {match[1].casefold() for match in matches}, [int(match[2]) for match in matches]
    return (prefixes.pop(), numbers) if len(prefixes) == 1 and len(set(numbers)) == len(names) else None


def _by_number(numbers: list[int], own: list[int], known: Sequence[str]) -> tuple[list[str], str] | None:
    by_number, first = dict(zip(own, known, strict=True)), min(own)
    if all(number in by_number for number in numbers):
        return [by_number[number] for number in numbers], "by their numbers"
    shift = 1 if first == 1 else -1
    # One number too high is a slip, unless all are there.
    is_sure = (0 in numbers) if first == 1 else len(numbers) == len(own)
    is_counted = first <= 1 and max(own) == first + len(own) - 1
    if is_counted and is_sure and all(number + shift in by_number for number in numbers):
        return [by_number[number + shift] for number in numbers], f"as counted from {1 - first}"
    return None


def _by_position(numbers: list[int], known: Sequence[str]) -> tuple[list[str], str] | None:
    fitting = [first for first in (0, 1) if all(first <= number < first + len(known) for number in numbers)]
    if len(fitting) != 1:
        return None
    return [known[number - fitting[0]] for number in numbers], f"by position, counted from {fitting[0]}"
