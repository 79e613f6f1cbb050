"""The files of a study's report, and which of them lotbench may replace, move or delete.

A list in the folder has the SHA-256 of each file as it was written. Any other content is the user's.
"""

import hashlib
import os
import re
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path, PurePosixPath

from lotbench.errors import InputError
from lotbench.formats.output import replacing, unused_name, write_text
from lotbench.notes import caution

LIST = ".report-files"
_EXHIBIT = r"(?:tables|figures)/[\w-]+\.(?:tex|pdf)"
_LINE = re.compile(rf"^([0-9a-f]{{64}})  ({_EXHIBIT}|[\w-]+\.(?:csv|html|tex))$", re.MULTILINE)
MOST_NAMED = 12  # files in one message
CLOCK_SECONDS, PAGE_SECONDS = 2, 30  # the coarsest file times; from a report's last figure to its page


class ReportFiles:
    """The files of a report. `add` collects a new report, and `write` puts it in the place of the last one."""

    def __init__(self, folder: Path, inputs: Iterable[Path]) -> None:
        self.folder, self._inputs = folder, {path.resolve() for path in inputs}
        self._new: dict[str, bytes] = {}
        self._diverted: list[str] = []
        with _explained():
            text = (folder / LIST).read_text("utf-8", "replace") if (folder / LIST).exists() else None
            self._written = {(name, digest) for digest, name in _LINE.findall(text or "")}
            if text is not None and all(re.fullmatch(_EXHIBIT, line) for line in text.split()):
                self._take_over(text.split())

    def add(self, name: str, content: bytes) -> str:
        """Add a file to the new report, and return its name, which is another if this one is the user's."""
        own = PurePosixPath(name)
        others = (str(own.with_stem(f"{own.stem}_new{number if number > 1 else ''}")) for number in count(1))
        with _explained():
            if (reason := self._reason_to_keep(name)) is None:
                self._new[name] = content
                return name
            other = next(other for other in others if self._reason_to_keep(other) is None)
        self._new[other] = content
        self._diverted.append(f"{name} {reason}, so the new one is {other}")
        return other

    def write(self) -> None:
        with _explained():
            stale, kept = self._sorted_out({name for name, _ in self._written} - self._new.keys())
            for name in self._new:
                (self.folder / name).parent.mkdir(exist_ok=True)
            fresh = {(name, _digest(content)) for name, content in self._new.items()}
            _write_list(self.folder, self._written | fresh)  # first, so that a report that is cut short is still ours
            for name, content in self._new.items():
                with replacing(self.folder / name) as draft:
                    draft.write_bytes(content)
            for name in stale:
                (self.folder / name).unlink()
            _write_list(self.folder, fresh | {entry for entry in self._written if entry[0] in kept})
        self._tell("These files stay as they are, and are no part of the new report", self._diverted)
        unnamed = [words for words in kept.values() if not any(each.startswith(words) for each in self._diverted)]
        self._tell("These files of an earlier report stay, though the new one lacks them", unnamed)

    def move_to(self, target: Path) -> None:
        if not self._written:
            return
        with _explained():
            ours, kept = self._sorted_out(name for name, _ in self._written)
            _write_list(target, {entry for entry in self._written if entry[0] in ours})
            for name in ours:
                (target / name).parent.mkdir(exist_ok=True)
                shutil.move(self.folder / name, target / name)
        self._tell(f"These files of the report were not moved to {target}", list(kept.values()))

    def _reason_to_keep(self, name: str) -> str | None:
        """Why a file must not be replaced; None if there is no such file, or if it is ours to replace."""
        path = self.folder / name
        if path.is_symlink():
            return "is a link"
        if not path.exists():
            return None
        if path.resolve() in self._inputs:
            return "is an input of the study"
        if not path.is_file() or all(name != listed for listed, _ in self._written):
            return "is not known to be lotbench's"
        if not path.stat().st_mode & stat.S_IWUSR or not os.access(path, os.W_OK):
            return "is write-protected"
        return None if (name, _digest(path.read_bytes())) in self._written else "has been edited"

    def _sorted_out(self, names: Iterable[str]) -> tuple[list[str], dict[str, str]]:
        """Split the existing files into those that are ours, and the others with the reason."""
        reasons = {name: self._reason_to_keep(name) for name in sorted(set(names)) if (self.folder / name).exists()}
        ours = [name for name, reason in reasons.items() if reason is None]
        return ours, {name: f"{name} {reason}" for name, reason in reasons.items() if reason is not None}

    def _take_over(self, exhibits: list[str]) -> None:
        """Adopt a report of version 0.2.0, which listed names alone. An edit may go unseen, so a copy is kept."""
        tables, figures = ([name for name in exhibits if name.endswith(suffix)] for suffix in (".tex", ".pdf"))
        order = ["runs.csv", LIST, *tables, "tables.tex", "figures.tex", *figures, "report.html"]
        names = [name for name in order if (self.folder / name).is_file()]
        contents = {name: (self.folder / name).read_bytes() for name in names}
        # It wrote them in this order, and tables.tex repeats each table.
        times = [(self.folder / name).stat().st_mtime for name in names]
        limits = [min(times[at:]) + CLOCK_SECONDS for at in range(1, len(names))]
        limits.append(max(times[:-1] or times) + PAGE_SECONDS)
        edited = {name for name, time, limit in zip(names, times, limits, strict=True) if time > limit}
        edited |= {name for name in tables if contents.get(name, b"") not in contents.get("tables.tex", b"")}
        names.remove(LIST)
        if names:
            copy = unused_name(self.folder / "earlier-report")
            for name in names:
                (copy / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(self.folder / name, copy / name)
            caution(f"The report in {self.folder} is from an earlier release. A copy of it is now in {copy}.")
        self._written = {(name, _digest(b"" if name in edited else contents[name])) for name in names}
        _write_list(self.folder, self._written)

    def _tell(self, heading: str, lines: list[str]) -> None:
        if lines:
            more = [f"and {len(lines) - MOST_NAMED:,} more"] * (len(lines) > MOST_NAMED)
            caution("\n    ".join([f"{self.folder}: {heading}:", *lines[:MOST_NAMED], *more]))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _write_list(folder: Path, entries: set[tuple[str, str]]) -> None:
    lines = (f"{digest}  {name}\n" for name, digest in sorted(entries))
    write_text(folder / LIST, "".join(["# The files that lotbench wrote here, each with its SHA-256.\n", *lines]))


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None
