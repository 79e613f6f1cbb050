"""Instance options as files state them: their labels, their values, and what happens when two sources differ."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from lotbench.errors import InputError, shown, unknown
from lotbench.formats import numerals
from lotbench.notes import caution
from lotbench.problems.base import Instance
from lotbench.problems.fields import item_fields

OPTIONS = {
    "problem": "problem",
    "sublots": r"((no|number|max|maximum) (of )?)?sub ?lots",
    "lot_size": "lot size",
    "sizing": "sizing",
    "divisible": "divisible",
    "idling": "idling",
    "intermingling": "intermingling",
    "capacity": "(machine |batch )?capacity",
    "machines": "machines",
    "release": "release( rule)?",
    "horizon": "(planning |time )?horizon",
}
TABLE_PROBLEMS = (
    "flowshop-streaming",
    "batch-flowshop",
    "jit-batching",
    "jit-sequencing",
    "jobshop-streaming",
    "serial-batch",
)
_FLAGS = dict.fromkeys(("true", "yes", "1", "wahr"), True) | dict.fromkeys(("false", "no", "0", "falsch"), False)
_CHOICES = {"problem": TABLE_PROBLEMS, "sizing": ("equal", "consistent"), "release": ("batch", "job")}


class Stated(NamedTuple):
    """An option with its value, and where a file gives it."""

    name: str
    value: Any
    place: str

    def __str__(self) -> str:
        return f"{self.name.replace('_', ' ')} {shown(self.value)}"


def option_value(name: str, written: Any, mark: str | None) -> Any:
    """Raises ValueError with the cause. `mark` is the decimal mark."""
    word = str(written).lower()
    if name in ("divisible", "idling", "intermingling"):
        if word.removesuffix(".0") not in _FLAGS:
            raise ValueError(f"expected true or false, found {shown(word)}")
        return _FLAGS[word.removesuffix(".0")]
    if name == "machines":
        if not (pair := re.fullmatch(r"\[?([0-9]{1,9}) *[x×,;/ ] *([0-9]{1,9})\]?", word)):
            raise ValueError(f"expected the machines of both stages, such as 3x2, found {shown(word)}")
        return [int(pair[1]), int(pair[2])]
    if name in _CHOICES:
        if word not in _CHOICES[name]:
            raise ValueError(unknown(name, word, _CHOICES[name]))
        return word
    number = numerals.parse(word, mark if isinstance(written, str) else ".")
    is_whole = number == number.to_integral_value()
    if not 0 < number < 10**40 or (name == "sublots" and not is_whole):
        raise ValueError(f"expected a {'whole ' * (name == 'sublots')}number above 0, found {written}")
    return int(number) if is_whole else float(number)


def settled(stated: Iterable[Stated]) -> dict[str, Stated]:
    """The first statement of each option. All others must agree with it."""
    found: dict[str, Stated] = {}
    for each in stated:
        if (first := found.setdefault(each.name, each)).value != each.value:
            raise InputError(
                f"{each.place}: expected {shown(first.value)} as before, "
                f"since it holds for the whole instance; found {shown(each.value)}"
            )
    return found


def values_of(stated: Mapping[str, Stated]) -> dict[str, Any]:
    return {name: each.value for name, each in stated.items()}


def require_applicable(stated: Mapping[str, Stated], problem: str, form: type[Instance]) -> None:
    takes = {*form.item_options, *form.model_fields} - set(item_fields(form))
    for each in stated.values():
        if each.name not in takes:
            raise InputError(f"{each.place}: the option {each.name!r} does not apply to {problem}")


def differs(value: Any, other: Any) -> bool:
    return bool((list(value) if isinstance(value, tuple) else value) != other)


def note_replaced(stated: Mapping[str, Stated], asked: Mapping[str, Any]) -> None:
    """The caller's options go before a file's."""
    for each in stated.values():
        if asked.get(each.name) is not None and differs(asked[each.name], each.value):
            caution(f"{each.place}: {each} is replaced by {shown(asked[each.name])}, which was asked for.")
