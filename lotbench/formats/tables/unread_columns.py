"""Refuses a table's columns that nothing has read, but that would change the problem."""

import re
from collections.abc import Iterator, Mapping

from lotbench.errors import InputError, shown
from lotbench.formats.tables.header_words import MASS
from lotbench.formats.tables.records import Records
from lotbench.formats.tables.vocabulary import words_of

# Words that mark a column as part of the problem, with what to do about one that is not read.
Telling = Mapping[str, str]

RELEASES = {
    "release[ds]?|ready|arrival|earliest start|available (at|from)|^r( ?[ij])?$": (
        "give the column 'release', with numbers in the unit of the times"
    )
}
SETUPS = "set ?ups?|(cleaning|preparation) times?|^st$"
LAGS = "transfers?|transport(ation)?|travel|lags?|removal|tear ?down"
TO_OTHER_LOT = "change ?overs? (.+ )?(to|from) "  # beside other changeovers, these are of a deleted lot
_DUE_DATES = "due|duedate|deadlines?|delivery date|^d ?j$|^dd$"
_WEIGHTS = "weights?|^w( ?[ij])?$"
_NOT_ZERO = re.compile(r"[-+]?[0.,:]*[1-9]")  # such as 5, 5 min, 0:30 and a date
_NO_TIME = r"\b(costs?|prices?|id|no|nr|code|type|family|group|class|notes?|by)\b"


def refuse_unread_times(table: Records, telling: Telling, harmless: str | None = None) -> None:
    """Refuse unread columns of times.

    Columns of zeros may stay, and those whose headers begin with `harmless`, a pattern.
    """
    for place, words, error in _unread(table, telling):
        is_harmless = re.search(_NO_TIME, words) or (harmless and re.match(harmless, words))
        is_harmless = is_harmless or MASS.search(str(table.header[place].value))
        if not is_harmless and any(_NOT_ZERO.match(str(line[place].value)) for line in table.lines):
            raise error


def refuse_dates_and_setups(table: Records, problem: str) -> None:
    """Refuse unread dates, weights and setups, for a problem that has none but the setups that it has read."""
    words = [*RELEASES, _DUE_DATES, _WEIGHTS, SETUPS, "change ?overs?", LAGS]
    refuse_unread_times(table, dict.fromkeys(words, f"{problem} has no such thing; delete the column"))


def refuse_unread_weights(table: Records) -> None:
    refuse_unread_times(table, {f"{_WEIGHTS}|priority": "head it 'weight', with numbers"})


def refuse_unread_kinds(table: Records, telling: Telling) -> None:
    """Refuse unread columns that sort the rows into kinds. One that is alike in all rows may stay."""
    for place, _, error in _unread(table, telling):
        if len({line[place].value for line in table.lines}) > 1:
            raise error


def refuse_unread_words(table: Records, telling: Telling) -> None:
    """Refuse an option's column whose words it does not know. Numbers are something else, such as results."""
    for place, _, error in _unread(table, telling):
        if not table.has_numbers(place) and any(line[place].value != "" for line in table.lines):
            raise error


def _unread(table: Records, telling: Telling) -> Iterator[tuple[int, str, InputError]]:
    for place in sorted([*table.spare, *(place for name, place in table.fields.items() if name not in table.used)]):
        cell = table.header[place]
        words = " ".join(words_of(str(cell.value)))
        if advice := next((text for pattern, text in telling.items() if re.search(rf"\b({pattern})\b", words)), None):
            cause = f"{shown(cell.value)} would change the problem, but cannot be read: {advice}"
            yield place, words, InputError(f"{table.sheet.place(cell.row, cell.column)}: {cause}")
