"""Lines such as `sublots: 3` or `capacity, 10`, among titles and comments.

An option in such a line takes effect, or is reported with its place. None is passed over.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache
from itertools import islice, pairwise
from typing import Any, NamedTuple

from lotbench.errors import InputError, shown
from lotbench.formats.options import Stated, is_value_of, option_value
from lotbench.formats.tables.sheets import Cell, Sheet
from lotbench.formats.tables.vocabulary import field_named, words_of
from lotbench.notes import caution, note
from lotbench.option_table import AMBIGUOUS_OPTIONS, LABELS

LONGEST_LINE, MOST_CAUTIONS = 2000, 5
_ALSO_IN_TITLES = ("problem", "machines", "release", "horizon")
_TELLING_WORDS = ("sublots", "lotsize", "sizing", "divisible", "idling", "intermingling", "capacity")
_TELLING_VALUES = ("equal", "consistent", "true", "false", "yes", "no")
# Labels that would change a result, but that no line can set; and those whose misspellings only a label gives away.
_OTHER_SETTINGS = (
    *("rows", "decimal", "encoding", "tolerance", "time limit", "objective", "makespan", "size"),
    *("buffers", "blocking", "no wait", "attached", "overtaking", "setup", "transfers", "transfer time"),
    *("changeovers", "due date", "due dates", "weights"),
)
_BETWEEN_OPTIONS = re.compile(r"[;|\t]|,(?![0-9])|(?<![0-9]),| --")
_VALUE_AND_REST = re.compile(
    r"([-+\[]?[0-9.][0-9.,' ]*(?:[eE/x×][-+ ]?[0-9]+)?\]?|[\w-]+)\W*?((?:[^\W\d]|[(\[%#]).*)?", re.DOTALL
)


class Written(NamedTuple):
    """An option whose value waits for the table's decimal mark."""

    name: str
    value: Any
    place: str

    def stated(self, mark: str | None) -> Stated:
        try:
            return Stated(self.name, option_value(self.name, self.value, mark), self.place)
        except ValueError as error:
            raise InputError(f"{self.place}: {error}") from None


@dataclass
class _Phrase:
    """A label and what follows it; or, without a label, other text."""

    label: str | None
    cell: Cell
    is_firm: bool = False  # it has a colon or begins the line, so it is meant as a setting
    values: list[Any] = field(default_factory=list)

    @property
    def name(self) -> str | None:
        return field_named(self.label, LABELS)

    @property
    def text(self) -> str:
        values = ", ".join(map(str, self.values))
        return values if self.label is None else f"{self.label}: {values}".removesuffix(": ")

    def reading(self) -> tuple[Any, str]:
        """An option's value, and the words after it. Raises ValueError with the cause."""
        if not self.values:
            raise ValueError("has no value")
        first, *others = self.values
        numbers = [str(each) for each in others if str(each)[:1].isdigit()]
        rest = [str(each) for each in others if not str(each)[:1].isdigit()]
        value = "x".join([str(first), *numbers]) if numbers else first
        if self.name == "machines" and _numbers_machines(str(value)):
            raise ValueError(f"{shown(value)} may be their numbers; give such counts per stage with --machines")
        # These values may be of several words.
        if self.name in (*AMBIGUOUS_OPTIONS, "machines") and is_value_of(self.name, value):
            return value, " ".join(rest)
        if isinstance(value, str) and (parts := _VALUE_AND_REST.fullmatch(value := value.strip("\"'").rstrip("."))):
            # "10 kg" has a unit; "2 or 3" and "consistentt" have none.
            is_split = parts[2] and (value[parts.start(2) - 1] == " " or parts[1][-1].isdigit())
            if is_split and not re.search("[0-9]", re.sub(r"\(.*\)|#.*|\b\w+[23]$", "", parts[2])):
                value, rest = parts[1].strip(), [parts[2], *rest]
        try:
            option_value(self.name or "", value, ",")
        except ValueError:
            option_value(self.name or "", value, ".")
        return value, " ".join(rest)

    def is_option(self) -> bool:
        try:
            return self.name is not None and bool(self.reading())
        except ValueError:
            return False


def read_options(sheet: Sheet, lines: Iterable[Sequence[Cell]]) -> list[Written]:
    """Read the options in lines that hold no data. What looks like one and is none gets a warning."""
    found = []
    for line in lines:
        if _is_comment(line):
            note_unread(sheet, [line], "it is in a comment")
            continue
        for phrase in _phrases(line):
            if written := _read(phrase, sheet.place(phrase.cell.row, phrase.cell.column if sheet.rows else None)):
                found.append(written)
    return found


def note_unread(sheet: Sheet, lines: Iterable[Sequence[Cell]], reason: str) -> None:
    """Warn of the options in lines from which none is taken."""
    phrases = (each for line in lines for each in _phrases(line) if each.is_option() or _resembles_option(each))
    for phrase in islice(phrases, MOST_CAUTIONS):
        caution(f"{sheet.place(phrase.cell.row)}: {shown(phrase.text)} sets no option, since {reason}.")


def begins_with_option(line: Sequence[Cell]) -> bool:
    """Whether a line's first phrase is an option's label with a value, be it a wrong one.

    A shop option needs a right value or a colon, since a part may be named "buffer".
    """
    return any(
        phrase.name is not None
        and phrase.values
        and (phrase.name not in AMBIGUOUS_OPTIONS or phrase.is_option() or re.search("[:=]", str(phrase.cell.value)))
        for phrase in _phrases(line)[:1]
    )


