"""Names and numbers as people read them."""

import unicodedata
from fractions import Fraction

from lotbench.exact import exact


def printable(text: str, longest: int | None = None) -> str:
    """Spell out a text's control characters, so that a name cannot steer a terminal or break a chart."""
    if not text.isprintable():
        text = "".join(
            character.encode("unicode_escape").decode() if unicodedata.category(character)[0] == "C" else character
            for character in text
        )
    return text if longest is None or len(text) <= longest else text[: longest - 1] + "…"


def folded(name: str) -> str:
    """A name without its letter case and spaces."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def figure_text(value: float | Fraction | None) -> str:
    if value is None:
        return "-"
    return str(int(value)) if value == int(value) else f"{float(value):.10g}"


def gap_text(objective: float | Fraction | None, bound: float | Fraction | None, gap: float | None) -> str:
    """The relative gap; or the difference, where a bound of 0 or less leaves none."""
    if gap is not None or objective is None or bound is None:
        return percent(gap)
    return f"{figure_text(exact(objective) - exact(bound))} (absolute)"


def percent(fraction: float | None) -> str:
    if fraction is None:
        return "-"
    return "<0.01%" if 0 < fraction < 1e-4 else f"{fraction:.2%}"
