"""What a user's method consists of, so that its runs can be keyed by content and sent to another machine."""

import ast
import base64
import hashlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from lotbench.errors import InputError, unknown

MOST_BYTES = 200 * 2**20


def function_sources(folder: Path, file: str, function: str) -> tuple[str, list[Path]]:
    """A digest of the function with all that it may use, and the files needed.

    Comments, and the file's other functions that nothing here refers to, are left out of the digest.
    """
    path = folder / file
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
    helpers = _local_imports(path.parent, tree, {path})
    return digest([*(ast.unparse(node).encode() for node in used), *map(_content, helpers)]), [path, *helpers]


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
    """The files within the study's folder. Others, such as an interpreter, must be on the workers already."""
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
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"{path}: is larger than the limit of {MOST_BYTES >> 20} MB for a method's files")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