def holds_option(cell: Cell) -> bool:
    """Whether one cell has both an option's label and a value, as `sublots: 3` has."""
    return isinstance(cell.value, str) and bool(re.search("[:=]", cell.value)) and begins_with_option([cell])


def resembles_label(text: Any) -> bool:
    return isinstance(text, str) and _is_near("".join(words_of(text)), (*_TELLING_WORDS, "horizon"))


def _read(phrase: _Phrase, place: str) -> Written | None:
    name, text = phrase.name, shown(phrase.text)
    if name is None:
        if _resembles_option(phrase):
            caution(f"{place}: {text} sets no option. A line may set, as in 'sublots: 3': {_labels()}.")
        return None
    has_colon = bool(re.search("[:=]", str(phrase.cell.value)))
    try:
        value, rest = phrase.reading()
    except ValueError as error:
        if name in ("machines", "objective") and not phrase.values:  # a caption
            return None
        if name == "machines" and has_colon and len(phrase.values) == 1 and str(phrase.values[0]).isdecimal():
            note(f"{place}: {text} is read as a title. The option gives the machines of each stage, such as 3x2.")
        elif (
            phrase.is_firm
            and phrase.values
            and not (name in AMBIGUOUS_OPTIONS or (has_colon and name in _ALSO_IN_TITLES))
        ):
            raise InputError(f"{place} ({phrase.label}): {error}") from None
        else:
            caution(f"{place}: {text} sets no option: {error}.")
        return None
    if rest:
        caution(f"{place}: {phrase.label} is read as {value}, without {shown(rest)}.")
    return Written(name, value, f"{place} ({phrase.label})")


def _numbers_machines(text: str) -> bool:
    """Whether this may be the caption of a matrix, as in `machines: 1 2 3`."""
    numbers = re.findall("[0-9]+", text)
    return len(numbers) > 2 and any(numbers == [str(at + first) for at in range(len(numbers))] for first in (0, 1))


def _labels() -> str:
    return ", ".join(name.replace("_", " ") for name in LABELS)


def _is_comment(line: Sequence[Cell]) -> bool:
    """Whether a line is a comment. In `# sublots, 3` the sign is short for "number of"."""
    filled = [cell.value for cell in line if cell.value != ""]
    return bool(filled) and str(filled[0]).startswith("#") and not (filled[1:] and field_named(filled[0], LABELS))


def _phrases(line: Sequence[Cell]) -> list[_Phrase]:
    phrases: list[_Phrase] = []
    for cell in islice((cell for cell in line if cell.value != ""), 100):
        for piece, has_colon in _pieces(cell.value):
            is_awaited = bool(phrases) and phrases[-1].label is not None and not phrases[-1].values
            if has_colon or field_named(piece, LABELS):
                phrases.append(_Phrase(piece, cell, has_colon or not phrases))
            elif not is_awaited and (spaced := _spaced(piece, cell)):
                phrases.append(spaced)
            elif is_awaited or (
                phrases and phrases[-1].name and not _resembles_option(_Phrase(None, cell, values=[piece]))
            ):
                phrases[-1].values.append(piece)
            elif isinstance(piece, str) and not phrases and len(piece) < 30:  # a label, if a value follows
                phrases.append(_Phrase(piece, cell))
            else:
                phrases.append(_Phrase(None, cell, values=[piece]))
    return phrases


def _pieces(value: Any) -> Iterator[tuple[Any, bool]]:
    """The labels and values in a cell, each with whether a colon follows it."""
    if not isinstance(value, str):
        yield value, False
        return
    for segment in _BETWEEN_OPTIONS.split(value[:LONGEST_LINE]):
        parts = [part.strip() for part in re.split("[:=]+", segment)]
        for at, part in enumerate(parts):
            is_label = at < len(parts) - 1
            if at > 0 and is_label and len(words := part.split()) > 1:  # "3 lot size" in "sublots: 3 lot size: 9"
                cuts = (cut for cut in range(1, len(words)) if field_named(" ".join(words[cut:]), LABELS))
                cut = next(cuts, len(words) - 1)
                yield " ".join(words[:cut]), False
                part = " ".join(words[cut:])
            if part:
                yield part, is_label


def _spaced(piece: Any, cell: Cell) -> _Phrase | None:
    """Parse an option without a colon, such as `sublots 3` or `transfers 2 3`."""
    label, _, value = str(piece).rpartition(" ")
    if (phrase := _Phrase(label.strip(), cell, values=[value])).is_option():
        return phrase
    label, _, value = str(piece).partition(" ")
    phrase = _Phrase(label, cell, values=[value])
    return phrase if phrase.name in AMBIGUOUS_OPTIONS and phrase.is_option() else None


def _resembles_option(phrase: _Phrase) -> bool:
    words = words_of(re.sub(r"(?i)\blot.sizing", " ", phrase.text))
    pairs = [first + second for first, second in pairwise(words) if first in ("lot", "sub")]
    if any(_is_near(word, _TELLING_WORDS) for word in (*words, *pairs)):
        return True
    if phrase.label is None or not phrase.values:
        return False
    label = " ".join(words_of(phrase.label))
    if str(phrase.values[0]).lower() in _TELLING_VALUES or _is_near(label, _OTHER_SETTINGS):
        return True
    return "horizon" in words or _is_near(label, _ALSO_IN_TITLES)


@lru_cache(maxsize=10_000)
def _is_near(word: str, known: tuple[str, ...]) -> bool:
    return 3 < len(word) < 20 and bool(get_close_matches(word, known, 1, cutoff=0.8))
