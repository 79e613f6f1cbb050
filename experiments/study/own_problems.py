"""What a worker needs to know a user's own problem, and what of it counts in a run's key."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from lotbench.catalogue import PROBLEMS
from lotbench.catalogue.entries import Problem
from lotbench.errors import InputError
from lotbench.experiments.study import user_code
from lotbench.experiments.study.user_code import Code
from lotbench.plugins import loading


@dataclass
class OwnProblem:
    digest: str
    plugins: dict[str, Code] = field(default_factory=dict)  # by absolute file name, or by module name
    pickled: str | None = None  # for one that no import registers: it comes from a script, a notebook or a function


def load_plugins(names: Sequence[str], folder: Path) -> list[str]:
    """Load a study's `plugins`, and return their names as `load_plugin` takes them from any folder."""
    sources = [str((folder / name).resolve()) if loading.is_file_name(name) else name for name in names]
    for position, source in enumerate(sources):
        try:
            with user_code.importing_from(folder):
                loading.load_plugin(source)
        except InputError as error:
            raise InputError(f"plugins[{position}]: {error}") from None
    return sources


def own_problem(problem: Problem, named: Sequence[str], folder: Path) -> OwnProblem:
    """What workers need to load a user's problem, and its digest.

    `named` are the study's plug-ins. Those that register no problem by themselves may have a part in this one.
    """
    registering = {each.plugin for each in PROBLEMS.values()}
    sources = [*(source for source in named if source not in registering), *filter(None, [problem.plugin])]
    plugins = {source: user_code.whole_source(folder, source) for source in sources}
    pickled, scripted = None, b""
    if problem.plugin not in named:
        try:
            pickled, scripted = _pickled(problem)
        except Exception as error:
            if problem.plugin is None:
                raise InputError(
                    f"{problem.name} is registered by a script or notebook, and cannot be sent to the workers "
                    f"({type(error).__name__}: {error}). Move it to a file of its own, and name that in `plugins`"
                ) from None
    digests = [code.digest.encode() for code in plugins.values()] or [scripted]
    return OwnProblem(user_code.digest(digests), plugins, pickled)


def _pickled(problem: Problem) -> tuple[str, bytes]:
    """A problem's pickle, and the code of the script's functions in it, since the pickle differs between processes."""
    import cloudpickle  # type: ignore[import-untyped]

    functions: set[str] = set()

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, FunctionType) and value.__module__ == "__main__":
                functions.add(_described([value.__code__, value.__defaults__], value.__globals__))
            return super().reducer_override(value)

    Pickler(stream := io.BytesIO()).dump(problem)
    return base64.b64encode(stream.getvalue()).decode(), "\n".join(sorted(functions)).encode()


def _described(value: Any, namespace: dict[str, Any]) -> str:
    """A stable description of code and the plain data that it names, without line numbers and addresses."""
    if isinstance(value, CodeType):
        named = [_described(namespace.get(name), {}) for name in value.co_names]
        return _described([value.co_code, value.co_names, value.co_consts, named], namespace)
    if isinstance(value, dict):
        return _described(list(value.items()), namespace)
    if isinstance(value, list | tuple | set | frozenset):
        parts = [_described(part, namespace) for part in value]
        return f"({','.join(parts if isinstance(value, list | tuple) else sorted(parts))})"
    return repr(value) if isinstance(value, int | float | str | bytes) else ""
