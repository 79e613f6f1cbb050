"""Crosses a study's instances, methods and seeds into runs, each keyed by its content."""

import hashlib
import json
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from lotbench.catalogue import problem_of
from lotbench.catalogue.entries import Method
from lotbench.errors import InputError, shown
from lotbench.execution import checked_budget, require_solver
from lotbench.experiments.study import user_code
from lotbench.experiments.study.cases import Case, cases_of, crossed
from lotbench.experiments.study.specification import Contender, Quick, Study, Tuning
from lotbench.parameters import settle
from lotbench.problems.fields import as_json
from lotbench.run import Budget
from lotbench.solvers import choice
from lotbench.solvers.families import family_of

MOST_RUNS = 2_000_000
L9 = (
    (0, 0, 0, 0),
    (0, 1, 1, 1),
    (0, 2, 2, 2),
    (1, 0, 1, 2),
    (1, 1, 2, 0),
    (1, 2, 0, 1),
    (2, 0, 2, 1),
    (2, 1, 0, 2),
    (2, 2, 1, 0),
)


@dataclass
class Entrant:
    """A method with all its settings. `content` is what a worker needs, and all that its results depend on."""

    label: str
    content: dict[str, Any]
    seeds: Sequence[int]
    files: list[Path] = field(default_factory=list)
    is_optional: bool = False


class Task(NamedTuple):
    key: str
    case: Case
    entrant: Entrant
    seed: int


@dataclass
class Plan:
    folder: Path
    tasks: list[Task]
    about: dict[str, Any]  # what the report needs beside the runs
    memory_limit: int | None


def plan_of(study: Study, path: Path, tune: bool, quick: bool, data: Path | None) -> Plan:
    folder, brief = path.resolve().parent, (study.quick or Quick.model_validate({})) if quick else None
    tunings = study.tune or tuple(
        Tuning.model_validate(as_json(method)) for method in study.methods if len(crossed(method.settings)) > 1
    )
    blocks: Sequence[Contender] = tunings if tune else study.methods
    if not blocks:
        raise InputError(
            "expected a [[tune]] block whose `settings` are lists" if tune else "methods: expected at least one"
        )
    about: dict[str, Any] = {"title": study.title or path.stem, "summary": study.summary, "quick": quick, "tunings": []}
    about["published"] = [] if tune else [as_json(entry) for entry in study.published]
    tasks: list[Task] = []
    labels: set[str] = set()
    cases: dict[int, list[Case]] = {}
    for position, block in enumerate(blocks):
        sets = getattr(block, "instances", ()) or (brief.instances if brief and data is None else ()) or study.instances
        if data is None and any("{data}" in entry.files for entry in sets):
            raise InputError(f"this study needs --data: {study.data or 'a folder or file of instances'}")
        if id(sets) not in cases:
            cases[id(sets)] = cases_of(sets, folder, data, brief.count if brief else None)
        try:
            entrants = list(_entrants(block, study, brief, folder))
            for entrant in entrants:
                if entrant.label in labels:
                    raise InputError(
                        f"the label {shown(entrant.label)} is taken; give this method a `label` of its own"
                    )
                labels.add(entrant.label)
                if len(tasks) + len(cases[id(sets)]) * len(entrant.seeds) > MOST_RUNS:
                    raise InputError(f"the study has more than {MOST_RUNS:,} runs; split it")
                tasks += _tasks(entrant, cases[id(sets)])
        except InputError as error:
            raise InputError(f"{'tune' if tune and study.tune else 'methods'}[{position}]: {error}") from None
        if isinstance(block, Tuning):
            factors = {
                key: value for key, value in block.settings.items() if isinstance(value, list) and len(value) > 1
            }
            trials = {entrant.label: {key: entrant.content["settings"][key] for key in factors} for entrant in entrants}
            about["tunings"].append(
                {"label": block.label or block.name or block.command[0], "design": block.design, "trials": trials}
            )
    if not tasks:
        raise InputError("the study has no runs")
    order = {name: place for place, name in enumerate(dict.fromkeys(task.case.name for task in tasks))}
    return Plan(folder, sorted(tasks, key=lambda task: order[task.case.name]), about, study.memory_limit)


