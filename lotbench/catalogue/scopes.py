"""What handles what, as the tables of docs/options.md."""

from functools import reduce
from operator import or_

from lotbench.catalogue import BUILT_IN
from lotbench.catalogue.entries import Bound, Method, Problem
from lotbench.features import Feature
from lotbench.problems.fields import feature_of, item_forms


def possible_features(problem: Problem) -> Feature:
    """Those that the fields of its instances can bring."""
    form = problem.parts.instance_class
    fields = (field for each in (form, *item_forms(form)) for field in each.__pydantic_fields__.values())
    return reduce(or_, (feature_of(field) or Feature.BASIC for field in fields))


def scope_tables() -> str:
    """In Markdown, for the problems that have options."""
    return "\n".join(_table(problem) for problem in BUILT_IN.values() if possible_features(problem))


def _table(problem: Problem) -> str:
    features = possible_features(problem)
    headers = ["", *(name.capitalize() for name in features.names()), "Minimises"]
    entries: list[Method | Bound] = [*problem.methods, *problem.bounds]
    names_by_cells: dict[tuple[str, ...], list[str]] = {}
    for entry in entries:
        cells = (*(_cell(entry, feature) for feature in features), ", ".join(entry.scope.objectives))
        names_by_cells.setdefault(("Bound" if isinstance(entry, Bound) else "Method", *cells), []).append(entry.name)
    rows = [
        [f"{kind}{'s' * (len(names) > 1)} {', '.join(f'`{name}`' for name in names)}", *cells]
        for (kind, *cells), names in names_by_cells.items()
    ]
    lines = (f"| {' | '.join(row)} |\n" for row in (headers, ["---"] * len(headers), *rows))
    return f"## `{problem.name}`\n\n{''.join(lines)}"


def _cell(entry: Method | Bound, feature: Feature) -> str:
    scope = entry.scope
    if feature in scope.needs:
        return "needed" if scope.needs == feature else "one is needed"
    if feature not in scope.features:
        return "no"
    clashes = [" and ".join((mixture & ~feature).names()) for mixture in scope.never_together if feature in mixture]
    return f"not with {' or '.join(clashes)}" if clashes else "yes"


if __name__ == "__main__":
    print(scope_tables(), end="")
