"""What a user's method consists of, so that its runs can be keyed by content and sent to another machine."""

import ast
import base64
import hashlib
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from lotbench.errors import InputError, shown, unknown
from lotbench.formats.output import note_input
from lotbench.plugins.loading import is_file_name

MOST_BYTES = 200 * 2**20


class Code(NamedTuple):
    digest: str
    files: list[Path]  # that a worker needs
    roots: list[str]  # folders that it imports from; "." is the study's


def function_source(folder: Path, name: str) -> Code:
    """The code of `mine.py:function` or `package.module:function`."""
    source, _, function = name.rpartition(":")
    if is_file_name(source):
        return _file_function(folder / source, function)
    file, package = _module(folder, source)
    if file is None:
        return package
    own = _file_function(file, function, folder if package.roots == ["."] else None)
    others = (each for each in _package_files(file, source) if each != file)
    return Code(digest([own.digest.encode(), *map(_content, others)]), [*package.files, *own.files], package.roots)


def whole_source(folder: Path, source: str) -> Code:
    """The code of a file or module, all of which counts but its comments."""
    if not is_file_name(source):
        return _module(folder, source)[1]
    tree = _parsed(path := folder / source)
    helpers = _local_imports(path.parent, tree, {path})
    return Code(digest([ast.unparse(tree).encode(), *map(_content, helpers)]), [path, *helpers], [])


@contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))


def _module(folder: Path, name: str) -> tuple[Path | None, Code]:
    """A module's file, if it is in Python, and its whole package, which is beside the study or else installed."""
    top, *inner = name.split(".")
    if not all(part.isidentifier() for part in (top, *inner)):
        raise InputError(f"expected a file such as mine.py or a module such as package.module, found {shown(name)}")
    local = PathFinder.find_spec(top, [str(folder)])
    try:
        outer = spec = local if local and local.origin else find_spec(top) or local
    except ValueError:  # imported, but from no file
        outer = spec = None
    for part in inner:
        spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
    if outer is None or spec is None:
        raise InputError(f"there is no module {shown(name)} in {folder} or installed; the name of a file ends in .py")
    root = Path(next(iter(outer.submodule_search_locations or [str(outer.origin)]))).parent
    file = Path(spec.origin) if spec.origin and Path(spec.origin).is_file() else None
    files = [] if file is None else _package_files(file, name)
    if root.resolve() != folder:
        code = Code(file_digest(files), [], [str(root.resolve())])
    else:
        seen = set(files)
        for script in [each for each in files if each.suffix == ".py"]:
            files += _local_imports(folder, _parsed(script), seen)
        code = Code(file_digest(files), files, ["."])
    return file if file is not None and file.suffix == ".py" else None, code


def _package_files(file: Path, module: str) -> list[Path]:
    """A module's file, with the Python files of its outermost package. lotbench's own are no part of a key."""
    depth = module.count(".") + (file.stem == "__init__")
    if not depth or module.startswith("lotbench."):
        return [file]
    return sorted({file, *file.parents[min(depth, len(file.parents)) - 1].rglob("*.py")})


def _file_function(path: Path, function: str, imports_from: Path | None = None) -> Code:
    """The code of a function in a file, with all that it may use.

    Comments, and the file's other functions that nothing here refers to, are left out of the digest.
    """
    tree = _parsed(path)
    defined = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef) and not node.decorator_list}
    bound = {getattr(node, key, None) for node in ast.walk(tree) for key in ("name", "asname", "id")}
    if function not in bound and "*" not in bound:
        raise InputError(f"{path}: {unknown('function', function, defined)}")
    used = [
        node
        for node in tree.body
        if defined.get(getattr(node, "name", "")) is not node or node is defined.get(function)
    ]
    for node in used:
        for inner in ast.walk(node):
            named = defined.get(str(getattr(inner, "id", None) or getattr(inner, "value", None)))
            if named is not None and named not in used:
                used.append(named)
    helpers = _local_imports(imports_from or path.parent, tree, {path})
    texts = (ast.unparse(node).encode() for node in used)
    return Code(digest([*texts, *map(_content, helpers)]), [path, *helpers], [])


def command_sources(folder: Path, command: Sequence[str]) -> list[Path]:
    """The arguments that are files, and the modules beside it that a Python script imports."""
    files = [folder / word for word in command if len(word) < 256 and "\0" not in word and (folder / word).is_file()]
    scripts = [file for file in files if file.suffix == ".py"]
    return files + [helper for file in scripts for helper in _local_imports(file.parent, _parsed(file), {file})]


def digest(contents: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(content).digest() for content in contents)).hexdigest()


def file_digest(files: Iterable[Path]) -> str:
    return digest(map(_content, files))


def packed(folder: Path, files: Iterable[Path]) -> dict[str, str]:
    """The files within the study's folder, in base64 by name.

    Others, such as an interpreter, must be on the workers already.
    """
    inside = (file for file in files if file.is_relative_to(folder) and ".." not in file.relative_to(folder).parts)
    return {file.relative_to(folder).as_posix(): base64.b64encode(_content(file)).decode() for file in inside}


def _local_imports(folder: Path, tree: ast.Module, seen: set[Path]) -> list[Path]:
    found = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                top = (getattr(node, "module", None) or alias.name).split(".")[0]
                package = sorted((folder / top).rglob("*.py")) if top.isidentifier() and top != "lotbench" else []
                for file in (folder / f"{top}.py", *package):
                    if file.is_file() and file not in seen:
                        seen.add(file)
                        found += [file, *_local_imports(folder, _parsed(file), seen)]
    return found


def _parsed(path: Path) -> ast.Module:
    try:
        return ast.parse(_content(path), str(path))
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path}: not valid Python: {error}") from None


def _content(path: Path) -> bytes:
    note_input(path)
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"{path}: is larger than the limit of {MOST_BYTES >> 20} MB for a method's files")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
