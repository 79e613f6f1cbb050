"""Describes the public surface. Run at a release, it prints the record that later releases are held against:

python tests/released.py > tests/samples/surface/COMMIT.json
"""

import argparse
import contextlib
import hashlib
import inspect
import io
import json
import os
import sys
import tempfile

import lotbench
from lotbench.cli import main

DRAWS = [
    ("flowshop-streaming", {}),
    ("flowshop-streaming", {"lots": 3, "machines": 3, "sublots": 2}),
    ("flowshop-streaming", {"lots": 3, "machines": 2, "sublots": 5, "sizing": "consistent"}),
    ("jobshop-streaming", {"lots": 3, "machines": 3}),
    ("jobshop-streaming", {"lots": 2, "machines": 3, "sizing": "consistent", "lot_size": 7}),
    ("jobshop-streaming", {"lots": 2, "machines": 2, "sizing": "consistent"}),
    ("batch-flowshop", {"jobs": 5}),
    ("batch-flowshop", {"jobs": 6, "sizes": "small"}),
    ("serial-batch", {"jobs": 14}),
    ("serial-batch", {"jobs": 8, "times": "job", "stages": "apart", "release": "job", "machines": "many"}),
    ("jit-batching", {"products": 3, "demand": 20}),
    ("jit-batching", {"products": 2, "demand": 12, "machines": 3, "alpha": 100, "beta": 0.2, "gamma": 0}),
    ("jit-sequencing", {}),
    ("flowshop-streaming", {"lots": 3, "machines": 2, "design": "pan-ruiz"}),
    ("flowshop-streaming", {"lots": 3, "machines": 2, "sublots": 2, "objective": "tardiness"}),
    ("flowshop-streaming", {"lots": 2, "machines": 3, "sublots": 2, "sizing": "consistent", "objective": "flow-time"}),
    ("jobshop-streaming", {"lots": 2, "machines": 3, "choices": 2}),
    ("jobshop-streaming", {"lots": 2, "machines": 2, "setups": True, "sublot_setups": True, "attached": True}),
    ("jobshop-streaming", {"lots": 3, "machines": 2, "changeovers": True, "objective": "max-lateness"}),
    ("jobshop-streaming", {"lots": 2, "machines": 2, "releases": True, "weights": True, "objective": "tardiness"}),
    ("jobshop-streaming", {"lots": 2, "machines": 2, "sizing": "consistent", "lot_size": 5, "choices": 2}),
    ("jobshop-streaming", {"lots": 2, "machines": 2, "sizing": "consistent", "setups": True, "overtaking": True}),
    ("batch-flowshop", {"jobs": 4, "machines": 1}),
    ("batch-flowshop", {"jobs": 4, "machines": 1, "objective": "max-lateness"}),
    ("batch-flowshop", {"jobs": 4, "machines": 3, "buffers": "blocking"}),
    ("batch-flowshop", {"jobs": 4, "buffers": "no-wait", "releases": True, "objective": "flow-time"}),
]
LINE = {
    "problem": "flowshop-streaming",
    "lots": [
        {"size": 5, "sublots": 2, "times": [2, 7], "setups": [5, 3], "sublot_setups": [1, 1], "due": 60, "weight": 2},
        {"size": 6, "sublots": 3, "times": [3, 1], "release": 10, "due": 40},
    ],
}
CHANGEOVERS = [[[0, 4], [6, 0]], [[1, 2], [9, 1]]]
LINE_OPTIONS = [
    {},
    {"idling": False, "divisible": True, "objective": "max-lateness"},
    {"buffers": "blocking", "attached": True, "transfers": [2], "objective": "tardiness", "changeovers": CHANGEOVERS},
    {"buffers": "no-wait", "objective": "flow-time"},
    {"intermingling": True, "changeovers": CHANGEOVERS},
    {"intermingling": True, "sizing": "consistent", "buffers": "blocking"},
    {"sizing": "consistent", "divisible": True, "buffers": "no-wait", "transfers": [1]},
]
SOURCES = [
    ("example:rodoslu-equal", {"intermingling": True}),
    ("example:rodoslu-equal", {"idling": False, "divisible": True}),
    ("example:two-lots", {}),
    ("example:rodoslu-consistent", {}),
    ("example:liao-2", {"capacity": 12.5}),
    ("example:ghafari", {"machines": [2, 3]}),
    ("example:yavuz", {}),
    ("example:level", {}),
    ("example:rodoslu-equal", {"machines": [2] * 2}),
]
COMMAND_LINES = [
    "solve example:liao-2 -o result.json",
    "solve example:yavuz --sequence",
    "bound example:two-lots",
    "check example:liao-2 result.json",
    "compare example:liao-2 -m ffja -m tsh",
    "sweep example:two-lots --sublots 1..2",
    "audit claims.csv",
    "generate serial-batch",
    "convert example:two-lots",
    "export example:liao-2 -m liao -o model.mps",
    "plot example:liao-2 result.json -o chart.svg",
    "methods jit-sequencing",
    "study list",
]


