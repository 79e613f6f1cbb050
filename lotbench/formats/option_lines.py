"""The lines around a table or within a benchmark file: options such as `sublots: 3`, titles and comments.

A line takes effect, is passed over as a remark, or stops the reading if it could be data.
"""

import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, NamedTuple

from lotbench.errors import InputError, shown
from lotbench.formats.hints import flag, to_ignore
from lotbench.formats.options import Stated, is_value_of, option_value
from lotbench.formats.tables.cells import Line, Unsaved, filled
from lotbench.formats.tables.numerals import is_number
from lotbench.formats.tables.sheets import Sheet
from lotbench.formats.tables.vocabulary import field_named, words_of
from lotbench.notes import caution, note
from lotbench.option_table import AMBIGUOUS_OPTIONS, LABELS, LIST_OPTIONS

LONGEST_LINE = 2000
# The labels of numbers that only describe an instance, or report on it.
_DESCRIBING = re.compile(
    r"\b(instance|name|id|no|nr|date|year|month|week|version|seed|table|figure|source|page|[nm]|jobs|lots|machines|"
    r"stages|best|optim\w+|known|bound|[lu]b|make ?span|c ?max|value|objective|gap|cpu|limit|elapsed|seconds|problem)\b"
)
_DATA = re.compile(r"\b(set ?up|change ?over|due|release|weight|transfer|transport|capacit|sub ?lot|size)")
_OF_A_PROBLEM = re.compile(r"(?i)shop|batch|flow|jit|parallel|stream")  # without one, `Problem: …` is a title
_LABEL = f"({'|'.join(LABELS.values())})".replace("(", "(?:").replace(" ?", r"[\W_]?").replace(" ", r"[._ -]+")
_NEXT_LABEL = re.compile(rf"(?i)([:=]\s*[^\s:=]+)\s+(?={_LABEL}\s*[:=])")
_BETWEEN = re.compile(rf"(?i)[;|]|\s--(?=\w)|[,\t] *(?={_LABEL}[\s,]|[^\W\d][\w .]{{0,40}}[:=])")
_FIRM = re.compile(r"(?s)([^:=,\t]+?) *[:=,\t][\s:=]*(.*)")
_SPACED = re.compile(rf"(?is)(?P<label>{_LABEL}) +(?P<text>.+)")
# Such as "10 kg" and "4 m3", but not "2 or 3".
_WITH_REMARK = re.compile(r"(?s)(.+?)(?:\s+|(?<=[0-9]))((?:[^\W\d]|%)[^0-9]*(?:(?<=m)[23])?|[(\[#].*)")


class Written(NamedTuple):
    """An option whose value waits for the table's decimal mark."""

    name: str
    value: Any
    place: str
    label: str

    def stated(self, mark: str | None) -> Stated:
        try:
            return Stated(self.name, option_value(self.name, self.value, mark), self.place, self.label)
        except ValueError as error:
            raise InputError(f"{self.place}: {error}") from None


class _Statement(NamedTuple):
    """A label with the text after it, in which tabs separate the cells; or other text, without a label."""

    label: str
    text: str

    def __str__(self) -> str:
        return shown(": ".join(filter(None, self)).replace("\t", ", "))

    @property
    def name(self) -> str | None:
        return field_named(self.label, LABELS)

    def reading(self) -> tuple[str, str] | None:
        """An option's value and the remark after it, if the value is a right one."""
        text = self.text.strip("\"'").rstrip(".")
        parts = _WITH_REMARK.fullmatch(text)
        for value, remark in [(text, ""), *([(parts[1], parts[2])] if parts else [])]:
            value = value.replace("\t", "x") if self.name in LIST_OPTIONS else value
            if self.name and is_value_of(self.name, value):
                return value, remark
        return None

    def fault(self) -> str | None:
        """Why a statement that sets no option cannot be passed over, if it cannot."""
        words, has_numbers = " ".join(words_of(self.label)), all(map(is_number, re.split(r"[\tx]|,? +", self.text)))
        if self.label and len(re.findall(r"(?i)\bstage ?[0-9]+(\t|$)", f"{self.label}\t{self.text}")) > 1:
            return "groups the columns into stages; give one column of times per stage, and --machines"
        if not self.label or not self.text or (self.name == "problem" and not _OF_A_PROBLEM.search(self.text)):
            return None
        if self.name in ("machines", "objective") and is_number(self.text):  # the shop's size, or a result
            return None
        if self.name == "machines" and not self.text[0].isdigit():  # their names
            return None
        if self.name:
            try:
                option_value(self.name, self.text.replace("\t", " "), ".")
            except ValueError as error:
                return str(error)
        if near := get_close_matches(words, [name.replace("_", " ") for name in LABELS], 1, cutoff=0.8):
            return f"is no option; did you mean {near[0]!r}?"
        if _DATA.search(words) and self.text[0].isdigit():
            return "could be data, but only a table's column can give it"
        if has_numbers and not (_DESCRIBING.search(words) and is_number(self.text)):
            return "could be data, but is no option"
        return None


