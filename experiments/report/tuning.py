"""This module reports a tuning: by ANOVA for a full factorial, and by signal-to-noise ratios for Taguchi's L9."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from lotbench.experiments.report import figures, statistics
from lotbench.experiments.report.exhibits import P_VALUE, Drawing, Grid, grid
from lotbench.experiments.report.scales import scale_of

MOST_CLASSES = 200


def exhibits(runs: pd.DataFrame, tuning: Mapping[str, Any], number: int) -> Iterator[Grid | Drawing]:
    trials, label, name = tuning["trials"], tuning["label"], f"tuning-{number}"
    own = runs[runs["method"].isin(list(trials))]
    if own["own_objective"].any():
        remark = "The trials are not compared, because some of them are models with a replaced objective."
        yield Grid(name, f"Tuning of {label}", remark, [], [], [])
        return
    # A block, that is an instance with a seed, counts only if every trial gave a solution on it.
    blocks = own.groupby(["instance", "seed"])["objective"]
    data = own[blocks.transform("count") == len(trials)]
    left_out = blocks.ngroups - len(data) // len(trials)
    balance = f" Pairs of instance and seed that are left out, because some trial has no solution for them: {left_out}."
    balance *= bool(left_out)
    if data.empty:
        yield Grid(name, f"Tuning of {label}", "No instance has been solved by every trial." + balance, [], [], [])
        return
    factors = {
        f"{factor} ": factor for factor in next(iter(trials.values()))
    }  # the space keeps them apart from our columns
    levels = {
        column: {trial: str(settings[factor]) for trial, settings in trials.items()}
        for column, factor in factors.items()
    }
    data = data.assign(**{column: data["method"].map(level) for column, level in levels.items()})
    scale = scale_of(data)
    response = scale.column
    if tuning["design"] == "l9":
        losses = data["objective"] if scale.is_relative else 1 + data["rdi"]  # a square needs them positive
        ratios = losses.groupby([data["method"], data["hash"]], sort=False).transform(statistics.signal_to_noise)
        data, response = data.assign(ratio=ratios), "ratio"
    measures = {"ratio": ("S/N, dB", ".4f"), scale.column: (scale.header, scale.code), "seconds": ("seconds", ".3f")}
    squared = "the objective" if scale.is_relative else "1 + RDI"
    meanings = {
        "ratio": f"Taguchi's signal-to-noise ratio, −10·log10 of the mean square of {squared} on an instance, averaged "
        "over instances; higher is better",
        "above_best": "the distance from the best solution that any run found",
    }
    present = [key for key in measures if key in data]
    by_trial = data.groupby(list(factors), sort=False)[present].mean().reset_index()
    yield grid(
        f"{name}-trials",
        f"Trials of {label}",
        "Each row is a trial: one combination of parameter values, with its means over instances and seeds."
        + scale.remark
        + balance,
        by_trial,
        {key: (key, "") for key in factors} | measures,
        meanings=meanings,
    )

    effects = pd.concat(
        data.groupby(key, sort=False)[present].mean().rename_axis("level").reset_index().assign(factor=key)
        for key in factors
    )
    extreme = effects.groupby("factor")[response].transform("max" if response == "ratio" else "min")
    effects["best"] = (effects[response] == extreme).map({True: "best", False: ""})
    columns = {"factor": ("factor", ""), "level": ("level", ""), **measures, "best": ("", "")}
    means = "A factor is a parameter, and a level is one of its values. Each mean covers all trials with that level."
    yield grid(f"{name}-effects", f"Main effects of {label}", means, effects, columns, meanings=meanings)
    if 1 < data["class"].nunique() <= MOST_CLASSES:
        yield _best_by_class(data, list(factors), response, tuning, f"{name}-classes")
    yield Drawing(
        f"{name}-effects",
        f"Main effects of {label}",
        means,
        partial(figures.main_effects, effects, response, scale),
    )
    if response != "ratio":
        columns = {
            "source": ("source", ""),
            "df": ("df", "d"),
            "squares": ("sum of squares", ".4g"),
            "F": ("F", ".2f"),
            "p": ("p", P_VALUE),
        }
        measure = "the distance from the best solution found" if scale.is_relative else "the RDI"
        remark = (
            f"This analysis of variance explains {measure}, with the instances as blocks. A small p means that the "
            f"factor, or the interaction (×) of two factors, has an effect.{balance}"
        )
        yield grid(
            f"{name}-anova", f"ANOVA of {label}", remark, statistics.anova(data, list(factors), response), columns
        )
        shown = [*factors, *["class"] * (1 < data["class"].nunique() <= 12)]
        if len(shown) > 1:
            yield Drawing(
                f"{name}-interactions",
                f"Interactions of {label}",
                "Each point is the mean for one pair of levels. Two factors interact if their lines are not parallel.",
                partial(figures.interactions, data, shown, scale),
            )


def _best_by_class(data: pd.DataFrame, factors: list[str], response: str, tuning: Mapping[str, Any], name: str) -> Grid:
    rows, quoted, sign = list[list[Any]](), set(), -1 if response == "ratio" else 1
    for group, own in data.groupby("class", sort=False):
        rows.append(
            [
                group,
                *((sign * own[response]).groupby(own[key], sort=False).mean().round(12).idxmin() for key in factors),
            ]
        )
        if len(theirs := tuning.get("paper", {}).get(group, ())) == len(factors):
            quoted.add(len(rows))
            rows.append(["the paper", *theirs])
    remark = (
        "Each cell names the level of a factor that has the best mean "
        f"{'signal-to-noise ratio' if response == 'ratio' else 'result'} in that class. A tie goes to the first level."
    ) + " The paper's choices are in italics." * bool(quoted)
    frame, columns = pd.DataFrame(rows, columns=["class", *factors]), {key: (key, "") for key in ("class", *factors)}
    return replace(
        grid(name, f"Best levels of {tuning['label']} by class", remark, frame, columns), quoted=frozenset(quoted)
    )
