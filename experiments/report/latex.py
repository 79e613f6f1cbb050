"""This module writes tables and figures in LaTeX. The tables need the packages booktabs and longtable."""

import re
import unicodedata
from collections.abc import Iterable

from lotbench.experiments.report.exhibits import Drawing, Grid
from lotbench.experiments.report.page_fit import Column, fitted, pieces_of, width_of

_SPECIAL = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "-": "-{}",
    "`": r"\textasciigrave{}",
    "–": "--",
    "−": "$-$",
    "…": r"\dots{}",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "χ": r"$\chi$",
    "²": "$^2$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "\u0131": r"\i{}",
    "ł": r"\l{}",
}
_ACCENTS = {
    0x300: "`",
    0x301: "'",
    0x302: "^",
    0x303: "~",
    0x306: "u",
    0x307: ".",
    0x308: '"',
    0x30A: "r",
    0x30B: "H",
    0x30C: "v",
    0x327: "c",
}
TEXT_WIDTH = 445  # points, of the 455 that A4 has between margins of 25 mm
_BREAK = r"\hspace{0pt}"


def escaped(text: str) -> str:
    """Return plain ASCII that pdflatex prints as this text. A character that its fonts lack becomes a code point."""
    return "".join(map(_character, text))


def table(grid: Grid, study: str) -> str:
    """Write a table. Columns that do not fit the page continue in a further table, which repeats the row names."""
    size, parts = fitted(grid, TEXT_WIDTH)
    setup = rf"{{\{size.name}\setlength{{\tabcolsep}}{{{size.padding}pt}}\setlength{{\LTcapwidth}}{{\linewidth}}"
    bold = r"\renewcommand{\bfdefault}{b}" * bool(grid.bold)  # not extended, so that its digits keep their width
    lines = [setup + bold]
    for number, columns in enumerate(parts, 1):
        title = grid.title + f", part {number} of {len(parts)}" * (len(parts) > 1)
        label = _label("tab", study, grid.name + f"-part-{number}" * (number > 1))
        lines += _longtable(grid, columns, _caption(title, grid.remark) + label)
    return "\n".join([*lines, "}", ""])


def figure(drawing: Drawing, study: str, file: str) -> str:
    picture = rf"\includegraphics[width=\linewidth,height=0.85\textheight,keepaspectratio]{{{file}}}"
    caption = _caption(drawing.title, drawing.remark) + _label("fig", study, drawing.name)
    return "\n".join([r"\begin{figure}[!htbp]\centering", picture, caption, r"\end{figure}", ""])


def document(parts: Iterable[str]) -> str:
    preamble = r"""\documentclass[11pt]{article}
\usepackage[a4paper,margin=25mm]{geometry}
\usepackage{booktabs,longtable,graphicx}
\extrafloats{200}
\begin{document}
\null
"""
    return preamble + "\n".join(parts) + "\\end{document}\n"


def _caption(title: str, remark: str) -> str:
    text = f"{title.removesuffix('.')}. {remark}".strip()
    return rf"\caption[{{{_breakable(title)}}}]{{\protect\raggedright {_breakable(text)}}}"


def _label(kind: str, study: str, name: str) -> str:
    return rf"\label{{{kind}:{re.sub('[^a-z0-9]+', '-', study.lower()).strip('-')[:30] or 'study'}:{name}}}"


def _longtable(grid: Grid, columns: list[Column], caption: str) -> list[str]:
    def row(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    alignments = "".join("l" if grid.is_text[column.place] else "r" for column in columns)
    head = [r"\toprule", row(_header(grid, column) for column in columns), r"\midrule"]
    lines = [rf"\begin{{longtable}}{{{alignments}}}", caption + r" \\", *head, r"\endfirsthead", *head, r"\endhead"]
    for at in range(len(grid.rows)):
        lines += [r"\midrule"] * (at in grid.rules) + [row(_cell(grid, at, column) for column in columns)]
    return [*lines, r"\bottomrule", r"\end{longtable}"]


def _header(grid: Grid, column: Column) -> str:
    text, side = grid.headers[column.place], "right" if grid.is_text[column.place] else "left"
    return _box("b", side, text, column) if width_of(text) > column.ems else escaped(text)


def _cell(grid: Grid, at: int, column: Column) -> str:
    text = grid.rows[at][column.place]
    if not grid.is_text[column.place]:
        written = escaped(text.replace("-", "−"))
    else:
        written = _box("t", "right", text, column) if width_of(text) > column.ems else escaped(text)
    if at in grid.quoted and text:
        return rf"\textsl{{{written}}}"
    return rf"\textbf{{{written}}}" if (at, column.place) in grid.bold else written


def _box(edge: str, ragged: str, text: str, column: Column) -> str:
    return rf"\parbox[{edge}]{{{column.ems:.1f}em}}{{\ragged{ragged}\strut {_breakable(text)}\strut}}"


def _breakable(text: str) -> str:
    """Escape the text, and allow line breaks within long words."""
    return " ".join(_BREAK.join(map(escaped, pieces_of(word))) for word in text.split(" "))


def _character(character: str) -> str:
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and ord(marks[0]) in _ACCENTS:
        return f"\\{_ACCENTS[ord(marks[0])]}{{{base}}}"
    return f"{{[}}U+{ord(character):04X}]"
