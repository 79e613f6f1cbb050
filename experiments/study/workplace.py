"""Puts a request's files, plug-ins and function in place in a worker."""

import base64
import os
import pickle
import sys
from collections.abc import Callable, Mapping
from functools import cache, wraps
from pathlib import Path
from typing import Any

from lotbench.catalogue import PROBLEMS, all_problems, problem_of
from lotbench.catalogue.entries import Method
from lotbench.errors import InputError
from lotbench.experiments.study.programs import program_method
from lotbench.plugins import loading
from lotbench.plugins.functions import users_method
from lotbench.problems.base import Instance

Request = Mapping[str, Any]
# A study's settings may have these names, and then override what lotbench would pass.
_OVERRIDING = ("threads", "iterations", "start")


def enter(request: Request) -> None:
    """Change to the study's folder, and make the instance's problem known."""
    if "culprit" not in request:
        return
    sys.dont_write_bytecode = True  # a cached module can outlive an edit made within the same second
    os.chdir(_folder(request))
    for root in (os.path.abspath(root) for root in request["roots"]):
        if root not in sys.path:
            sys.path.insert(0 if root == os.getcwd() else len(sys.path), root)
    if (problem := request["instance"]["problem"]) not in PROBLEMS:
        _register(problem, request["plugins"], request["pickled"])


def method_of(request: Request, instance: Instance) -> tuple[Method, dict[str, Any]]:
    """A request's method with its settings. A user's code is imported now, before the clock starts."""
    settings = request["settings"]
    if "command" in request:
        return program_method(request["culprit"], request["command"], instance, Path(request["scratch"])), settings
    if "function" in request:
        name = f"{request['file']}:{request['function']}"
        fixed = {key: settings[key] for key in _OVERRIDING if key in settings}
        method: Method = users_method(_with_keywords(_function(name, os.getcwd()), fixed), name)
        settings = {key: value for key, value in settings.items() if key not in fixed}
    else:
        method = problem_of(instance).method(request["name"], instance)
        if "source" in request:
            _function(settings["model"], os.getcwd())
    return method, method.settle(settings)


@cache
def _function(name: str, folder: str) -> Callable[..., Any]:
    """Load a user's function once, so that an edit during the study cannot change it."""
    function = loading.load_function(name)
    # A file that imports a modelling library will need our side of it.
    if "pyomo.environ" in sys.modules:
        from lotbench.solvers import pyomo_adapter  # noqa: F401
    if "ortools.sat.python.cp_model" in sys.modules:
        from lotbench.solvers import cpsat_adapter  # noqa: F401
    return function


def _with_keywords(function: Callable[..., Any], fixed: dict[str, Any]) -> Callable[..., Any]:
    @wraps(function)
    def call(instance: Instance, /, **given: Any) -> Any:
        return function(instance, **given | fixed)

    return call if fixed else function


def _register(problem: str, plugins: list[str], pickled: str | None) -> None:
    for source in plugins:
        if problem not in PROBLEMS:
            loading.load_plugin(source)
    if problem in PROBLEMS:
        return
    if pickled is not None:
        with loading.explained(f"the problem {problem} could not be set up in a worker"):
            PROBLEMS[problem] = pickle.loads(base64.b64decode(pickled))
    elif problem not in all_problems():
        raise InputError(
            f"importing {', '.join(plugins)} does not register {problem}; call `register` at its top level"
        )


def _folder(request: Request) -> Path:
    """The study's own folder, or on a cluster one with the files that came along."""
    if "files" not in request:
        return Path(request["folder"])
    folder = Path(request["scratch"]) / str(request["code"]["study"])[:24]
    for name, content in request["files"].items():
        if not (path := folder / name).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(base64.b64decode(content))
            path.chmod(0o755)
    folder.mkdir(exist_ok=True)
    return folder
