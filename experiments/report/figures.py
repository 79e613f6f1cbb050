"""These functions draw the figures of a report."""

from collections.abc import Mapping, Sequence
from itertools import combinations, cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from lotbench.experiments.report.scales import Scale
from lotbench.formats.words import printable
from lotbench.plots.canvas import literal_legend
from lotbench.plots.gantt import colours

DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^v<>PX*"
MOST_PANELS = 8
LEGEND_CHARACTERS = 100  # in a line


def profiles(excesses: pd.DataFrame, seconds: pd.DataFrame | None, scale: Scale, figure: Figure) -> None:
    """Draw the performance profile of the objective, and that of the time if `seconds` is given."""
    least = int(scale.is_relative)
    panels = [(excesses + least, "objective ÷ best objective" if scale.is_relative else scale.axis, least)]
    if seconds is not None:
        ratios = seconds.div(seconds.min(axis=1), axis=0).where(np.isfinite(seconds) | seconds.isna(), np.inf)
        panels.append((ratios, "time ÷ fastest time", 1))
    every = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (table, words, least) in zip(every, panels, strict=True):
        widest = np.max(table.to_numpy(float), where=np.isfinite(table.to_numpy(float)), initial=least + 0.001)
        for method, style in zip(table, _styles(len(table.columns)), strict=True):
            values = np.sort(table[method].dropna())
            reached = values[np.isfinite(values)]
            shares = np.arange(len(reached) + 1) / max(1, len(values))
            steps = np.r_[least, reached, least + 1.05 * (widest - least)]
            axes.step(steps, np.r_[shares, shares[-1]], where="post", **style)
        axes.set(xlabel=words, ylim=(0, 1.03))
        axes.locator_params("x", nbins=4)
        axes.ticklabel_format(axis="x", useOffset=False)
        if least and widest > 10:
            _logarithmic(axes)
    every[0].set_ylabel("share of instances")
    _legend(figure, every[0].get_lines(), list(excesses.columns))


