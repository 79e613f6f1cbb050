"""This module decides which methods can be compared, and on which instances."""

from typing import NamedTuple

import pandas as pd

from lotbench.experiments.study.classes import in_words


class Group(NamedTuple):
    """A group holds the runs on all instances that have the same set of methods."""

    runs: pd.DataFrame
    suffix: str  # of its files' names; empty for the first
    words: str  # for its titles; empty if there is no other group


def groups_of(runs: pd.DataFrame, planned: pd.DataFrame | None = None) -> list[Group]:
    """Split the runs into groups. The plan decides, so that unfinished instances form no groups of their own."""
    pairs = (runs if planned is None else planned)[["hash", "method"]].drop_duplicates()
    keys = runs["hash"].map(pairs.groupby("hash", sort=False)["method"].agg(lambda own: "\n".join(sorted(own))))
    parts, classes = [part for _, part in runs.groupby(keys, sort=False)], list(runs["class"].unique())
    groups = []
    for number, part in enumerate(parts, 1):
        words = in_words(list(part["class"].unique()), classes)
        words = words if words != "all" else f"group {number} of {len(parts)}"
        groups.append(Group(part, f"-{number}" * (number > 1), f" ({words})" * (len(parts) > 1)))
    return groups


def are_common(runs: pd.DataFrame, keys: list[str], needs_solution: bool) -> pd.Series:
    """Tell for each run whether it counts in the comparison of the runs that share its keys.

    A run counts if every method there has run on its instance and, with `needs_solution`, has solved it with every
    seed. A method that has solved no instance is ignored, since it would leave nothing to compare.
    """
    if runs.empty:
        return pd.Series(False, runs.index)
    cell = runs.groupby(keys, sort=False).ngroup() if keys else pd.Series(0, runs.index)
    is_in = runs["objective"].notna() if needs_solution else pd.Series(True, runs.index)
    is_in = is_in.groupby([cell, runs["instance"], runs["method"]]).transform("all").astype(bool)
    present = pd.Series(pd.factorize(runs["method"])[0], runs.index).where(is_in)
    everyone = present.groupby(cell).transform("nunique")
    return is_in & (present.groupby([cell, runs["instance"]]).transform("nunique") == everyone)
