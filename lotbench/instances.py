"""The ways to an instance: from a dictionary, a file or name, or a generator."""

import os
from collections.abc import Mapping
from random import Random
from typing import Any

from lotbench.catalogue import PROBLEMS, find_problem
from lotbench.errors import InputError, shown
from lotbench.formats.options import applicable, note_replaced, require_due_dates, values_of
from lotbench.formats.sources import READING_OPTIONS, Entry, choose, entries_of
from lotbench.parameters import SEED, settle
from lotbench.problems.base import Instance


def from_dict(data: Mapping[str, Any], **options: Any) -> Instance:
    """The instance in this JSON form. Instance options, such as `sublots=3`, replace its values."""
    if not isinstance(data, Mapping):
        raise InputError(f"expected an object with the key 'problem', found {shown(data)}")
    given = {name: value for name, value in options.items() if value is not None}
    name = given.pop("problem", data.get("problem"))
    if name is None:
        raise InputError(f"problem: is missing; expected one of {', '.join(PROBLEMS)}")
    problem = find_problem(name)
    if data.get("problem", name) != name:
        raise InputError(f"problem: the instance says {shown(data['problem'])}, but {name} was asked for")
    if "solution" in data and "status" in data:
        raise InputError("this is a result, where an instance was expected")
    instance: Instance = problem.parts.instance_class.parse({**data, "problem": name}, given)
    return instance


def read(source: str | os.PathLike[str], instance: str | int | None = None, **options: Any) -> Instance:
    """Read a file, `example:NAME` or `taillard:NAME`.

    `instance` picks one from a file of many, by name or by position from 1. The other keywords are
    instance options, such as `sublots=3` or `lot_size=60`.
    """
    source = _as_text(source)
    return _build(source, choose(source, entries_of(source, options), instance), options)


def read_all(source: str, instance: str | int | None = None, **options: Any) -> list[Instance]:
    """As `read`, but a file of many gives all of them unless `instance` picks one."""
    if instance is not None:
        return [read(source, instance, **options)]
    return [_build(source, entry, options) for entry in entries_of(source, options)]


def generate(problem: str, seed: int = 0, **settings: Any) -> Instance:
    """A random instance by the design of the problem's paper. `lotbench methods` lists the settings."""
    entry = find_problem(problem)
    seed = SEED.accept(seed)
    settled = settle(entry.generator_parameters, settings, f"the generator of {entry.name}")
    data = entry.parts.generate(Random(seed), **settled)
    name = "-".join([entry.name, *(str(value) for value in settled.values() if value is not None), f"s{seed}"])
    return from_dict({"problem": entry.name, "name": name, **data})


def _build(source: str, entry: Entry, options: Mapping[str, Any]) -> Instance:
    data = entry.build()
    if entry.options:
        stated = applicable(entry.options, data["problem"], find_problem(data["problem"]).parts.instance_class)
        note_replaced(stated, options)
        require_due_dates(stated, options, data)
        options = values_of(stated) | {name: value for name, value in options.items() if value is not None}
    if isinstance(data, Mapping):
        data = {**data, "name": entry.name if data.get("name") is None else data["name"]}
        if entry.classical and options.get("lot_size") is not None:
            data["divisible"] = False
    try:
        return from_dict(data, **{name: value for name, value in options.items() if name not in READING_OPTIONS})
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _as_text(source: object) -> str:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a path or a name such as 'taillard:ta001', found {shown(source)}")
    return os.fsdecode(source)
