"""Keeps compiled kernels on disk. Whatever is wrong with the cache costs a compilation, and never a result.

numba's own cache loads machine code unchecked, and its index and data files can fall out of step when two
processes write. Here a kernel is one file that starts with its checksum and comes into place by a rename.
"""

import hashlib
import os
import pickle
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite  # type: ignore[import-untyped]
import numba
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from lotbench.notes import note

CHECKSUM_BYTES = 32
_reported: set[str] = set()


class KernelCache(NullCache):
    """The cache entry of one kernel, behind the two calls that numba makes.

    The fingerprint must cover its signature.
    """

    def __init__(self, name: str, fingerprint: str) -> None:
        self._file_name = f"{name}-{fingerprint}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None to have it compiled and saved anew."""
        rtsys.initialize(context)  # numba's cache would import the whole compiler here, which only a miss needs
        with suppress(Exception):  # besides the disk's errors, a sound entry may name a class that has moved
            path = self._path(context.codegen())
            content = path.read_bytes()
            checksum, code = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
            if checksum == _checksum(path, code):
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        try:
            path, code = self._path(compiled.codegen), serialize.dumps(compiled._reduce())
            _write(path, _checksum(path, code) + code)
        except (OSError, RuntimeError) as error:  # the latter where the user has no home folder
            if (cause := getattr(error, "strerror", None) or str(error)) not in _reported:
                _reported.add(cause)
                note(
                    f"The kernel cache cannot be written ({error}), so the next start compiles again. "
                    "LOTBENCH_CACHE names another folder."
                )

    def _path(self, codegen: Any) -> Path:
        return _root() / _folder_name(codegen) / self._file_name


def _root() -> Path:
    """The cache's folder. It lies outside the installation, which may be read-only."""
    chosen = os.environ.get("LOTBENCH_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen) if chosen else Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "lotbench"


def _folder_name(codegen: Any) -> str:
    """The name of a subfolder for each CPU, compiler and user. A user could not replace another's damaged files."""
    cpu = codegen.magic_tuple()  # the platform, the CPU's name and its features
    compiler = (sys.version, numba.__version__, llvmlite.__version__, int(config.OPT), config.BOUNDSCHECK)
    user = os.getuid() if hasattr(os, "getuid") else os.environ.get("USERNAME")
    return "kernels-" + hashlib.sha256(repr((cpu, compiler, user)).encode()).hexdigest()[:16]


def _checksum(path: Path, code: bytes) -> bytes:
    """The checksum of an entry's code and path, so that sound code for another kernel or CPU does not pass."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + code).digest()


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid.uuid4().hex}.draft")  # process ids repeat across machines
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
