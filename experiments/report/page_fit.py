"""This module fits a table to the page: it wraps text, then uses smaller type, and finally splits the table."""

import unicodedata
from typing import NamedTuple

from lotbench.experiments.report.exhibits import Grid

LONGEST_PIECE = 7.0  # ems of a word that are kept on one line
NARROWEST_TEXT = 14.0  # ems, down to which text is wrapped before the type gets smaller
# In ems of Computer Modern, which is wider than Times and about as wide as Palatino.
_NARROW, _WIDE = dict.fromkeys("fijlI.,:;'![]| ", 0.34) | dict.fromkeys("rst()-", 0.4), dict.fromkeys("mwMW%&#@", 1.03)
_WIDTHS = (
    _NARROW | _WIDE | dict.fromkeys("0123456789–aceovxyz/*", 0.53) | dict.fromkeys("m%", 0.84) | {"w": 0.73, "…": 1.3}
)
_SYMBOLS = "−±×·χ²ßø\u0131ł≤≥"


class Size(NamedTuple):
    name: str
    points: float  # an em, in a document of 11 pt
    padding: int  # points on each side of a cell


SIZES = (Size("normalsize", 10.95, 6), Size("small", 10, 4), Size("footnotesize", 9.25, 3))


class Column(NamedTuple):
    place: int
    ems: float


def width_of(text: str) -> float:
    """Estimate the width of a text in ems, erring on the wide side."""
    return sum(map(_width, text))


def pieces_of(word: str) -> list[str]:
    pieces = [""]
    for character in word:
        if width_of(pieces[-1] + character) > LONGEST_PIECE:
            pieces.append("")
        pieces[-1] += character
    return pieces


def fitted(grid: Grid, points: float) -> tuple[Size, list[list[Column]]]:
    """Choose the size of type, and the columns of each part of the table."""
    spans = [_span(grid, place) for place in range(len(grid.headers))]
    everything = list(range(len(spans)))
    for size in SIZES:
        if (columns := _widths(spans, everything, size, points)) is not None:
            return size, [columns]
    narrow = [_span(grid, place, NARROWEST_TEXT - 5) for place in everything]
    if (columns := _widths(narrow, everything, SIZES[-1], points)) is not None:
        return SIZES[-1], [columns]
    size, keys = SIZES[-1], everything[: min(3, [*grid.is_text, False].index(False))]
    if _widths(spans, [*keys, max(everything, key=lambda place: spans[place][0])], size, points) is None:
        spans = [
            (min(least, LONGEST_PIECE) if grid.is_text[at] else least, most) for at, (least, most) in enumerate(spans)
        ]
    rest = everything[len(keys) :]
    for count in range(1, len(rest) + 1):
        share = -(-len(rest) // count)
        parts = [_widths(spans, keys + rest[at : at + share], size, points) for at in range(0, len(rest), share)]
        if all(parts):
            break
    return size, [part for part in parts if part] if all(parts) else [[Column(at, spans[at][0]) for at in everything]]


def _width(character: str) -> float:
    base = unicodedata.normalize("NFD", character)
    if character in _WIDTHS or base[0] in _WIDTHS:
        return _WIDTHS.get(character) or _WIDTHS[base[0]] + 4.5 * (len(base) > 2)
    if base[0].isascii() and len(base) <= 2:
        return 0.57 if base[0].islower() else 0.8
    return 0.8 if character in _SYMBOLS else 5.5  # the others are set as code points


def _span(grid: Grid, place: int, narrowest: float = NARROWEST_TEXT) -> tuple[float, float]:
    """Return a column's least width, and the width at which none of it is wrapped. Numbers are never wrapped."""
    header, widest = grid.headers[place], max((width_of(text) for text in {row[place] for row in grid.rows}), default=0)
    word = max(width_of(piece) for word in header.split(" ") for piece in pieces_of(word))
    least = max(word, min(widest, narrowest) if grid.is_text[place] else widest)
    return least + 0.05, max(least, widest, min(width_of(header), NARROWEST_TEXT)) + 0.05


def _widths(spans: list[tuple[float, float]], places: list[int], size: Size, points: float) -> list[Column] | None:
    """Return the columns' widths, or None if they do not fit. Spare room goes first to the leftmost columns."""
    spare = (points - 2 * size.padding * len(places)) / size.points - sum(spans[place][0] + 0.05 for place in places)
    if spare < 0:
        return None
    columns = []
    for place in places:
        least, most = spans[place]
        added = most - least if most - least <= spare else spare * (most > NARROWEST_TEXT + 0.05)
        columns.append(Column(place, least + added))
        spare -= added
    return columns
