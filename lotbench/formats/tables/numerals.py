"""Numbers as people write them. A table has one decimal mark, which its own numbers usually reveal."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from lotbench.errors import shown

_PATTERNS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, other in ((".", ","), (",", "."))
}


def _tidied(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u2212", "-")


def _marks_that_fit(text: str) -> list[str]:
    return [mark for mark, pattern in _PATTERNS.items() if len(text) < 100 and pattern.fullmatch(text)]


def is_number(value: object) -> bool:
    """Whether a cell holds a number, with either decimal mark."""
    if isinstance(value, str):
        return bool(_marks_that_fit(_tidied(value).removeprefix("'")))
    return isinstance(value, int | float) and not isinstance(value, bool)


def decimal_mark(texts: Iterable[str], delimiter: str) -> str | None:
    """The first mark that only one reading of some number allows."""
    for text in texts:
        if not text.isdigit() and len(fitting := _marks_that_fit(_tidied(text))) == 1:
            return fitting[0]
    return "." if delimiter == "," else None  # where commas part the cells, the point is the decimal mark


def parse(written: str, mark: str | None) -> Decimal:
    """Parse a number with this decimal mark. Raises ValueError with the cause."""
    text = _tidied(written).removeprefix("'")
    if text.isascii() and text.isdigit() and len(text) < 100:
        return Decimal(text)
    fitting = _marks_that_fit(text)
    if not fitting:
        raise ValueError(f"expected a number, found {shown(written)}")
    if mark is None and len(fitting) == 2 and ("," in text or "." in text):
        raise ValueError(
            f"{shown(written)} may have decimals or thousands; "
            "say which mark is the decimal one with --decimal point or comma"
        )
    mark = mark or fitting[0]
    if mark not in fitting:
        raise ValueError(
            f"expected the decimal mark {mark!r}, as elsewhere in the table, found {shown(written)}; --decimal sets it"
        )
    return Decimal(re.sub(rf"[^0-9eE+\-{mark}]", "", text).replace(",", "."))
