"""Where a chart is drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from lotbench.formats.words import printable


@dataclass(frozen=True)
class Canvas:
    """The axes to draw on, and their figure if it is ours. A user's figure keeps its size and gets nothing added."""

    axes: Axes
    own_figure: Figure | None = None

    @property
    def characters_across(self) -> float:
        """How many characters of label text at 7 pt fit across the chart."""
        figure = self.axes.get_figure(root=True)
        share = 1.0 if self.own_figure is not None else self.axes.get_position().width
        return 18 * (figure.get_figwidth() * share - 0.5) if figure else 0

    def ask_for_height(self, inches: float) -> None:
        if self.own_figure is not None:
            self.own_figure.set_figheight(inches)

    def ask_for_more_height(self, inches: float) -> None:
        if self.own_figure is not None:
            self.ask_for_height(self.own_figure.get_figheight() + inches)

    def key(self, handles: Mapping[str, Any]) -> None:
        """Draw the key to the patterns and marks, between the chart and its title."""
        style: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "frameon": False, "fontsize": 8}
        key = Legend(self.axes, list(handles.values()), list(handles), ncols=len(handles), borderaxespad=0, **style)
        self.axes.add_artist(key).set_clip_on(False)
        self.ask_for_more_height(0.25)

    def title(self, text: str) -> None:
        if self.own_figure is None:
            self.axes.set_title(text, fontsize=11, pad=20)  # room for the key
        else:
            self.own_figure.suptitle(text, fontsize=11)

    def legend(self, handles: Sequence[Any], names: Sequence[str], columns: int, title: str) -> None:
        """Draw a legend below the chart."""
        style: dict[str, Any] = {"ncols": columns, "title": title, "columnspacing": 1.2}
        if self.own_figure is None:
            style["borderaxespad"] = 4.2  # in font sizes, so it clears the axis label however low the chart is
            literal_legend(self.axes, handles, names, loc="upper center", bbox_to_anchor=(0.5, 0), **style)
        else:
            literal_legend(self.own_figure, handles, names, loc="outside lower center", **style)
            self.ask_for_more_height(0.2 * -(-len(names) // columns))


def literal_legend(owner: Any, handles: Sequence[Any], names: Sequence[str], **style: Any) -> None:
    drawn = owner.legend(handles, ["x"] * len(names), frameon=False, fontsize=8, **style)
    for text, name in zip(drawn.get_texts(), names, strict=True):
        text.set_text(printable(name, 40))  # set afterwards: a legend drops labels that begin with an underscore
