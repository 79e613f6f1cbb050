import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

from lotbench.formats.words import printable
from lotbench.plots.chart import drawing


def draw_sweep(name: str, rows: Sequence[Mapping[str, Any]], path: str | os.PathLike[str]) -> None:
    with drawing(path, (7, 4.2)) as figure:
        axes = figure.add_subplot(title=printable(name, 70), xlabel="sublots per lot", ylabel="makespan")
        for sizing, colour in (("equal", "tab:blue"), ("consistent", "tab:orange")):
            points = [
                (row["sublots"], row["objective"], math.nan if row["bound"] is None else row["bound"])
                for row in rows
                if row["sizing"] == sizing and row["objective"] is not None
            ]
            if points:
                counts, objectives, bounds = zip(*points, strict=True)
                axes.plot(counts, objectives, "o-", color=colour, label=f"{sizing} sizes")
                axes.plot(counts, bounds, "--", color=colour, linewidth=0.9, label="their lower bound")
                axes.fill_between(counts, bounds, objectives, color=colour, alpha=0.15, linewidth=0)
        axes.locator_params(axis="x", integer=True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
