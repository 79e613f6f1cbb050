"""Solutions with named, typed parts. Each still is the dictionary of its JSON form."""

import functools
from typing import Any, ClassVar, Self, dataclass_transform, get_type_hints

from pydantic import create_model

from lotbench.problems.fields import Form, as_json, validated

Solution = dict[str, Any]


@dataclass_transform(kw_only_default=True, eq_default=False)
class TypedSolution(dict[str, Any]):
    """The base class of solutions: a dictionary whose keys also read as attributes.

    A subclass lists its keys as annotations; one with the default None may be left out.
    """

    _optional: ClassVar[set[str]]

    def __init_subclass__(cls) -> None:
        cls._optional = {key for key in cls.__annotations__ if key in vars(cls)}
        for key in cls.__annotations__:
            setattr(cls, key, property(functools.partial(_entry, key)))

    def __init__(self, **parts: Any) -> None:
        super().__init__(self.well_formed(parts))

    @classmethod
    def well_formed(cls, given: object) -> Solution:
        """Validate a solution's shape, and return its plain JSON form with names as strings.

        Raises InputError for any other shape.
        """
        solution: Solution = as_json(validated(_form(cls), given))
        return solution

    @classmethod
    def unchecked(cls, solution: Solution) -> Self:
        """Wrap a solution that is known to be well formed, without validating it."""
        typed = dict.__new__(cls)
        typed.update(solution)
        return typed

    @classmethod
    def may_leave_out(cls, key: str) -> bool:
        return key in cls._optional


def _entry(key: str, solution: TypedSolution) -> Any:
    return solution.get(key)


@functools.cache
def _form(kind: type[TypedSolution]) -> type[Form]:
    hints = {key: hint for key, hint in get_type_hints(kind, include_extras=True).items() if key != "_optional"}
    fields: dict[str, Any] = {key: (hint, None if kind.may_leave_out(key) else ...) for key, hint in hints.items()}
    return create_model(kind.__name__, __base__=Form, **fields)
