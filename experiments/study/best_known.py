"""Tables of published values: `instance, lower, upper`. Only reports read them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path, PurePath
from typing import NamedTuple

from lotbench.errors import InputError, shown
from lotbench.formats.hints import Hints
from lotbench.formats.tables.headers import read_records
from lotbench.formats.tables.records import Record
from lotbench.notes import caution

LOWER, UPPER = "lower( bound)?|lb", "upper( bound)?|ub|best known( value| solution)?|bks"
_COLUMNS = {"instance": "instance( name| file)?", "instance?": "name|file", "lower": LOWER, "upper": UPPER}
_COLUMNS |= {"optimum": "optimum|optimal( value)?"}
_BLANKS = ("-", "\u2013", "?")


class Known(NamedTuple):
    lower: float | None
    upper: float | None
    rounding: float = 0.5  # half a unit of the last printed digit


class Subject(NamedTuple):
    name: str  # in the study
    own_name: str  # without the options that the study adds
    hash: str


def known_values(tables: Sequence[str | Path], subjects: Iterable[Subject]) -> dict[str, Known]:
    """The published values of the study's instances, by content hash.

    A row that fits several different instances of the study counts for none.
    """
    hashes: dict[str, set[str]] = defaultdict(set)
    for subject in subjects:
        for name in {subject.name, subject.own_name}:
            hashes[name.casefold()].add(subject.hash)
    found: dict[str, Known] = {}
    for table in tables:
        records = read_records(str(table), _COLUMNS, [("instance",), ("lower", "upper", "optimum")], Hints())
        places, has_match = dict[str, str](), False
        for record in records:
            name, known = record.text("instance"), _known(record)
            if (first := places.setdefault(name.casefold(), record.place)) != record.place:
                raise record.fault("instance", f"{shown(name)} is also in {first}")
            spellings = (name, name.removeprefix("taillard:").removeprefix("example:"), PurePath(name).stem)
            own = next((hashes[each.casefold()] for each in spellings if each.casefold() in hashes), set())
            has_match |= bool(own)
            if len(own) > 1:
                caution(f"{record.place}: not used, since {len(own)} instances of the study are {shown(name)}.")
            elif own and known[:2] != (None, None):
                found[min(own)] = known
        if not has_match:
            raise InputError(f"{table}: names none of the study's instances, such as {shown(min(hashes, default=''))}")
    return found


def _known(record: Record) -> Known:
    def value(*columns: str) -> Decimal | None:
        column = next((each for each in columns if each in record and record.raw(each) not in _BLANKS), None)
        return None if column is None else record.decimal(column, signed=True)

    values = value("lower", "optimum"), value("upper", "optimum")
    digits = min((int(each.as_tuple().exponent) for each in values if each is not None), default=0)
    lower, upper = (None if each is None else float(each) for each in values)
    return Known(lower, upper, 10.0 ** min(digits, 0) / 2)
