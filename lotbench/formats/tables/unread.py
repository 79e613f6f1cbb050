"""The rule for the columns that no reader has used: one that could be data stops the reading, and a remark does not."""

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

from lotbench.errors import InputError, shown
from lotbench.formats.hints import flag, to_ignore
from lotbench.formats.tables.cells import BLANKS, Cell
from lotbench.formats.tables.header_words import COUNTER, ITEM_COLUMNS, lot_column
from lotbench.formats.tables.numerals import is_number, parse
from lotbench.formats.tables.records import LABELLED, Records
from lotbench.formats.tables.vocabulary import kind_of, words_of
from lotbench.formats.words import folded
from lotbench.notes import caution

MOST_NAMED = 30
_AMOUNT = re.compile(r"[-+$€£]?[0-9][0-9.,:/ >;-]*[^\W\d]{0,7}|#[A-Z].*")  # such as 5 min, a date, 1-3-2 and #REF!
_SPAN = re.compile(r"[0-9.]+ ?[-/\u2013] ?[0-9.]+")  # a start and an end
# Headers whose words sort the rows into kinds, or order them. Where all rows are alike, they say nothing.
_KINDS = (
    "incompatib.*|predecessors?|successors?|precedences?|rout(e|ing)|eligib.*|^(operation|op|step|stage)$"
    "|^machines?( order| sequence| name| id| no| nr| number)?$|^(operation|op|o|step) [0-9]+ machine$"
)
_RULES = "no ?wait|blocking|no ?idle|preempt.*"
# The fields that a header's words point to, if not to all of them.
_TELLING = {
    f"{_KINDS}|famil(y|ies)|change ?overs?|transfers?|transport(ation)?|travel|lags?": (),
    "costs?|prices?|buffers?|kg|capacity|objective|make ?span": (),
    "release[ds]?|ready|arrival|earliest|available|^r$": ("release",),
    "set ?ups?|cleaning|preparation|^st$": ("setup",),
    "due|deadlines?": ("due",),
    "weights?|priority|penalty": ("weight",),
}


def require_all_read(
    table: Records,
    fields: Sequence[str],
    names: Collection[str] = (),
    harmless: str | None = None,
    kinds: str = "",
    with_fields: bool = True,
) -> None:
    """Raise InputError for the unread columns that could be data, and warn of the others.

    `fields` are those that such a column could be, and `names` those of the items and machines. A header that fits the
    pattern `harmless` has no bearing on the result, and one that fits `kinds` sorts the rows as a route does.
    `with_fields` counts the fields that nothing has read, too.
    """
    unused = {place: name for name, place in table.fields.items() if with_fields and name not in table.used}
    known, causes, remarks = set(map(folded, names)), {}, []
    for place in sorted({*table.spare, *unused}):
        header, words = table.header[place], " ".join(words_of(table.header[place].label))
        if not (values := [value for value in table.column(place) if value not in BLANKS]):
            continue
        is_harmless = harmless and re.search(rf"\b({harmless})\b", words) and not _SPAN.fullmatch(str(values[0]))
        if unused.get(place) in ITEM_COLUMNS or is_harmless:
            cause = None
        elif any(re.fullmatch(_RULES, " ".join(words_of(str(text)))) for text in {words, *values[:100]}):
            cause = "states a rule"
        elif re.search(rf"\b({_KINDS}|{kinds or _KINDS})\b", words):
            cause = "differs among the rows" if len(set(table.column(place))) > 1 else None
        else:
            cause = _numbers(table, place, values) or _names(table, place, values, known)
        if cause is None:
            remarks.append(header)
        else:
            causes[header] = cause
    if causes:
        (header, cause), *others = list(causes.items())[:MOST_NAMED]
        more = f", and so could {', '.join(shown(each.label) for each, _ in others)}" * bool(others)
        raise InputError(
            f"{table.sheet.place(header)}: {shown(header.label)} {cause}, but is not read. It could change the result"
            f"{more}. {_advice(table, header, fields)}{to_ignore(*(each.label for each in list(causes)[:MOST_NAMED]))}"
        )
    note_left_out(table, remarks)


def note_left_out(table: Records, headers: Sequence[Cell], advice: str = "") -> None:
    if headers:
        listed = ", ".join(shown(cell.label) for cell in headers[:10])
        more = f" and {len(headers) - 10:,} more" * (len(headers) > 10)
        caution(f"{table.sheet.place_of_row(headers[0])}: not used: {listed}{more}.{advice}")


