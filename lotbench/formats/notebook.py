"""The HTML that a notebook shows for instances and results. Users' names stay text."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from html import escape
from typing import Any

from lotbench.formats.words import figure_text, printable

MOST_ROWS = 20


def facts_html(facts: Mapping[str, str]) -> str:
    rows = (f"<tr>{_cell('th', name)}{_cell('td', value)}</tr>" for name, value in facts.items())
    return f"<table>{''.join(rows)}</table>"


def table_html(caption: str, headers: Sequence[str], rows: Sequence[Sequence[Any]], count: int | None = None) -> str:
    """An HTML table of the first rows. `count` is the number of all, where not all are given."""
    lines = [[_cell("th", header) for header in headers], *([_cell("td", v) for v in row] for row in rows[:MOST_ROWS])]
    if (more := (count or len(rows)) - MOST_ROWS) > 0:
        lines.append([f'<td colspan="{len(headers)}">and {more:,} more</td>'])
    body = "".join(f"<tr>{''.join(line)}</tr>" for line in lines)
    # The classes keep a notebook from setting a name between dollar signs as mathematics.
    return f'<table class="tex2jax_ignore mathjax_ignore"><caption>{escape(printable(caption))}</caption>{body}</table>'


def _cell(tag: str, value: Any) -> str:
    if value is None or isinstance(value, int | float | Fraction):
        return f"<{tag}>{figure_text(value)}</{tag}>"
    text = escape(printable(str(value), 100))
    return f'<{tag} class="tex2jax_ignore mathjax_ignore" style="text-align: left">{text}</{tag}>'
