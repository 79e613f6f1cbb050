"""Imports users' files and modules, by the names that commands and studies give them."""

import functools
import hashlib
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from lotbench.errors import InputError, shown, unknown
from lotbench.notes import caution

ENTRY_POINTS = "lotbench.plugins"
_OURS = Path(__file__).parent.parent

_files: dict[Path, tuple[str, ModuleType]] = {}  # each with the digest of the text that it was run from


def names_a_function(name: str) -> bool:
    return ":" in name


def is_file_name(source: str) -> bool:
    return source.endswith(".py") or "/" in source or "\\" in source


def load_function(name: str) -> Callable[..., Any]:
    """The function that `mine.py:function` or `package.module:function` names."""
    source, _, attribute = name.rpartition(":")
    module = load_plugin(source)
    if not callable(function := getattr(module, attribute, None)):
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
        raise InputError(f"{source}: {unknown('function', attribute, own)}")
    return function


def load_plugin(source: str) -> ModuleType:
    """Import a module, or run a file. A file is run again whenever its text has changed."""
    if is_file_name(source):
        return _load_file(source)
    if not all(part.isidentifier() for part in source.split(".")):
        raise InputError(f"expected a file such as mine.py or a module such as package.module, found {shown(source)}")
    if "" not in sys.path and str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # as `python -m` would, but behind all that is installed
    with explained(f"{source} could not be imported"):
        try:
            return import_module(source)
        except ModuleNotFoundError as error:
            if not f"{source}.".startswith(f"{error.name}."):
                raise
    raise InputError(f"there is no module {shown(source)}; the name of a file ends in .py")


def source_of(namespace: Mapping[str, Any]) -> str | None:
    """What `load_plugin` takes to import the module of these globals again. None for a script or a notebook."""
    name, file = namespace.get("__name__", "__main__"), namespace.get("__file__")
    if name == "__main__" or file is None:
        return None
    return str(name if namespace.get("__package__") else Path(file).resolve())


@functools.cache
def load_entry_points() -> None:
    """Load the plug-ins of installed packages. One that fails is left out, so that it cannot stop the others."""
    from importlib import metadata  # slow to import

    for point in metadata.entry_points(group=ENTRY_POINTS):
        try:
            with explained(f"{point.value} could not be imported"):
                if callable(loaded := point.load()) and not isinstance(loaded, type):
                    loaded()
        except InputError as error:
            caution(f"The plug-in {shown(point.name)} is left out: {error}")


@contextmanager
def explained(failure: str) -> Iterator[None]:
    """Turn what a user's code raises in the block into an InputError with its traceback."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{failure}:\n{users_traceback(error).rstrip()}") from None


def users_traceback(error: BaseException) -> str:
    """The traceback from the user's first frame on."""
    report = traceback.TracebackException.from_exception(error)
    while report.stack and _is_ours(report.stack[0].filename):
        del report.stack[0]
    return "".join(report.format())


def in_one_line(error: BaseException) -> str:
    """An error in one line, such as `KeyError: 'x' (mine.py, line 7)`, with the last place outside a library."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not _is_ours(frame.filename) and "-packages" not in frame.filename] or frames
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {str(error)[:1000]}".removesuffix(": ") + place


def _is_ours(file: str) -> bool:
    return (
        file.startswith("<frozen")
        or "importlib" in file
        or file.endswith("contextlib.py")
        or Path(file).is_relative_to(_OURS)
    )


def _load_file(source: str) -> ModuleType:
    path = Path(source).resolve()
    try:
        text = path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"{source}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    digest = hashlib.sha256(text).hexdigest()
    if path in _files and _files[path][0] == digest:
        return _files[path][1]
    # Under its own name, so that its siblings and pickle find it, unless another module has that name.
    taken = getattr(sys.modules.get(path.stem), "__file__", "") != str(path) and path.stem in sys.modules
    name = f"{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}" if taken else path.stem
    if (spec := spec_from_file_location(name, path)) is None:
        raise InputError(f"{source}: expected a file ending in .py")
    sys.modules[name] = module = module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
    try:
        with explained(f"{source} could not be imported"):
            exec(compile(text, path, "exec", dont_inherit=True), vars(module))  # cached bytecode can outlive an edit
    except BaseException:
        del sys.modules[name]
        raise
    _files[path] = digest, module
    return module