def note_after_error(table: Records) -> None:
    """Name the columns with unknown headers, which may be the cause of an error."""
    headers = [table.header[place] for place in sorted(table.spare)]
    note_left_out(table, headers, " --column FIELD=HEADER says what a column holds.")


def _numbers(table: Records, place: int, values: list[Any]) -> str | None:
    """The cause, if a column holds amounts that are not all 0 and do not follow from the others."""
    label, texts = str(table.header[place].value), list(map(str, values))
    if not any(map(is_number, values)):
        if "machine" in table.fields and "step" not in table.fields and _varies_by_step(table, place):
            return "may order each job's steps"
        # An objective that needs calendar dates finds them missing.
        is_dated = lot_column(label) == "due" and all(re.match(r"[0-9]+[-./][0-9]+[-./]", text) for text in texts)
        return None if is_dated or 2 * sum(map(bool, map(_AMOUNT.fullmatch, texts))) < len(texts) else "holds amounts"
    if all(re.fullmatch("[0.,]+", text) for text in texts) or (COUNTER.fullmatch(label) and table.counts_rows(place)):
        return None
    if re.search(r"(?i)total|sum|σ|∑", label) and len(values) == len(table.lines):
        with suppress(ValueError):
            totals = (
                float(parse(text, table.mark if text is value else "."))
                for text, value in zip(texts, values, strict=True)
            )
            if all(map(math.isclose, totals, (sum(record.series("time")) for record in table))):
                return None
    return "holds numbers"


def _varies_by_step(table: Records, place: int) -> bool:
    """Whether a column holds numbered labels, such as T1, that differ among the rows of a job."""
    job, values = table.first_of(*ITEM_COLUMNS), table.column(place)
    if job is None or not all(LABELLED.fullmatch(str(value)) for value in values):
        return False
    return len({*zip(jobs := table.column(table.fields[job]), values, strict=True)}) > len({*jobs})


def _names(table: Records, place: int, values: list[Any], known: set[str]) -> str | None:
    """The cause, if most of a column's cells name items or machines, and do not just repeat another column."""
    if any(table.column(place) == table.column(other) for other in table.fields.values() if other != place):
        return None
    others = (at for at in range(len(table.header)) if at != place and not table.has_numbers(at))
    if {*values} < {*table.column(place)} and any({*values} < {*table.column(at)} for at in others):
        return "refers to other rows"
    parts = ([text, *re.split(r"[-,;/>→+&\s]+", text)] for text in map(str, values))
    naming = sum(folded(whole) in known or known.issuperset(map(folded, filter(None, own))) for whole, *own in parts)
    return "names jobs or machines" if known and 2 * naming >= len(values) else None


def fields_told(label: str, otherwise: Sequence[str]) -> Sequence[str]:
    """The fields that the words of a header or of a sheet's name allow."""
    words = " ".join(words_of(label))
    return next((own for pattern, own in _TELLING.items() if re.search(rf"\b({pattern})\b", words)), otherwise)


def _advice(table: Records, header: Cell, fields: Sequence[str]) -> str:
    """The options that would read a column, unless its header says that it is something else."""
    words, times = " ".join(words_of(header.label)), table.series("time")
    if re.search(r"\b(rout(e|ing)|machine (order|sequence)|[0-9]+ machine)\b", words) and len(times) > 1:
        return "In a flow shop all jobs have one route; a job shop needs a row per operation: job, machine, time. "
    told = fields_told(header.label, fields)
    taken = set(map(kind_of, table.fields))
    free = [field for field in fields if field in told and field not in taken]
    if "time" in told and "time" in fields and times and times[-1][-1].isdigit() and "machine" not in taken:
        free.append(f"time {int(times[-1].split()[-1]) + 1}")
    if header in [table.header[place] for place in table.fields.values()] or not free:
        return ""
    if not table.has_numbers(table.header.index(header)):
        if told != fields:
            return "Dates and times must be numbers in one unit. "
        free = [field for field in free if field in ("step", "predecessor")]
    flags = " or ".join(flag("column", f"{field}={header.label}") for field in free)
    return f"If it is one of these, say which: {flags}. " * bool(free)