def read_options(sheet: Sheet, lines: Iterable[Line], notes_remarks: bool = True) -> list[Written]:
    """Read the options in lines that hold none of a table's records."""
    found, remarks = [], []
    for line in filter(None, map(filled, lines)):
        place, is_comment = sheet.place(line[0]), _is_comment(line)
        for each in _statements(line):
            if sheet.hints.ignores(each.label):
                continue
            if unsaved := next((cell for cell in line if isinstance(cell.value, Unsaved) and each.label), None):
                raise unsaved_error(sheet.place(unsaved), unsaved.value, each.label)
            if not is_comment and (reading := each.reading()):
                _refuse_caption(each, reading[0], place)
                if reading[1]:
                    caution(f"{place}: {each.label} is read as {reading[0]}, without {shown(reading[1])}.")
                # A workbook's number has no decimal mark.
                typed = (cell.value for cell in line if str(cell.value) == reading[0])
                found.append(Written(each.name or "", next(typed, reading[0]), f"{place} ({each.label})", each.label))
            elif not is_comment and (fault := each.fault()):
                raise InputError(f"{place} ({each.label}): {fault}{'.' * (fault[-1] != '?')} {to_ignore(each.label)}")
            elif each.reading() or re.search(r"(?i)sub.?lots?\b|idling|intermingl|capacity\W*\d", str(each)):
                reason = "it is in a comment" if is_comment else "an option's line reads like 'sublots: 3'"
                caution(f"{place}: {each} sets no option, since {reason}.")
            elif not is_comment:
                remarks.append(f"{place}: {each}")
    if remarks and notes_remarks:
        note(f"{remarks[0]} is passed over as a remark{f', like {len(remarks) - 1} more' * (len(remarks) > 1)}.")
    return found


def unsaved_error(place: str, value: Unsaved, label: str) -> InputError:
    return InputError(
        f"{place}: the formula {shown(value.formula)} has no saved value; open the workbook in a spreadsheet program, "
        f"and save it. To leave {shown(label)} out, give {flag('ignore', label)}"
    )


def begins_with_option(line: Line) -> bool:
    """Whether a line begins with an option's label and a value, be it a wrong one.

    A shop option needs a right value or a colon, since a part may be named "buffer".
    """
    first = next(_statements(line := filled(line)), _Statement("", ""))
    is_firm = first.name not in AMBIGUOUS_OPTIONS or first.reading() or re.search("[:=]", str(line[0].value))
    return bool(first.name and first.text and is_firm)


def is_prose(line: Line) -> bool:
    """Whether a line is an option or a remark, and holds no other numbers."""
    return begins_with_option(line) or not any(
        each.fault() or is_number(each.label or each.text) for each in _statements(filled(line))
    )


def _refuse_caption(statement: _Statement, value: str, place: str) -> None:
    """Ask about a line that may only number the machines above a matrix."""
    numbers = re.findall("[0-9]+", value)
    if statement.name == "machines" and len(numbers) > 2 and numbers == [str(at + 1) for at in range(len(numbers))]:
        raise InputError(
            f"{place}: {statement} may count the machines of each stage, or only number the machines. For counts, "
            f"give --machines {','.join(numbers)} --ignore machines; else --ignore machines alone"
        )


def _is_comment(line: Line) -> bool:
    """Whether a line is a comment. In `# sublots, 3` the sign is short for "number of"."""
    return str(line[0].value).startswith("#") and not (line[1:] and field_named(line[0].value, LABELS))


def _statements(line: Line) -> Iterator[_Statement]:
    text = "\t".join(str(cell.value) for cell in line[:100])[:LONGEST_LINE]
    for part in filter(None, (part.strip(" \t,#") for part in _BETWEEN.split(_NEXT_LABEL.sub(r"\1;", text)))):
        part = part.removeprefix("--")
        spaced, firm = _SPACED.fullmatch(part), _FIRM.fullmatch(part)
        if spaced and (statement := _Statement(spaced["label"], spaced["text"])).reading():
            yield statement
        else:
            yield _Statement(firm[1], firm[2]) if firm else _Statement("", part)