def _entrants(block: Contender, study: Study, brief: Quick | None, folder: Path) -> Iterator[Entrant]:
    limit = study.time_limit if block.time_limit is None else block.time_limit
    seeds = list(dict.fromkeys(study.seeds if block.seeds is None else block.seeds))[: 1 if brief else None]
    iterations = study.iterations if block.iterations is None else block.iterations
    given = (
        min(limit, brief.time_limit) if brief else limit,
        iterations,
        min(seeds, default=0),
        block.threads or study.threads,
    )
    budget = asdict(checked_budget(*given, block.solver, block.solver_options))
    del budget["seed"], budget["solver_log"]
    if not budget["solver_options"]:  # stored runs were keyed without it
        del budget["solver_options"]
    files = [folder / name for name in block.needs]
    content: dict[str, Any] = {"budget": budget}
    if block.name is None:
        if not (folder / block.command[0]).is_file() and shutil.which(block.command[0]) is None:
            raise InputError(f"command: the program {shown(block.command[0])} is neither in {folder} nor on the path")
        files += user_code.command_sources(folder, block.command)
        content |= {"command": list(block.command), "source": user_code.file_digest(files)}
    elif ":" in block.name:
        file, _, function = block.name.rpartition(":")
        source, sources = user_code.function_sources(folder, file, function)
        content |= {"file": file, "function": function, "source": source + user_code.file_digest(files)}
        files += sources
    else:
        content |= {"name": block.name}
    for settings, words in _trials(block):
        label = " ".join(filter(None, [block.label or block.name or block.command[0], words]))
        yield Entrant(
            label,
            content | {"settings": json.loads(json.dumps(settings, default=str))},
            seeds,
            files,
            block.where_it_applies,
        )


def _trials(block: Contender) -> list[tuple[dict[str, Any], str]]:
    trials = crossed(block.settings)
    if not isinstance(block, Tuning):
        return trials
    factors = {key: value for key, value in block.settings.items() if isinstance(value, list) and len(value) > 1}
    if not factors:
        raise InputError("settings: expected at least one list of levels")
    if block.design == "factorial":
        return trials
    if len(factors) > 4 or any(len(levels) != 3 for levels in factors.values()):
        raise InputError("settings: the L9 design takes up to four factors of three levels each")
    rows = [{key: levels[level] for (key, levels), level in zip(factors.items(), row, strict=False)} for row in L9]
    return [trial for trial in trials if {key: trial[0][key] for key in factors} in rows]


def _tasks(entrant: Entrant, cases: Sequence[Case]) -> Iterator[Task]:
    """One of ours is checked against each instance now, not when its turn comes."""
    content = entrant.content
    described = json.dumps(content, sort_keys=True)
    budget, checked = Budget(**content["budget"]), set[Method]()
    if "name" in content:
        choice.make_ready(family_of(budget.solver), replace(budget, solver_options={}))
    for case in cases:
        if "name" in content:
            problem = problem_of(case.instance)
            if entrant.is_optional and content["name"] not in (
                method.name for method in problem.methods_for(case.instance)
            ):
                continue
            try:
                method = problem.method(content["name"], case.instance)
                settle(method.parameters, content["settings"], f"method {content['name']!r}")
            except InputError as error:
                raise InputError(f"on {shown(case.name)}: {error}") from None
            if budget.solver_options and method not in checked:
                require_solver(case.instance, method, budget)
                checked.add(method)
        for seed in entrant.seeds:
            yield Task(hashlib.sha256(f"{case.hash}{described}{seed}".encode()).hexdigest()[:32], case, entrant, seed)
