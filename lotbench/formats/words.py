"""Names and numbers as people read them."""

import unicodedata
from fractions import Fraction


def printable(text: str, longest: int | None = None) -> str:
    """Control characters are spelled out, so that a name cannot steer a terminal or break a chart."""
    if not text.isprintable():
        text = "".join(
            character.encode("unicode_escape").decode() if unicodedata.category(character)[0] == "C" else character
            for character in text
        )
    return text if longest is None or len(text) <= longest else text[: longest - 1] + "…"


def figure_text(value: float | Fraction | None) -> str:
    if value is None:
        return "-"
    return str(int(value)) if value == int(value) else f"{float(value):.10g}"


def percent(fraction: float | None) -> str:
    if fraction is None:
        return "-"
    return "<0.01%" if 0 < fraction < 1e-4 else f"{fraction:.2%}"
