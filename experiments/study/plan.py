"""Crosses a study's instances, methods and seeds into runs, each keyed by its content."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from lotbench.catalogue import BUILT_IN, problem_of
from lotbench.catalogue.entries import Method
from lotbench.errors import InputError, shown
from lotbench.experiments.study.best_known import Subject, known_values
from lotbench.experiments.study.bound_runs import bound_named
from lotbench.experiments.study.cases import Case, Drawn, cases_of, crossed, shares_seeds, variants
from lotbench.experiments.study.classes import matching
from lotbench.experiments.study.configurations import Configuration, configurations_of
from lotbench.experiments.study.own_problems import OwnProblem, load_plugins, own_problem
from lotbench.experiments.study.selections import require_matches, require_valid
from lotbench.experiments.study.specification import BoundEntry, MethodEntry, Quick, Study, Tuning
from lotbench.notes import caution
from lotbench.problems.base import Instance
from lotbench.problems.fields import as_json
from lotbench.solvers import choice
from lotbench.solvers.families import family_of
from lotbench.solving.execution import require_solver
from lotbench.solving.run import Budget

MOST_RUNS = 2_000_000


class Task(NamedTuple):
    key: str
    case: Case
    configuration: Configuration
    seed: int


@dataclass
class Plan:
    folder: Path
    tasks: list[Task]
    about: dict[str, Any]  # what the report needs beside the runs
    memory_limit: int | None
    own_problems: dict[str, OwnProblem] = field(default_factory=dict)
    inputs: set[Path] = field(default_factory=set)  # the files that the methods and the report read


def plan_of(study: Study, path: Path, tune: bool, quick: bool, data: Path | None, drawn: Drawn | None = None) -> Plan:
    """Expand a study into its runs. `drawn` are the instances that the study's folder already has."""
    apart = (drawn or Drawn()) if study.independent_classes is None else study.independent_classes
    folder, brief = path.resolve().parent, (study.quick or Quick.model_validate({})) if quick else None
    tunings = study.tune or tuple(
        Tuning.model_validate(as_json(method)) for method in study.methods if len(crossed(method.settings)) > 1
    )
    sections: dict[str, Sequence[MethodEntry]] = {"methods": study.methods, "bounds": study.bounds}
    if tune:
        sections = {"tune" if study.tune else "methods": tunings}
    blocks = {f"{key}[{position}]": block for key in sections for position, block in enumerate(sections[key])}
    if not blocks:
        raise InputError(
            "expected a [[tune]] block whose `settings` are lists"
            if tune
            else "methods: expected at least one, or bounds"
        )
    about: dict[str, Any] = {"title": study.title or path.stem, "summary": study.summary, "quick": quick, "tunings": []}
    about["published"] = [] if tune else [as_json(entry) for entry in study.published]
    about |= {
        "bounds": [],
        "our_bounds": [],
        "not_compared": [],
        "shares_seeds": False,
        "name": path.stem * bool(path.suffix),
    }
    plugins, own = load_plugins(study.plugins, folder), dict[str, OwnProblem]()
    tasks: list[Task] = []
    labels: set[str] = set()
    cases: dict[int, list[Case]] = {}
    for place, block in blocks.items():
        sets = getattr(block, "instances", ()) or (brief.instances if brief and data is None else ()) or study.instances
        if data is None and any("{data}" in entry.files for entry in sets):
            raise InputError(f"this study needs --data: {study.data or 'a folder or file of instances'}")
        if id(sets) not in cases:
            cases[id(sets)] = cases_of(sets, folder, data, brief.count if brief else None, apart)
            about["shares_seeds"] |= shares_seeds(cases[id(sets)])
            for problem in (problem_of(case.instance) for case in cases[id(sets)]):
                if problem.name not in BUILT_IN and problem.name not in own:
                    own[problem.name] = own_problem(problem, plugins, folder)
        try:
            configurations = list(configurations_of(block, study, brief, folder))
            for configuration in configurations:
                if configuration.label in labels:
                    raise InputError(
                        f"the label {shown(configuration.label)} is taken; give this method a `label` of its own"
                    )
                labels.add(configuration.label)
                if len(tasks) + len(cases[id(sets)]) * len(configuration.seeds) > MOST_RUNS:
                    raise InputError(f"the study has more than {MOST_RUNS:,} runs; split it")
                for variant, own_cases in _by_class(configuration, block, cases[id(sets)], is_strict=not quick):
                    tasks += _tasks(variant, own_cases, own)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        about["not_compared"] += [configuration.label for configuration in configurations if not block.compared]
        if isinstance(block, BoundEntry):
            about["bounds"] += [configuration.label for configuration in configurations]
            about["our_bounds"] += [
                configuration.label for configuration in configurations if configuration.culprit is None
            ]
        if isinstance(block, Tuning):
            factors = {
                key: value for key, value in block.settings.items() if isinstance(value, list) and len(value) > 1
            }
            trials = {
                configuration.label: {key: configuration.content["settings"][key] for key in factors}
                for configuration in configurations
            }
            about["tunings"].append(
                {"label": block.label or block.name or block.command[0], "design": block.design, "trials": trials}
                | {"paper": json.loads(json.dumps(block.paper, default=str))}
            )
    if not tasks:
        raise InputError("the study has no runs")
    about |= {} if tune else _for_the_report(study, tasks, folder, is_strict=not quick)
    if about["shares_seeds"] and study.independent_classes is None:
        caution(
            "This study keeps its stored instances, whose classes share their seeds, so tests over several classes are "
            "too confident. A new folder, or `independent_classes = true`, draws each class apart."
        )
    order = {name: place for place, name in enumerate(dict.fromkeys(task.case.name for task in tasks))}
    inputs = {folder / name for name in study.best_known} | {
        file for task in tasks for file in task.configuration.files
    }
    tasks.sort(key=lambda task: order[task.case.name])
    return Plan(folder, tasks, about, study.memory_limit, own, {file.resolve() for file in inputs})


