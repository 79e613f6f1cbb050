"""Output files are written whole or not at all, and never over an input or a write-protected file."""

import os
import secrets
import stat
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from lotbench.errors import InputError

CHART_SUFFIXES = (".png", ".svg", ".pdf")
_DESCRIPTORS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")

_inputs: list[set[tuple[int, int]]] = []  # of each command under way: the files that it has read, by device and inode


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Refuse, within the block, to write any file that has been read or imported, under any of its names."""
    _inputs.append(set())
    try:
        yield
    finally:
        _inputs.pop()


def note_input(path: str | os.PathLike[str]) -> None:
    """Record a file as an input, to protect it from being overwritten. Every reader of users' files calls this."""
    for files in _inputs:
        files.update(_identity(path))


def unused_name(path: Path) -> Path:
    """A name for a file that the user has not named: this path, or the first free one of NAME-2, NAME-3 and so on."""
    names = (path if number == 1 else path.with_stem(f"{path.stem}-{number}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def require_writable(path: str | os.PathLike[str], suffixes: Sequence[str] = ()) -> None:
    """Fail now, not after the work, if a file cannot be written there."""
    target = Path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise InputError(f"{path}: expected a file name ending in {', '.join(suffixes)}")
    with _explained(path):
        if target.is_dir():
            raise InputError(f"{path}: cannot be written: it is a folder")
        if not _is_stream(target):
            _require_replaceable(path)
            probe = _draft_beside(Path(os.path.realpath(target)))
            probe.touch(exist_ok=False)
            probe.unlink()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a draft to write, which takes the file's place once it is complete."""
    with _explained(path):
        if _is_stream(Path(path)):
            yield Path(path)
            return
        _require_replaceable(path)
        target = Path(os.path.realpath(path))
        draft = _draft_beside(target)
        try:
            yield draft
            if os.path.abspath(path).startswith(_DESCRIPTORS):  # the shell has opened it, perhaps to append
                with target.open("ab") as file:
                    file.write(draft.read_bytes())
                return
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _require_replaceable(path: str | os.PathLike[str]) -> None:
    try:
        status = os.stat(path)
    except FileNotFoundError:
        return
    identity = {(status.st_dev, status.st_ino)}
    may_be_code = _inputs and (status.st_nlink > 1 or os.path.realpath(path).endswith(".py"))
    if any(identity <= files for files in _inputs) or (may_be_code and identity <= _imported()):
        raise InputError(f"{path}: is read by this command, and would be lost; choose another name")
    # A rename ignores the file's permissions, and so does root.
    if not status.st_mode & stat.S_IWUSR or not os.access(path, os.W_OK):
        raise InputError(f"{path}: cannot be written: it is write-protected")


def _imported() -> set[tuple[int, int]]:
    """The files of all modules, among them users' methods, their plug-ins and whatever those import."""
    files = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
    return {identity for file in files if isinstance(file, str) for identity in _identity(file)}


def _identity(path: str | os.PathLike[str]) -> set[tuple[int, int]]:
    """A set with the file's device and inode; empty if there is no such file."""
    with suppress(OSError, ValueError):
        status = os.stat(path)
        return {(status.st_dev, status.st_ino)}
    return set()


def _is_stream(path: Path) -> bool:
    """Whether a path is a device or a pipe, which is written to and never replaced."""
    return path.exists() and not path.is_file()


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".lotbench-{secrets.token_hex(6)}{target.suffix}")


@contextmanager
def _explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
