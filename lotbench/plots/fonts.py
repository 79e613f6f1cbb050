"""Finds installed fonts for the characters that a chart's own font lacks."""

import functools
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.text import Text

from lotbench.notes import caution


def add_fallbacks(figure: Figure) -> None:
    """Give each text the further font families that it needs. matplotlib then chooses one for each character."""
    for axes in figure.axes:  # which makes the ticks' labels
        axes.get_xticklabels(), axes.get_yticklabels()
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    missing = {
        code for text in texts for code in map(ord, text.get_text()) if code not in _codes(text.get_fontproperties())
    }
    families = _covering(frozenset(code for code in missing if chr(code).isprintable()))
    for text in texts:
        text.set_fontfamily([*dict.fromkeys([*text.get_fontfamily(), *families])])


@functools.cache
def _covering(wanted: frozenset[int]) -> list[str]:
    """A few font families that have these characters, plain sans-serif ones first. It warns of those that none has."""
    families, missing = list[str](), set(wanted)
    fonts = _installed() if wanted else {}
    offers = {name: _codes(FontProperties(family=[name], weight=weight)) & wanted for name, weight in fonts.items()}
    while offers and offers[best := max(offers, key=lambda name: len(offers[name] & missing))] & missing:
        families.append(best)
        missing -= offers[best]
    if missing:
        characters = " ".join(map(chr, sorted(missing)[:10]))
        caution(f"No installed font has the characters {characters}, so a PNG or PDF shows boxes for them.")
    return families


@functools.cache
def _installed() -> dict[str, str | int]:
    """Each installed font family with one of its weights.

    matplotlib's own list lacks any font that is newer than its cache.
    """
    for file in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in fontManager.ttflist}):
        with suppress(OSError, RuntimeError):  # damaged, or of bitmaps only
            fontManager.addfont(file)
    # Last Resort has a box for every character, and TeX's fonts have other signs than they claim.
    fonts = [font for font in fontManager.ttflist if not font.name.startswith(("Last Resort", ".", "cm"))]
    fonts.sort(key=lambda font: ("Sans" not in font.name, "Mono" in font.name, font.name, font.style == "normal"))
    return {font.name: font.weight for font in fonts}


def _codes(font: FontProperties) -> frozenset[int]:
    return _codes_in(font_manager.findfont(font))


@functools.lru_cache(maxsize=8)
def _codes_in(file: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(file).get_charmap())
