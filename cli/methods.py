from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Sequence
from textwrap import fill
from typing import Any

from lotbench.catalogue import PROBLEMS, all_problems, find_problem
from lotbench.catalogue.entries import Problem
from lotbench.cli import display
from lotbench.features import Scope
from lotbench.parameters import Parameter

WIDTH = 80


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", nargs="?", help=f"{', '.join(PROBLEMS)}; default: all")


def run(options: Namespace) -> int:
    problems = all_problems().values() if options.problem is None else [find_problem(options.problem)]
    listing = {problem.name: _listing(problem) for problem in problems}
    if options.json:
        display.print_json(listing)
        return 0
    for name, entry in listing.items():
        _print_wrapped(f"{name}: {entry['summary']}", "", 2)
        print("\n  methods")
        for method in entry["methods"]:
            _print_entry(method, method["kind"])
        print("  bounds")
        for bound in entry["bounds"]:
            _print_entry(bound, "quick" if bound["quick"] else "slow")
        _print_wrapped(f"generator [{entry['generator']['source']}]", "  ", 4)
        _print_parameters(entry["generator"]["parameters"], 4)
        print()
    return 0


def _listing(problem: Problem) -> dict[str, Any]:
    return {
        "summary": problem.summary,
        "methods": _by_name(
            {
                "name": m.name,
                "kind": m.kind,
                "summary": m.summary,
                "source": m.source,
                "parameters": _parameters(m.parameters),
                **_scope(m.scope),
            }
            for m in problem.methods
        ),
        "bounds": _by_name(
            {"name": b.name, "quick": b.quick, "summary": b.summary, "source": b.source, **_scope(b.scope)}
            for b in problem.bounds
        ),
        "generator": {"source": problem.generator_source, "parameters": _parameters(problem.generator_parameters)},
    }


def _by_name(entries: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """List each name once. Where it runs other code on other instances, that entry is among its `variants`."""
    firsts: dict[str, dict[str, Any]] = {}
    for entry in entries:
        if entry["name"] in firsts:
            firsts[entry["name"]]["variants"].append(entry)
        else:
            firsts[entry["name"]] = entry | {"variants": []}
    return list(firsts.values())


def _scope(scope: Scope) -> dict[str, list[str]]:
    return {
        "objectives": list(map(str, scope.objectives)),
        "handles": scope.features.names(),
        "needs_one_of": scope.needs.names(),
    }


def _parameters(parameters: Sequence[Parameter]) -> list[dict[str, Any]]:
    return [
        {"name": p.name, "default": p.default, "choices": list(p.choices), "summary": p.summary} for p in parameters
    ]


def _print_parameters(parameters: list[dict[str, Any]], indent: int) -> None:
    for parameter in parameters:
        default = "" if parameter["default"] is None else f"={parameter['default']}"
        choices = f" ({', '.join(parameter['choices'])})" if parameter["choices"] else ""
        _print_wrapped(f"{parameter['name']}{default}: {parameter['summary']}{choices}", " " * indent, indent + 2)


def _print_entry(entry: dict[str, Any], kind: str) -> None:
    start = f"    {entry['name']:<17} {kind:<9}  "
    for variant in (entry, *entry["variants"]):
        _print_wrapped(f"{variant['summary']} [{variant['source']}]", start, len(start))
        _print_parameters(variant.get("parameters", []), 8)
        start = " " * len(start)


def _print_wrapped(text: str, start: str, indent: int) -> None:
    print(
        fill(
            text,
            WIDTH,
            initial_indent=start,
            subsequent_indent=" " * indent,
            break_on_hyphens=False,
            break_long_words=False,
        )
    )
