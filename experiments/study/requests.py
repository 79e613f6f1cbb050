"""Turns a plan's runs into requests: all that a worker needs, on this machine or another."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from lotbench.experiments.study import user_code
from lotbench.experiments.study.configurations import Configuration
from lotbench.experiments.study.own_problems import OwnProblem
from lotbench.experiments.study.plan import Plan, Task
from lotbench.experiments.study.supervisor import Keyed
from lotbench.plugins.loading import is_file_name


def requests_of(plan: Plan, tasks: Sequence[Task], with_files: bool) -> Iterator[Keyed]:
    configurations = {task.configuration.label: task.configuration for task in tasks}
    files = {file for configuration in configurations.values() for file in configuration.files}
    study = user_code.digest(
        [
            *(bytes(file) + user_code.file_digest([file]).encode() for file in sorted(files)),
            *(configuration.content.get("source", "").encode() for configuration in configurations.values()),
            *(f"{name}{own.digest}{own.pickled}".encode() for name, own in plan.own_problems.items()),
        ]
    )
    # All at once, so that the files are those that the keys were made of.
    extras = {
        (label, problem): _users_part(plan, configurations[label], problem, study, with_files)
        for label, problem in {(task.configuration.label, task.case.instance.problem) for task in tasks}
    }
    for task in tasks:
        run = {"instance": task.case.instance.to_dict(), "seed": task.seed, "memory_limit": plan.memory_limit}
        yield task.key, task.configuration.content | extras[task.configuration.label, task.case.instance.problem] | run


def _users_part(plan: Plan, configuration: Configuration, problem: str, study: str, with_files: bool) -> dict[str, Any]:
    """The part of a request that concerns users' code.

    `culprit` is whom a failure's message names. `code` tells which users' modules a process then holds.
    """
    if configuration.culprit is None and problem not in plan.own_problems:
        return {}
    own = plan.own_problems.get(problem, OwnProblem(""))
    part = {
        "culprit": configuration.culprit or configuration.content.get("name") or configuration.content["bound"],
        "code": {"study": study} | ({} if configuration.home is None else {"home": configuration.home}),
        "roots": [*configuration.roots, *(root for code in own.plugins.values() for root in code.roots)],
        "pickled": own.pickled,
    }
    if not with_files:
        return part | {"folder": str(plan.folder), "plugins": list(own.plugins)}
    files, plugins = user_code.packed(plan.folder, configuration.files), []
    for source, code in own.plugins.items():
        # A plug-in's file travels even from outside the study's folder.
        is_outside = is_file_name(source) and not Path(source).is_relative_to(plan.folder)
        base, place = (Path(source).parent, f".plugins/{code.digest[:12]}/") if is_outside else (plan.folder, "")
        files |= {place + name: content for name, content in user_code.packed(base, code.files).items()}
        plugins.append(place + Path(source).relative_to(base).as_posix() if is_file_name(source) else source)
    return part | {"files": files, "plugins": plugins}
