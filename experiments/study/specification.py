"""The TOML form of a study. docs/studies.md describes its keys."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainValidator, model_validator

from lotbench.errors import InputError, shown, unknown
from lotbench.experiments.study.measures import PAIRED, Summary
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


class MethodEntry(Form):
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
    classes: Names = ()
    by_class: dict[str, dict[str, Any]] = {}
    compared: Flag = True

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if (self.name is None) == (not self.command):
            raise ValueError("expected either `name` or `command`")
        if self.solver_options and self.name is None:
            raise ValueError("`solver_options` go with a method or a function; a program takes `settings`")
        return self


class BoundEntry(MethodEntry):
    """A study's bound: one of lotbench's, a user's function or program, or the LP relaxation of a `model`."""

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


class Tuning(MethodEntry):
    """A tuning experiment on one method. Its settings that are lists are the factors."""

    design: Literal["factorial", "l9"] = "factorial"
    instances: tuple[InstanceSet, ...] = ()
    paper: dict[str, tuple[Any, ...]] = {}  # for a class, the level that a paper chose of each factor


def _measure(text: Any) -> str:
    Summary.of(text)
    return str(text)


def _file_name(text: Any) -> str:
    if not isinstance(text, str) or not re.fullmatch("[a-z0-9][a-z0-9-]{0,60}", text):
        raise ValueError(f"expected small letters, digits and dashes, found {shown(text)}")
    return text


def _figure(value: Any) -> float | None:
    """Validate a published figure. TOML has no null, so `nan` stands for a blank."""
    if value is not None and (isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 1e40):
        raise ValueError(f"expected a number, or nan for a blank, found {shown(value)}")
    return None if value is None or value != value else value


class Selection(Form):
    """The runs that a table or a figure is made of."""

    name: Annotated[str, PlainValidator(_file_name)] | None = None
    caption: Name | None = None
    measures: Annotated[tuple[Annotated[str, PlainValidator(_measure)], ...], BeforeValidator(as_list)] = ()
    methods: Names = ()
    classes: Names = ()
    among: Flag = False  # the best is that of these methods
    bound: Name | None = None  # a quick one, in place of the best bound
    against: Name | None = None  # a method's label, or "previous"

    @model_validator(mode="after")
    def _has_its_other(self) -> Self:
        if self.against is None and (paired := [each for each in self.measures if Summary.of(each).name in PAIRED]):
            raise ValueError(
                f"the measure {shown(paired[0])} needs `against`, a key of the study file's tables and figures: "
                "a method's label, or 'previous'"
            )
        return self


class Table(Selection):
    by: Names = ("class",)
    columns: Name = "methods"
    paper: dict[str, tuple[Annotated[float | None, PlainValidator(_figure)], ...]] = {}


class Figure(Selection):
    kind: Literal["profile", "trade-off"]

    @model_validator(mode="after")
    def _has_its_axes(self) -> Self:
        if len(self.measures) != 2 * (self.kind == "trade-off"):
            raise ValueError("measures: a trade-off takes two, across and up; a profile takes none")
        return self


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
    methods: tuple[MethodEntry, ...] = ()
    bounds: tuple[BoundEntry, ...] = ()
    tune: Annotated[tuple[Tuning, ...], BeforeValidator(as_list)] = ()
    independent_classes: Flag | None = None
    best_known: Names = ()
    tables: tuple[Table, ...] = ()
    figures: tuple[Figure, ...] = ()
    published: tuple[Published, ...] = ()
    quick: Quick | None = None


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}


def read_study(source: str | Mapping[str, Any]) -> tuple[Study, Path]:
    """Read a study from a file, a dictionary of the same content, or a shipped study's name.

    Its files are relative to the returned path.
    """
    if isinstance(source, Mapping):
        return validated(Study, source), Path("study")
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
