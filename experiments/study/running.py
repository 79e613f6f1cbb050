"""Runs what a study still lacks."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from lotbench.errors import InputError
from lotbench.execution import available_cores
from lotbench.experiments.study import executors, store, user_code
from lotbench.experiments.study.plan import Plan, Task, plan_of
from lotbench.experiments.study.specification import read_study
from lotbench.notes import note
from lotbench.parameters import Parameter

PathLike = str | os.PathLike[str]


def run_study(
    spec: PathLike,
    out: PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    quick: bool = False,
    data: PathLike | None = None,
    tune: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, int]:
    """Run or resume a study file, or a shipped study by name, in the folder `out`. `tune` runs its tuning instead.

    `progress(done, total)` counts the runs of this call. Returns the numbers `planned`, `reused`, `ran` and `failed`.
    """
    study, path = read_study(os.fspath(spec))
    try:
        plan = plan_of(study, path, tune, quick, None if data is None else Path(data).resolve())
    except InputError as error:
        raise InputError(f"{os.fspath(spec)}: {error}") from None
    threads = max(task.entrant.content["budget"]["threads"] for task in plan.tasks)
    workers = Parameter("jobs", int, None, "", least=1, most=4096).accept(jobs) or max(1, available_cores() // threads)
    with store.writing(Path(out)) as stored:
        stored.adopt(plan)
        finished = stored.finished()
        waiting = list({task.key: task for task in plan.tasks if task.key not in finished}.values())
        reused, counts = sum(task.key in finished for task in plan.tasks), Counter[str]()
        note(_forecast(plan, waiting, reused, None if scheduler else workers))
        if waiting:
            requests = _requests(plan, waiting, with_files=scheduler is not None)
            batches = (
                executors.on_dask(requests, scheduler, threads)
                if scheduler
                else executors.locally(requests, min(workers, len(waiting)))
            )
            with closing(batches):
                for batch in batches:
                    stored.record(batch)
                    counts.update(row["status"] for _, row in batch)
                    if progress is not None:
                        progress(counts.total(), len(waiting))
    return {
        "planned": len(plan.tasks),
        "reused": reused,
        "ran": counts.total(),
        "failed": counts["error"] + counts["invalid"],
    }


def _forecast(plan: Plan, waiting: list[Task], reused: int, workers: int | None) -> str:
    seconds = sum(task.entrant.content["budget"]["time_limit"] for task in waiting) / (workers or 1)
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


def _requests(plan: Plan, tasks: list[Task], with_files: bool) -> Iterator[executors.Keyed]:
    extras: dict[str, dict[str, Any]] = {}
    every_source = user_code.digest(sorted({task.entrant.content.get("source", "").encode() for task in plan.tasks}))
    for task in tasks:
        entrant = task.entrant
        if entrant.label not in extras:
            place = (
                {"files": user_code.packed(plan.folder, entrant.files)} if with_files else {"folder": str(plan.folder)}
            )
            home = Path(entrant.content.get("file", "")).parent
            extras[entrant.label] = {**place, "folder_key": f"{home}{every_source}", "memory_limit": plan.memory_limit}
        yield (
            task.key,
            {**entrant.content, **extras[entrant.label], "instance": task.case.instance.to_dict(), "seed": task.seed},
        )
