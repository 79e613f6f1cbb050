"""Tables in LaTeX, for booktabs and longtable."""

import unicodedata
from collections.abc import Iterable

from lotbench.experiments.report.exhibits import Grid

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
WIDEST_TEXT = 60


def escaped(text: str) -> str:
    """Plain ASCII that pdflatex sets as this text. What its fonts lack becomes a code point."""
    return "".join(map(_character, text))


def table(grid: Grid) -> str:
    widths = [max(map(len, column)) for column in zip(grid.headers, *grid.rows, strict=True)]
    columns = "".join(
        ("p{9cm}" if width > WIDEST_TEXT else "l") if text else "r"
        for text, width in zip(grid.is_text, widths, strict=True)
    )
    header, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in (grid.headers, *grid.rows))
    caption = rf"\caption[{{{escaped(grid.title)}}}]{{{escaped(f'{grid.title}. {grid.remark}')}}} \\"
    head = [r"\toprule", header, r"\midrule"]
    return "\n".join(
        [
            rf"\begin{{longtable}}{{{columns}}}",
            caption,
            *head,
            r"\endfirsthead",
            *head,
            r"\endhead",
            *rows,
            r"\bottomrule",
            r"\end{longtable}",
            "",
        ]
    )


def document(tables: Iterable[str]) -> str:
    preamble = r"""\documentclass{article}
\usepackage[a4paper,landscape,margin=12mm]{geometry}
\usepackage{booktabs,longtable}
\setlength{\tabcolsep}{3pt}
\setlength{\LTcapwidth}{20cm}
\begin{document}
\scriptsize\null
"""
    return preamble + "\n".join(tables) + "\\end{document}\n"


def _character(character: str) -> str:
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and ord(marks[0]) in _ACCENTS:
        return f"\\{_ACCENTS[ord(marks[0])]}{{{base}}}"
    return f"{{[}}U+{ord(character):04X}]"
