"""The TOML form of a study. docs/studies.md describes its keys."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainValidator, model_validator

from lotbench.errors import InputError, unknown
from lotbench.formats.text import read_text
from lotbench.parameters import TIME_LIMIT
from lotbench.problems.fields import Count, Finite, Flag, Form, Name, Whole, validated

SHIPPED = Path(__file__).parent.parent / "studies"


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Seconds = Annotated[float, PlainValidator(TIME_LIMIT.accept)]
Names = Annotated[tuple[Name, ...], BeforeValidator(as_list)]
Seeds = Annotated[tuple[Whole, ...], BeforeValidator(as_list)]


class InstanceSet(Form):
    files: Names = ()
    names: Names = ()
    generate: Name | None = None
    count: Count = 1
    seed: Whole = 0
    settings: dict[str, Any] = {}
    options: dict[str, Any] = {}
    only: Names = ()
    label: Name | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.files or self.names) == (self.generate is not None):
            raise ValueError("expected either `files` and `names`, or `generate`")
        if self.generate is None and (extra := self.model_fields_set & {"count", "seed", "settings"}):
            raise ValueError(f"`{min(extra)}` goes with `generate`; instance options such as sublots go into `options`")
        return self


class Contender(Form):
    name: Name | None = None
    command: Annotated[tuple[Annotated[str, PlainValidator(str)], ...], BeforeValidator(as_list)] = ()
    label: Name | None = None
    settings: dict[str, Any] = {}
    needs: Names = ()
    seeds: Seeds | None = None
    time_limit: Seconds | None = None
    iterations: Whole | None = None
    threads: Count | None = None
    solver: Name = "highs"
    solver_options: dict[str, Any] = {}
    where_it_applies: Flag = False

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if (self.name is None) == (not self.command):
            raise ValueError("expected either `name` or `command`")
        if self.solver_options and self.name is None:
            raise ValueError("`solver_options` go with a method or a function; a program takes `settings`")
        return self


class BoundEntry(Contender):
    """One of lotbench's bounds, a user's function or program, or the LP relaxation of a `model`."""

    model: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _a_model_means_its_lp(cls, given: Any) -> Any:
        return {"name": "lp"} | given if isinstance(given, dict) and "model" in given else given

    @model_validator(mode="after")
    def _takes_what_it_is_given(self) -> Self:
        if self.model is not None and self.name != "lp":
            raise ValueError("`model` stands for that model's LP relaxation; leave `name` out")
        is_ours = self.name is not None and ":" not in (self.model or self.name)
        refused = {"solver", "solver_options"} if is_ours or self.model else set()
        if extra := self.model_fields_set & (refused | ({"settings", "needs"} if is_ours else set())):
            raise ValueError(f"this bound takes no `{min(extra)}`")
        return self


class Tuning(Contender):
    """Its settings that are lists are the factors."""

    design: Literal["factorial", "l9"] = "factorial"
    instances: tuple[InstanceSet, ...] = ()


class Published(Form):
    """A paper's figures, by pattern of class, to set beside ours."""

    caption: Name
    method: Name
    measure: Literal[
        "objective",
        "above_optimum",
        "above_best",
        "above_bound",
        "hit",
        "proven",
        "seconds",
        "iterations",
        "gap_closed",
    ]
    bound: Name | None = None
    values: dict[str, Finite]


class Quick(Form):
    count: Count = 2
    time_limit: Seconds = 1
    instances: tuple[InstanceSet, ...] = ()


class Study(Form):
    title: Name | None = None
    summary: Name | None = None
    time_limit: Seconds = 10
    iterations: Whole | None = None
    seeds: Seeds = (0,)
    threads: Count = 1
    memory_limit: Count | None = None
    data: Name | None = None  # what `{data}` in `files` stands for, and where to get it
    plugins: Names = ()
    instances: tuple[InstanceSet, ...]
    methods: tuple[Contender, ...] = ()
    bounds: tuple[BoundEntry, ...] = ()
    tune: Annotated[tuple[Tuning, ...], BeforeValidator(as_list)] = ()
    published: tuple[Published, ...] = ()
    quick: Quick | None = None


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}


def read_study(source: str) -> tuple[Study, Path]:
    """A file or the name of a shipped study; also gives its path."""
    path = Path(source)
    if not path.is_file() and source in shipped():
        path = shipped()[source]
    elif not path.exists() and not path.suffix:
        raise InputError(unknown("study", source, shipped()))
    try:
        data = tomllib.loads(read_text(str(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{source}: not valid TOML: {error}") from None
    try:
        return validated(Study, data), path
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
