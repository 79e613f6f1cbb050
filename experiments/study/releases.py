"""Which stored runs of other releases still stand.

A run of another release is outdated unless `UNCHANGED` says otherwise, so a release that forgets this file reuses
nothing. tests/test_study_upgrades.py repeats the stored runs of every method listed here, and compares them.
"""

import json
from functools import cache
from typing import Any, NamedTuple

from lotbench import __version__
from lotbench.catalogue import BUILT_IN
from lotbench.errors import InputError
from lotbench.experiments.study.store import RELEASE, Store
from lotbench.formats.instances import from_dict
from lotbench.solving.basis import Basis

# For a release: its methods, by their modules, with the earlier releases in which they give the same runs.
UNCHANGED: dict[str, dict[str, tuple[str, ...]]] = {
    "0.3.0": {
        "heuristics.batch_flowshop.anneal": ("0.2.0",),
        "heuristics.batch_flowshop.ffja": ("0.1.0", "0.2.0"),
        "heuristics.batch_flowshop.tsh": ("0.2.0",),
        "heuristics.flowshop_streaming.lot_orders.neh": ("0.2.0",),
        "heuristics.flowshop_streaming.ro": ("0.2.0",),
        "heuristics.flowshop_streaming.tabu": ("0.2.0",),
        "heuristics.jit_batching.hybrid": ("0.2.0",),
        "heuristics.jit_batching.rts": ("0.2.0",),
        "heuristics.jit_batching.starts": ("0.2.0",),
        "heuristics.jit_sequencing.goal_chasing": ("0.1.0", "0.2.0"),
        "heuristics.jobshop_streaming.ts_ga": ("0.2.0",),
        "heuristics.serial_batch.ga": ("0.2.0",),
        "heuristics.serial_batch.neh": ("0.1.0", "0.2.0"),
        "heuristics.serial_batch.sa": ("0.2.0",),
        "heuristics.serial_batch.search": ("0.2.0",),
    },
}
# These took bounds from a MILP solver unchecked, or from an LP with a margin that was only chosen.
WITH_DOUBTFUL_BOUNDS = ("0.1.0", "0.2.0")


class OtherRun(NamedTuple):
    """A run of the plan in force that another release has made."""

    row: int  # in its table
    key: str
    release: str
    is_outdated: bool
    has_doubtful_bound: bool


def other_releases_runs(store: Store, table: str = "runs") -> list[OtherRun]:
    @cache
    def subject(instance_hash: str, label: str) -> tuple[str, str | None, str | None]:
        """The problem, the module if the method is built in, and the name if it is one of our bounds."""
        (data,) = store.contents("instances", "content", "hash", [instance_hash])
        (entry,) = store.contents("methods", "content", "label", [label])
        return data["problem"], _module_of(entry.get("name"), data), entry.get("bound")

    query = f"""
    SELECT stored.rowid, key, hash, method, bound, result FROM plan JOIN {table} AS stored USING (key)
    WHERE result IS NOT NULL AND {RELEASE} IS NOT ?
    """
    unchanged, found = UNCHANGED.get(__version__, {}), []
    for row, key, instance_hash, label, bound, text in store.connection.execute(query, [__version__]):
        result = json.loads(text)
        if (release := result["versions"].get("lotbench")) in (None, __version__):  # None after a crash
            continue
        problem, module, bound_name = subject(instance_hash, label)
        is_doubtful = (
            release in WITH_DOUBTFUL_BOUNDS
            and (bound is not None or (result.get("model") or {}).get("status") == "infeasible")
            and not _is_firm(problem, result.get("bound_source", bound_name), result.get("bound_basis"))
        )
        is_outdated = is_doubtful or release not in unchanged.get(module or "", ())
        found.append(OtherRun(row, key, release, is_outdated, is_doubtful))
    return found


def _module_of(name: str | None, data: dict[str, Any]) -> str | None:
    """The module of a built-in method. One name may stand for several methods, each for its own instances."""
    if name is None or data["problem"] not in BUILT_IN:
        return None
    try:
        return BUILT_IN[data["problem"]].method(name, from_dict(data)).path.partition(":")[0]
    except InputError:  # the method or an option is from a later release
        return None


@cache
def _is_firm(problem: str, source: str | None, basis: str | None) -> bool:
    """Whether a stored bound rests on no solver.

    The quick bounds never had one. Version 0.1.0, and a row of `[[bounds]]`, state no basis.
    """
    if basis in (Basis.WHOLE_NUMBERS, Basis.PLUGIN, Basis.SOLVER):
        return basis != Basis.SOLVER
    return problem not in BUILT_IN or any(bound.quick and bound.name == source for bound in BUILT_IN[problem].bounds)
