"""The scopes that the catalogue declares: for the code of its entries, and as the table on each problem's page."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Concatenate

from lotbench.catalogue import BUILT_IN
from lotbench.catalogue.entries import Bound, Method, Problem
from lotbench.features import Arguments, Feature, Scope, Subject, Value
from lotbench.problems.fields import feature_of, item_forms


def declared_scope(module: str, function: str = "solve") -> Scope:
    """The scope of the entry for this function, for callers that go past the catalogue, such as `auto`.

    It includes the instances that the catalogue leaves to a more special entry.
    """
    path = f"{module.removeprefix('lotbench.')}:{function}"
    entries = (entry for each in BUILT_IN.values() for entry in list[Method | Bound]([*each.methods, *each.bounds]))
    (scope,) = {replace(entry.scope, beyond=None) for entry in entries if entry.path == path}
    return scope


def as_declared(
    function: Callable[Concatenate[Subject, Arguments], Value],
) -> Callable[Concatenate[Subject, Arguments], Value]:
    """Decorate an entry's function so that it refuses an instance outside the entry's scope."""
    return declared_scope(function.__module__, function.__name__)(function)


def possible_features(problem: Problem) -> Feature:
    """Those that the fields of its instances can bring."""
    form = problem.parts.instance_class
    fields = (field for each in (form, *item_forms(form)) for field in each.__pydantic_fields__.values())
    return reduce(or_, (feature_of(field) or Feature.BASIC for field in fields))


def scope_tables() -> dict[str, str]:
    """In Markdown, for the problems that have options."""
    return {problem.name: _table(problem) for problem in BUILT_IN.values() if possible_features(problem)}


def _table(problem: Problem) -> str:
    features, entries = possible_features(problem), list[Method | Bound]([*problem.methods, *problem.bounds])
    names_by_cells: dict[tuple[str, ...], dict[str, None]] = {}
    for entry in entries:
        scope, kind = entry.scope, "Bound" if isinstance(entry, Bound) else "Method"
        cells = (kind, _handled(scope, features), " or ".join(scope.needs.names()), ", ".join(scope.objectives))
        names_by_cells.setdefault(cells, {})[entry.name] = None
    rows = [
        [f"{kind}{'s' * (len(names) > 1)} {', '.join(f'`{name}`' for name in names)}", *cells]
        for (kind, *cells), names in names_by_cells.items()
    ]
    lines = (f"| {' | '.join(row)} |\n" for row in (["", "Handles", "Needs", "Minimises"], ["---"] * 4, *rows))
    return f"Its options: {', '.join(features.names())}.\n\n{''.join(lines)}"


def _handled(scope: Scope, features: Feature) -> str:
    handled, others = (scope.features & features).names(), (features & ~scope.features).names()
    words = f"all but {', '.join(others)}" if len(others) < len(handled) else ", ".join(handled) or "none"
    clashes = [f"not {' with '.join(mixture.names())}" for mixture in scope.never_together]
    return "; ".join([words if others else "all", *clashes])


if __name__ == "__main__":
    print("\n".join(f"docs/{name}.md:\n\n{table}" for name, table in scope_tables().items()), end="")
