"""Output files are written whole or not at all."""

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from lotbench.errors import InputError

CHART_SUFFIXES = (".png", ".svg", ".pdf")


def require_writable(path: str | os.PathLike[str], suffixes: Sequence[str] = ()) -> None:
    """Fail now, not after the work, if a file cannot be written there."""
    target = Path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise InputError(f"{path}: expected a file name ending in {', '.join(suffixes)}")
    with _explained(path):
        if target.is_dir():
            raise InputError(f"{path}: cannot be written: it is a folder")
        if not _is_stream(target):
            probe = _draft_beside(target.resolve())
            probe.touch(exist_ok=False)
            probe.unlink()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A draft to write, which takes the file's place once it is complete."""
    with _explained(path):
        if _is_stream(Path(path)):
            yield Path(path)
            return
        target = Path(path).resolve()
        draft = _draft_beside(target)
        try:
            yield draft
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _is_stream(path: Path) -> bool:
    """A device or a pipe is written to, never replaced."""
    return path.exists() and not path.is_file()


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".lotbench-{secrets.token_hex(6)}{target.suffix}")


@contextmanager
def _explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