def critical_differences(ranks: pd.Series, methods: int, difference: float, figure: Figure) -> None:
    """Draw Demšar's critical-difference diagram. `methods` is the number of methods that were ranked."""
    ranks, half = ranks.sort_values(kind="stable"), -(-len(ranks) // 2)
    ends = np.searchsorted(ranks, ranks + difference, side="left") - 1
    cliques = [(at, end) for at, end in enumerate(ends) if end > at and (at == 0 or end > ends[at - 1])]
    top = 0.6 + 0.45 * len(cliques)
    figure.set_figheight(1 + 0.2 * (top + half))
    axes = figure.add_subplot(xlim=(1, methods), ylim=(top + half - 0.5, 0), yticks=[])
    axes.spines[["left", "right", "bottom"]].set_visible(False)
    axes.xaxis.set(ticks_position="top", label_position="top", label_text="mean rank")
    axes.set_xticks(range(1, methods + 1, 1 + methods // 17))
    for at, (method, rank) in enumerate(ranks.items()):
        is_left = at < half
        height, edge = top + (at if is_left else len(ranks) - 1 - at), 1 if is_left else methods
        axes.plot([rank, rank, edge], [0, height, height], color="black", linewidth=0.7, clip_on=False)
        place: dict[str, Any] = {"xytext": (-4 if is_left else 4, 0), "ha": "right" if is_left else "left"}
        label = f"{printable(str(method), 24)} ({rank:.2f})"
        axes.annotate(label, (edge, height), textcoords="offset points", va="center", annotation_clip=False, **place)
    for level, (first, last) in enumerate(cliques, 1):
        axes.plot(
            ranks.iloc[[first, last]], [0.45 * level] * 2, color="black", linewidth=3, clip_on=False, marker="s", ms=3
        )


def trade_off(points: pd.DataFrame, names: Sequence[str], figure: Figure) -> None:
    """Draw two measures against each other, with a point for each method."""
    axes = figure.add_subplot(xlabel=names[0], ylabel=names[1])
    for (_, point), style, marker in zip(points.iterrows(), _styles(len(points)), cycle(MARKERS)):
        axes.plot(*point, marker=marker, linestyle="", color=style["color"])
    if 0 < 10 * points.iloc[:, 0].min() < points.iloc[:, 0].max():
        _logarithmic(axes)
    _legend(figure, axes.get_lines(), list(points.index))


def boxes(excesses: pd.DataFrame, scale: Scale, figure: Figure) -> None:
    figure.set_figheight(0.7 + 0.24 * len(excesses.columns))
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
    """Draw the solutions' and the bounds' course. A history's rows are the seconds and those two."""
    words = scale.axis if scale.is_relative else "above the best known, absolute"
    last = max((history[-1, 0] for runs in histories.values() for history in runs), default=1)
    times, panels = np.geomspace(1e-4, max(1.3 * last, 1e-2), 240), figure.subplots(1, 2)
    for column, (axes, title) in enumerate(zip(panels, ("solution", "lower bound"), strict=True), 1):
        for runs, style in zip(histories.values(), _styles(len(histories)), strict=True):
            curves = [np.r_[np.nan, each[:, column]][np.searchsorted(each[:, 0], times, side="right")] for each in runs]
            axes.plot(times, scale.factor * np.mean(curves, axis=0) if curves else np.nan * times, **style)
        axes.set(xlabel="seconds", title=title, xlim=times[[0, -1]])
        _logarithmic(axes)
    panels[0].set_ylabel(words)
    _legend(figure, panels[0].get_lines(), list(histories))


def own_objectives(runs: pd.DataFrame, figure: Figure) -> None:
    """Draw a panel for each model, since their objectives share no scale."""
    models = list(runs.groupby("method", sort=False))[:MOST_PANELS]
    figure.set_figheight(min(8.3, 0.6 + 1.6 * len(models)))
    panels = figure.subplots(len(models), squeeze=False)[:, 0]
    for axes, (method, own) in zip(panels, models, strict=True):
        places = pd.factorize(own["instance"])[0] + 1
        axes.plot(places, own["model_objective"], "o", markersize=3)
        axes.plot(places, own["model_bound"], "_")
        axes.set_title(printable(str(method), 70))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    panels[-1].set_xlabel("instance, in the study's order")
    _legend(figure, panels[0].get_lines(), ["own objective", "own bound"])


def main_effects(effects: pd.DataFrame, response: str, scale: Scale, figure: Figure) -> None:
    factors = effects.groupby("factor", sort=False)
    panels = figure.subplots(1, factors.ngroups, sharey=True, squeeze=False)[0]
    for axes, (factor, rows) in zip(panels, factors, strict=True):
        axes.plot(
            [printable(level, 14) for level in rows["level"]],
            rows[response] * (1 if response == "ratio" else scale.factor),
            "o-",
        )
        axes.set_xlabel(printable(str(factor), 30))
        if rows["level"].str.len().sum() * factors.ngroups > 50:  # they would run into each other
            axes.tick_params("x", labelrotation=60)
    panels[0].set_ylabel("mean S/N, dB" if response == "ratio" else scale.axis)


def interactions(data: pd.DataFrame, factors: Sequence[str], scale: Scale, figure: Figure) -> None:
    pairs = list(combinations(factors, 2))[:MOST_PANELS]
    across = min(2, len(pairs))
    figure.set_figheight(min(2.3, 8.3 / -(-len(pairs) // across)) * (down := -(-len(pairs) // across)))
    for number, (factor, other) in enumerate(pairs, 1):
        axes = figure.add_subplot(down, across, number, xlabel=printable(factor, 30), ylabel=scale.header)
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


def _legend(figure: Figure, lines: Sequence[Any], names: Sequence[str]) -> None:
    """Put the legend below the plot, so that the plot keeps the width of the text."""
    columns = max(1, min(len(names), LEGEND_CHARACTERS // (9 + min(40, max(map(len, names))))))
    figure.set_figheight(figure.get_figheight() + 0.18 * -(-len(names) // columns))
    literal_legend(figure, lines, names, loc="outside lower center", ncols=columns)


def _logarithmic(axes: Any) -> None:
    """Make the x axis logarithmic, with plain labels: the default ones need TeX, which is off."""
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(numticks=6))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
