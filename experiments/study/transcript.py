"""What a worker process prints, kept in a file so that it outlives a crash."""

import os
import re
from contextlib import suppress
from pathlib import Path

MOST_KEPT = 20_000  # bytes, from the end
MOST_ON_DISK = 2**20
# What Python adds after a fatal error, and would crowd out the user's own frames: ours, and its extension modules.
_NOISE = re.compile(
    r'^  File ".*plugins.functions\.py", line \d+ in .*\n(?:  File ".*\n)*|^Extension modules: .*', re.MULTILINE
)


class Transcript:
    def __init__(self, path: Path) -> None:
        self.path = path  # the worker appends to it
        self._carried = b""

    def clear(self) -> None:
        self._carried = b""
        with suppress(OSError):
            os.truncate(self.path, 0)

    def trim(self) -> None:
        """Cut the file down to its end, so that a method that never stops printing cannot fill the disk."""
        with suppress(OSError):
            if self.path.stat().st_size > MOST_ON_DISK:
                end = self._end()
                self.clear()
                self._carried = end

    def text(self) -> str:
        text = self._end().replace(b"\0", b"").decode(errors="replace").replace("\r\n", "\n")
        return _NOISE.sub("", text).strip("\n")

    def _end(self) -> bytes:
        with suppress(OSError), self.path.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - MOST_KEPT))
            return (self._carried + file.read(MOST_KEPT))[-MOST_KEPT:]
        return self._carried
