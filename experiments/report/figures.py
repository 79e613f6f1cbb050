"""The figures of a report."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lotbench.experiments.report.scales import Scale
from lotbench.formats.words import printable
from lotbench.plots.canvas import literal_legend
from lotbench.plots.gantt import colours

DASHES = ("-", "--", "-.", ":")
MOST_PANELS = 12


def profiles(excesses: pd.DataFrame, seconds: pd.DataFrame, scale: Scale, figure: Figure) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    ratios = (
        excesses + int(scale.is_relative),
        seconds.div(seconds.min(axis=1), axis=0).where(np.isfinite(seconds) | seconds.isna(), np.inf),
    )
    axis_names = ("objective over the best" if scale.is_relative else scale.axis, "time over the fastest")
    for axes, table, words, least in zip(panels, ratios, axis_names, (int(scale.is_relative), 1), strict=True):
        widest = np.max(table.to_numpy(float), where=np.isfinite(table.to_numpy(float)), initial=least + 0.001)
        for method, style in zip(table, _styles(len(table.columns)), strict=True):
            values = np.sort(table[method].dropna())
            reached = values[np.isfinite(values)]
            shares = np.arange(len(reached) + 1) / max(1, len(values))
            steps = np.r_[least, reached, least + 1.05 * (widest - least)]
            axes.step(steps, np.r_[shares, shares[-1]], where="post", **style)
        axes.set(xlabel=words, ylim=(0, 1.03))
    panels[0].set_ylabel("share of instances")
    if panels[1].get_xlim()[1] > 10:
        panels[1].set_xscale("log")
        _plain_ticks(panels[1])
    literal_legend(figure, panels[0].get_lines(), list(excesses.columns), loc="outside right upper")


def boxes(excesses: pd.DataFrame, scale: Scale, figure: Figure) -> None:
    figure.set_figheight(1.2 + 0.32 * len(excesses.columns))
    axes = figure.add_subplot(xlabel=scale.axis)
    samples = [scale.factor * values[np.isfinite(values)] for _, values in excesses.items()]
    axes.boxplot(
        samples,
        orientation="horizontal",
        tick_labels=[printable(str(name), 40) for name in excesses],
        flierprops={"markersize": 3},
    )
    axes.invert_yaxis()


def convergence(histories: Mapping[str, Sequence[np.ndarray]], scale: Scale, figure: Figure) -> None:
    words = scale.axis if scale.is_relative else "above the best known, absolute"
    axes = figure.add_subplot(xlabel="seconds", ylabel=words, xscale="log")
    last = max((history[-1, 0] for runs in histories.values() for history in runs), default=1)
    times = np.geomspace(1e-4, max(1.3 * last, 1e-2), 240)
    for runs, style in zip(histories.values(), _styles(len(histories)), strict=True):
        curves = [np.r_[np.nan, history[:, 1]][np.searchsorted(history[:, 0], times, side="right")] for history in runs]
        axes.plot(times, scale.factor * np.mean(curves, axis=0) if curves else np.nan * times, **style)
    _plain_ticks(axes)
    literal_legend(figure, axes.get_lines(), list(histories), loc="outside right upper")


def main_effects(effects: pd.DataFrame, response: str, scale: Scale, figure: Figure) -> None:
    figure.set_figheight(3)
    factors = effects.groupby("factor", sort=False)
    panels = figure.subplots(1, factors.ngroups, sharey=True, squeeze=False)[0]
    for axes, (factor, rows) in zip(panels, factors, strict=True):
        axes.plot(
            [printable(level, 14) for level in rows["level"]],
            rows[response] * (1 if response == "ratio" else scale.factor),
            "o-",
        )
        axes.set_xlabel(printable(str(factor), 30))
    panels[0].set_ylabel("mean S/N, dB" if response == "ratio" else scale.axis)


def interactions(data: pd.DataFrame, factors: Sequence[str], scale: Scale, figure: Figure) -> None:
    pairs = list(combinations(factors, 2))[:MOST_PANELS]
    across = min(3, len(pairs))
    figure.set_figheight(3.2 * (down := -(-len(pairs) // across)))
    for number, (factor, other) in enumerate(pairs, 1):
        axes = figure.add_subplot(down, across, number, xlabel=printable(factor, 30), ylabel=scale.axis)
        lines = data.groupby(other, sort=False)
        for (_, rows), style in zip(lines, _styles(lines.ngroups), strict=True):
            means = rows.groupby(factor, sort=False)[scale.column].mean() * scale.factor
            axes.plot([printable(level, 14) for level in means.index], means, marker="o", markersize=3, **style)
        literal_legend(axes, axes.get_lines(), [str(level) for level, _ in lines], title=printable(other, 30))


def _styles(count: int) -> list[dict[str, Any]]:
    return [
        {"color": 0.85 * colour, "linestyle": DASHES[index % len(DASHES)]}
        for index, colour in enumerate(colours(count))
    ]


def _plain_ticks(axes: Any) -> None:
    """A log axis would label itself in TeX, which is off so that names stay text."""
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
