"""Runs what a study still lacks."""

import os
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from lotbench.errors import InputError
from lotbench.experiments.study import executors, store
from lotbench.experiments.study.folders import drawn_before, folder_for, make_room
from lotbench.experiments.study.plan import Plan, Task, plan_of
from lotbench.experiments.study.releases import other_releases_runs
from lotbench.experiments.study.requests import requests_of
from lotbench.experiments.study.specification import read_study
from lotbench.notes import caution, note
from lotbench.parameters import Parameter
from lotbench.solving.resources import available_cores

PathLike = str | os.PathLike[str]
MOST_LINES_TOLD = 15


def run_study(
    spec: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    quick: bool = False,
    data: PathLike | None = None,
    tune: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, Any]:
    """Run or resume a study in the folder `out`. `tune` runs its tuning instead.

    `spec` is a TOML file, a dictionary of the same content, or a shipped study's name. `progress(done, total)` counts
    the runs of this call. Returns the numbers `planned`, `reused`, `ran` and `failed`; and `folder`, if a tuning or a
    quick form had to go into a folder below `out`.
    """
    study, path = read_study(spec if isinstance(spec, Mapping) else os.fspath(spec))
    folder = folder_for(Path(out), quick, tune)
    drawn = drawn_before(Path(out), folder, quick, tune)
    try:
        plan = plan_of(study, path, tune, quick, None if data is None else Path(data).resolve(), drawn)
    except InputError as error:
        raise InputError(f"{'the study' if isinstance(spec, Mapping) else os.fspath(spec)}: {error}") from None
    threads = max(task.configuration.content["budget"]["threads"] for task in plan.tasks)
    workers = Parameter("jobs", int, None, "", least=1, most=4096).accept(jobs) or max(1, available_cores() // threads)
    home = folder.resolve()
    plan.about["inputs"] = sorted(str(file.relative_to(home)) for file in plan.inputs if file.is_relative_to(home))
    with store.writing(folder) as stored:
        make_room(plan, stored, folder)
        stored.adopt(plan)
        if folder != Path(out):
            with store.reading(Path(out)) as above:
                stored.borrow(above)
        finished = stored.finished() - _outdated(stored)
        by_key = {task.key: task for task in plan.tasks if task.key not in finished}
        waiting, told = list(by_key.values()), set[tuple[str, bool]]()
        reused, counts = sum(task.key in finished for task in plan.tasks), Counter[str]()
        note(_forecast(plan, waiting, reused, None if scheduler else workers))
        if waiting:
            requests = requests_of(plan, waiting, with_files=scheduler is not None)
            batches = (
                executors.on_dask(requests, scheduler, threads)
                if scheduler
                else executors.locally(requests, min(workers, len(waiting)))
            )
            with closing(batches):
                for batch in batches:
                    stored.record(batch)
                    counts.update(row["status"] for _, row in batch)
                    for key, row in batch:
                        _tell(by_key[key], row, told)
                    if progress is not None:
                        progress(counts.total(), len(waiting))
    return {
        "planned": len(plan.tasks),
        "reused": reused,
        "ran": counts.total(),
        "failed": counts["error"] + counts["invalid"],
    } | ({} if folder == Path(out) else {"folder": str(folder)})


def _outdated(stored: store.Store) -> set[str]:
    """The keys of the runs that this release would make differently."""
    others = other_releases_runs(stored)
    if outdated := [run for run in others if run.is_outdated]:
        caution(
            f"Runs to be made again, since lotbench {' or '.join(sorted({run.release for run in outdated}))} made them "
            f"and their methods or their scoring have changed: {len(outdated):,}. "
            "`study_results(folder, replaced=True)` gives the old rows."
        )
    if len(others) > len(outdated):
        note(f"Runs of an earlier release that stand, their methods being unchanged: {len(others) - len(outdated):,}.")
    return {run.key for run in outdated}


def _forecast(plan: Plan, waiting: list[Task], reused: int, workers: int | None) -> str:
    seconds = sum(task.configuration.content["budget"]["time_limit"] for task in waiting) / (workers or 1)
    amount, unit = next(
        (seconds / size, unit)
        for size, unit in ((3600, "hours"), (60, "minutes"), (1, "seconds"))
        if seconds >= 2 * size or size == 1
    )
    where = "of worker time" if workers is None else f"on {workers} worker{'s' * (workers > 1)}"
    return (
        f"{len(plan.tasks):,} runs, {reused:,} done before. "
        f"The rest may take up to {amount:.0f} {unit} {where}, if each uses its whole time limit."
    )


def _tell(task: Task, row: dict[str, Any], told: set[tuple[str, bool]]) -> None:
    """Show each method's first failure and its first output. The report has more."""
    result = row.get("result") or {}
    is_bad = row["status"] in ("error", "invalid") or bool(result.get("refuted"))
    if (is_bad or result.get("output")) and (task.configuration.label, is_bad) not in told:
        told.add((task.configuration.label, is_bad))
        heading = f"{task.configuration.label} on {task.case.name}, seed {task.seed}"
        lines = (result.get("output") or "").split("\n")[-MOST_LINES_TOLD:]
        told_lines = [f"    {line[:300]}" for line in lines if line]
        note("\n".join([f"{heading}: {row.get('message')}" if is_bad else f"{heading}, printed:", *told_lines]))
