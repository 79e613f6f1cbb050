"""This module lists the tables and figures of a study's report, in their order."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from lotbench.experiments.report import (
    bounds,
    comparing,
    failures,
    literature,
    models,
    own_objectives,
    ranking,
    requested,
    tuning,
)
from lotbench.experiments.report.cross_table import cross_table
from lotbench.experiments.report.exhibits import Drawing, Grid, labelled
from lotbench.experiments.report.frame import FAILED, finished, planned_runs
from lotbench.experiments.report.groups import groups_of
from lotbench.experiments.report.scales import scale_of
from lotbench.experiments.report.taillard_makespans import SOURCE
from lotbench.experiments.study.best_known import Subject, known_values
from lotbench.experiments.study.classes import matching
from lotbench.experiments.study.selections import require_valid
from lotbench.experiments.study.specification import Table, as_list
from lotbench.experiments.study.store import Store, reading
from lotbench.notes import caution
from lotbench.problems.fields import validated

PathLike = str | os.PathLike[str]


def study_results(folder: PathLike, solutions: bool = False, replaced: bool = False) -> pd.DataFrame:
    """Return a DataFrame with a row per finished run, as in runs.csv. `solutions` adds each run's solution.

    With `replaced`, the rows are instead the old runs that were repeated after an upgrade of lotbench.
    """
    with reading(Path(folder)) as store:
        if not replaced:
            runs = Contents(store).runs
        else:
            old = planned_runs(store, "replaced") if store.has_table("replaced") else planned_runs(store).iloc[:0]
            runs = literature.with_published(finished(old), literature.values_in(store, {})[0])
        if solutions:
            results = store.contents("replaced" if replaced else "runs", "result", "rowid", list(map(int, runs["row"])))
            runs["solution"] = [result and result["solution"] for result in results]
        return runs.drop(columns="row")


def study_tables(folder: PathLike, **choices: Any) -> dict[str, pd.DataFrame]:
    """Return the report's tables as DataFrames, by name. The main table is "results".

    Percentages are on a scale of 0 to 100, and nothing is rounded. The keywords are those of `report_study`.
    """
    with reading(Path(folder)) as store:
        return {each.name: each.frame for each in Contents(store, **choices).exhibits() if isinstance(each, Grid)}


class Contents:
    def __init__(self, store: Store, best_known: PathLike | Sequence[PathLike] = (), **choices: Any) -> None:
        """`choices` are the keys of a study's `[[tables]]`, for the main table."""
        self.store, self.about, self.planned = store, store.about(), planned_runs(store)
        self.choice = validated(Table, {key: value for key, value in choices.items() if value not in (None, [], ())})
        require_valid(self.choice, list(self.planned["method"].unique()), list(self.planned["class"].unique()))
        cases = self.planned.drop_duplicates("instance")
        subjects = (
            Subject(name, name.partition(" (")[0], key)
            for name, key in zip(cases["instance"], cases["hash"], strict=True)
        )
        self.inputs = [Path(each) for each in as_list(best_known)]
        given = known_values(self.inputs, subjects)
        self.known, self._cites_taillard = literature.values_in(store, given)
        self.runs = literature.with_published(finished(self.planned), self.known)
        if warning := failures.outdated_words(self.runs):
            caution(warning)

    def exhibits(self) -> list[Grid | Drawing]:
        """Return all tables and figures. One from the study file replaces the standard one of the same name.

        The exception is a main table that the caller has shaped with `choices`.
        """
        if self.runs.empty:
            return []
        found: dict[tuple[type, str], Grid | Drawing] = {}
        for exhibit in self._all():
            if exhibit.name != "results" or not self.choice.model_fields_set or not found:
                found[type(exhibit), exhibit.name] = exhibit
        return list(found.values())

    def _all(self) -> Iterator[Grid | Drawing]:
        is_own = self.runs["own_objective"]
        runs, store = self.runs[~is_own].astype({"hit": bool}), self.store
        scale = scale_of(runs)
        methods = runs[runs["role"] == "method"]
        compared = self._compared(methods) if not self.about["tunings"] else methods.iloc[:0]
        planned = self.planned[self.planned["method"].isin(compared["method"]) & ~self.planned["own_objective"]]
        groups = [group._replace(runs=labelled(group.runs)) for group in groups_of(compared, planned)]
        for group in groups:
            table = self.choice.model_copy(update={"methods": (), "classes": ()})
            caption = f"{table.caption or 'Results'}{group.words}"
            if results := cross_table(f"results{group.suffix}", group.runs, table, store, scale.column):
                yield replace(results, title=caption)
            published = group.runs[group.runs["published_upper"] > 0]
            table = table.model_copy(update={"measures": ("above_published",)})
            if results := cross_table(f"published{group.suffix}", published, table, store, scale.column):
                yield replace(results, title=f"Against the published values{group.words}")
        yield from literature.exhibits(runs, self.known, SOURCE * self._cites_taillard)
        for group in groups:
            yield from comparing.tables(group, scale)
        yield from own_objectives.exhibits(self.runs[is_own])
        if self.runs["status"].isin(FAILED).any():
            yield failures.failures(self.runs)
        if self.runs["outdated"].any():
            yield failures.outdated(self.runs)
        for number, experiment in enumerate(self.about["tunings"], 1):
            yield from tuning.exhibits(self.runs, experiment, number)
        yield from models.exhibits(runs, scale)
        yield from bounds.exhibits(runs, scale, self.about.get("our_bounds", []))
        if len(methods):
            yield from requested.exhibits(methods, store, scale)
        for group in groups:
            yield from ranking.exhibits(group, store, scale)

    def _compared(self, runs: pd.DataFrame) -> pd.DataFrame:
        left_out = () if self.choice.methods else self.about.get("not_compared", ())
        methods = [each for each in matching(runs["method"], self.choice.methods) if each not in left_out]
        chosen = runs[runs["method"].isin(methods) & runs["class"].isin(matching(runs["class"], self.choice.classes))]
        if self.choice.methods:
            places = pd.factorize(chosen["instance"])[0] * len(methods) + chosen["method"].map(methods.index)
            return chosen.loc[places.sort_values(kind="stable").index]
        return chosen