def _by_class(
    configuration: Configuration, block: MethodEntry, cases: Sequence[Case], is_strict: bool
) -> Iterator[tuple[Configuration, list[Case]]]:
    """Yield the configuration with each class's settings, and that class's instances. The first pattern counts."""
    names = list(dict.fromkeys(case.group for case in cases))
    require_matches([*block.classes, *block.by_class] if is_strict else (), names, "class")
    left = set(matching(names, block.classes))
    for patterns, settings in [*(([pattern], own) for pattern, own in block.by_class.items()), ([], {})]:
        chosen = left.intersection(matching(names, patterns))
        left -= chosen
        content = configuration.content | {
            "settings": configuration.content["settings"] | json.loads(json.dumps(settings, default=str))
        }
        yield replace(configuration, content=content), [case for case in cases if case.group in chosen]


def _for_the_report(study: Study, tasks: Sequence[Task], folder: Path, is_strict: bool) -> dict[str, Any]:
    """The tables, figures and known values for the report.

    A quick form may have other classes, so there a table that finds none is just left out.
    """
    methods, cases = (
        list(dict.fromkeys(task.configuration.label for task in tasks)),
        {t.case.name: t.case for t in tasks},
    )
    classes, found = list(dict.fromkeys(case.group for case in cases.values())), dict[str, Any]()
    for key, selections in (("tables", study.tables), ("figures", study.figures)):
        found[key] = [as_json(selection) for selection in selections]
        for position, selection in enumerate(selections):
            try:
                if selection.name is not None and selection.name in (each.name for each in selections[:position]):
                    raise InputError(f"the name {shown(selection.name)} is taken")
                if is_strict:
                    require_valid(selection, methods, classes)
            except InputError as error:
                raise InputError(f"{key}[{position}]: {error}") from None
    tables = [folder / name for name in study.best_known if name != "taillard"]
    subjects = [Subject(case.name, str(case.instance.name), case.hash) for case in cases.values()]
    return found | {"best_known": known_values(tables, subjects), "variants": variants(cases.values())}


def _tasks(configuration: Configuration, cases: Sequence[Case], own: dict[str, OwnProblem]) -> Iterator[Task]:
    """Yield a configuration's runs. A built-in method is checked against each instance now, not when it runs."""
    content = configuration.content
    described = json.dumps(content, sort_keys=True)
    budget, checked = Budget(**content["budget"]), set[Method]()
    if "name" in content:
        choice.make_ready(family_of(budget.solver), replace(budget, solver_options={}))
    for case in cases:
        if configuration.is_optional and not _applies(content, case.instance):
            continue
        try:
            method = _catalogued(content, case.instance)
        except InputError as error:
            raise InputError(f"on {shown(case.name)}: {error}") from None
        if method is not None and budget.solver_options and method not in checked:
            require_solver(case.instance, method, budget)
            checked.add(method)
        subject = case.hash + (own[case.instance.problem].digest if case.instance.problem in own else "")
        for seed in configuration.seeds:
            yield Task(
                hashlib.sha256(f"{subject}{described}{seed}".encode()).hexdigest()[:32], case, configuration, seed
            )


def _applies(content: dict[str, Any], instance: Instance) -> bool:
    if (name := content.get("bound") or content.get("name")) is None:
        return True
    entries = problem_of(instance).bounds if "bound" in content else problem_of(instance).methods
    return any(entry.name == name and entry.refusal(instance) is None for entry in entries)


def _catalogued(content: dict[str, Any], instance: Instance) -> Method | None:
    """The catalogue's method, if the configuration is one. Raises InputError if it, or a bound, cannot run as given."""
    if "bound" in content:
        bound_named(instance, content["bound"])
    if "name" not in content:
        return None
    method = problem_of(instance).method(content["name"], instance)
    if "relaxed" in content and not (method.model and method.uses_solver):
        others = [each.name for each in problem_of(instance).methods_for(instance) if each.model and each.uses_solver]
        raise InputError(f"{method.name!r} has no LP relaxation. Models that have one: {', '.join(others) or 'none'}")
    # A user's model is imported by the workers, from the study's folder.
    method.settle(content["settings"] | ({"model": None} if "source" in content else {}))
    return method
