"""A study's methods and bounds, each with one choice of its settings."""

import json
import os
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from lotbench.errors import InputError, shown
from lotbench.experiments.study import user_code
from lotbench.experiments.study.cases import crossed
from lotbench.experiments.study.specification import BoundEntry, MethodEntry, Quick, Study, Tuning
from lotbench.formats.words import printable
from lotbench.plugins.loading import is_file_name, names_a_function
from lotbench.solving.execution import checked_budget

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
class Configuration:
    """A method with all its settings. `content` is what a worker needs, and all that its results depend on."""

    label: str
    content: dict[str, Any]
    seeds: Sequence[int]
    files: list[Path] = field(default_factory=list)
    is_optional: bool = False
    culprit: str | None = None  # the user's function or program, if there is one
    home: str | None = None  # the folder of that function
    roots: list[str] = field(default_factory=list)


def configurations_of(block: MethodEntry, study: Study, brief: Quick | None, folder: Path) -> Iterator[Configuration]:
    limit = study.time_limit if block.time_limit is None else block.time_limit
    shared_seeds = study.seeds[:1] if isinstance(block, BoundEntry) else study.seeds
    seeds = list(dict.fromkeys(shared_seeds if block.seeds is None else block.seeds))[: 1 if brief else None]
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
    model = block.model if isinstance(block, BoundEntry) else None
    title = block.label or (model and f"lp of {model}") or block.name or block.command[0]
    for settings, words in _trials(block):
        configuration = Configuration(
            " ".join(filter(None, [title, words])),
            {"budget": budget, "settings": json.loads(json.dumps(settings, default=str))},
            seeds,
            [folder / name for name in [*block.needs, *_files_among(settings, folder)]],
            block.where_it_applies,
        )
        if (name := model or block.name) is None:
            _add_program(configuration, block.command, folder)
        elif names_a_function(name):
            file, _, function = name.rpartition(":")
            configuration.content |= {"file": file, "function": function}
            _add_function(configuration, name, folder)
        else:
            configuration.content["bound" if isinstance(block, BoundEntry) and model is None else "name"] = name
            if isinstance(builder := settings.get("model"), str) and names_a_function(builder):
                _add_function(configuration, builder, folder)
        if model is not None:
            configuration.content["relaxed"] = True
        yield configuration


def _files_among(settings: dict[str, Any], folder: Path) -> list[str]:
    """The settings that name files. They count as inputs, so that a change to such a file repeats the runs."""
    return [value for value in settings.values() if isinstance(value, str) and os.path.isfile(folder / value)]


def _add_program(configuration: Configuration, command: Sequence[str], folder: Path) -> None:
    if not (folder / command[0]).is_file() and shutil.which(command[0]) is None:
        raise InputError(f"command: the program {shown(command[0])} is neither in {folder} nor on the path")
    configuration.files += user_code.command_sources(folder, command)
    configuration.content |= {"command": list(command), "source": user_code.file_digest(configuration.files)}
    words = [Path(command[0]).name, *(word for word in command[1:] if "{" not in word)]
    configuration.culprit = printable(" ".join(words), 80)


def _add_function(configuration: Configuration, name: str, folder: Path) -> None:
    code, source = user_code.function_source(folder, name), name.rpartition(":")[0]
    configuration.content["source"] = code.digest + user_code.file_digest(configuration.files)
    configuration.files += code.files
    configuration.culprit, configuration.roots = name, code.roots
    configuration.home = str(Path(source).parent) if is_file_name(source) else "."


def _trials(block: MethodEntry) -> list[tuple[dict[str, Any], str]]:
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