def digest(value):
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


def instances():
    drawn = {f"{problem} {settings}": lotbench.generate(problem, 3, **settings) for problem, settings in DRAWS}
    drawn |= {f"line {options}": lotbench.from_dict(LINE | options) for options in LINE_OPTIONS}
    return drawn | {f"{source} {options}": lotbench.read(source, **options) for source, options in SOURCES}


def names():
    """The arguments of each function and class, with their places and defaults."""
    found = {}
    for name in lotbench.__all__:
        public = getattr(lotbench, name)
        found[name] = {}
        if inspect.isfunction(public) or name in ("Check", "Result"):
            for place, parameter in enumerate(inspect.signature(public).parameters.values()):
                if parameter.name.startswith("_"):
                    continue
                is_placed = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
                default = "required" if parameter.default is parameter.empty else repr(parameter.default)
                found[name][parameter.name] = f"{place if is_placed else parameter.kind.name}: {default}"
    return found


def flags(parser):
    found = {flag: repr(action.default) for action in parser._actions for flag in action.option_strings}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            found |= {name: flags(inner) for name, inner in action.choices.items()}
    return found


def commands():
    return {name: flags(main._parser(name))[name] for name in main.COMMANDS}


def printed(line):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        main.run([*line.split(), "--json"])
    return json.loads(output.getvalue())


def keys(value):
    if isinstance(value, list):
        return keys(value[0]) if value else {}
    return {key: keys(inner) for key, inner in value.items() if key != "versions"} if isinstance(value, dict) else {}


def output_keys():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with open("claims.csv", "w") as file:
            file.write("instance,value\nexample:liao-2,50\n")
        return {line: keys(printed(line)) for line in COMMAND_LINES}


def catalogue():
    def defaults(entry):
        return {parameter["name"]: parameter["default"] for parameter in entry.get("parameters", [])}

    def by_name(entries):
        """A later entry of the same name is for other instances, and has defaults of its own."""
        return {each["name"]: defaults(each) for each in reversed(entries)}

    return {
        problem: {kind: by_name(entry[kind]) for kind in ("methods", "bounds")}
        | {"generator": defaults(entry["generator"])}
        for problem, entry in printed("methods").items()
    }


def contents():
    large = {name: lotbench.read(f"taillard:{name}", sublots=3) for name in ("ta001", "ta01")}
    return {
        name: {"hash": instance.content_hash(), "to_dict": digest(instance.to_dict())}
        for name, instance in (instances() | large).items()
    }


def offered():
    return {name: {method.name: method.kind for method in lotbench.methods(each)} for name, each in instances().items()}


def variables():
    """The names in each built model: of a Pyomo model its components, and for a variable all its indices too."""
    found = {}
    for name, instance in instances().items():
        for method in (method.name for method in lotbench.methods(instance)):
            try:
                model = lotbench.build_model(instance, method)
            except lotbench.InputError:
                continue
            if hasattr(model, "component_map"):
                parts = {
                    key: digest([each.name for each in part.values()] if part.ctype.__name__ == "Var" else "")
                    for key, part in model.component_map().items()
                }
            else:
                parts = {"all": digest([variable.name for variable in model.proto.variables if variable.name])}
            found[f"{method} on {name}"] = parts | {"objective_unit": model.objective_unit}
    return found


PARTS = {part.__name__: part for part in (names, commands, output_keys, catalogue, contents, offered, variables)}

if __name__ == "__main__":
    json.dump({name: part() for name, part in PARTS.items()}, sys.stdout, separators=(",", ":"))
    sys.stdout.write(os.linesep)
