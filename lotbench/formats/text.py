"""Reads a path's files, unpacked, and is the one place where their bytes become text."""

import gzip
import io
import re
import zipfile
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

import chardet

from lotbench.errors import InputError, shown
from lotbench.formats.output import note_input
from lotbench.notes import caution

MOST_BYTES, MOST_MEMBERS = 64 * 2**20, 10_000
UNICODE = ("ascii", "utf-8", "utf-8-sig", *(f"utf-{bits}{end}" for bits in (16, 32) for end in ("", "-le", "-be")))
# A few names cannot tell the code pages of Latin letters apart, so the Western one stands for them all.
CODE_PAGES = ("cp1252", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949")
_NO_DATA = re.compile(r"(?i)(^|/)(\.|__MACOSX/|(readme|licen[cs]e|copying)[^/]*$)|\.(md|pdf|html?|png|jpg|py)$")


class File(NamedTuple):
    source: str  # its place, for messages
    name: str  # without folders or .gz
    content: bytes

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix.lower()


def read_text(path: str, encoding: str | None = None) -> str:
    return decoded(read_file(path), encoding)


def read_file(path: str) -> File:
    if len(files := read_files(path)) > 1:
        raise InputError(f"{path}: holds {len(files)} files, where one is expected; unpack the one that you need")
    return files[0]


def read_files(path: str) -> list[File]:
    """Read a path's files: one, unless it is a zip file. The limit is on all that it holds."""
    note_input(path)
    try:
        file = _read(Path(path).open("rb"), path, Path(path).name, MOST_BYTES)  # noqa: SIM115
        return _members(file) if file.suffix == ".zip" else [file]
    except InputError:
        raise
    except Exception as error:  # a damaged or encrypted archive fails in many ways
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _read(stream: IO[bytes], source: str, name: str, room: int) -> File:
    is_packed = name.lower().endswith(".gz")
    with stream:
        content = (gzip.GzipFile(fileobj=stream) if is_packed else stream).read(room + 1)
    if len(content) > room:
        raise InputError(f"{source}: holds more than the limit of {MOST_BYTES >> 20} MB")
    return File(source, name[:-3] if is_packed else name, content)


def _members(file: File) -> list[File]:
    archive = zipfile.ZipFile(io.BytesIO(file.content))
    names = [each.filename for each in archive.infolist() if not each.is_dir() and not _NO_DATA.search(each.filename)]
    if not 0 < len(names) <= MOST_MEMBERS:
        raise InputError(
            f"{file.source}: expected from 1 to {MOST_MEMBERS:,} files of data in it, found {len(names):,}"
        )
    files, room = [], MOST_BYTES
    for name in names:
        files.append(_read(archive.open(name), f"{file.source}/{name}", PurePosixPath(name).name, room))
        room -= len(files[-1].content)
    return files


def decoded(file: File, encoding: str | None = None) -> str:
    """A file's text, with plain line ends, and with empty lines in place of Markdown's code fences."""
    source, _, content = file
    found = (
        encoding or chardet.detect(content, max_bytes=MOST_BYTES, include_encodings=UNICODE + CODE_PAGES)["encoding"]
    )
    if found is None:
        raise InputError(f"{source}: is no text. Of other files, xlsx workbooks, .gz and .zip are read")
    try:
        text = content.decode(found)
    except (LookupError, TypeError):
        raise InputError(f"encoding: expected a name such as utf-8 or cp1252, found {shown(encoding)}") from None
    except UnicodeDecodeError as error:
        raise InputError(
            f"{source}, line {content.count(10, 0, error.start) + 1}: the byte 0x{content[error.start]:02x} is not "
            f"{found} text; save the file as UTF-8, or name its encoding with --encoding"
        ) from None
    text = re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    if not encoding and found.lower() not in UNICODE:
        sample = next((line for line in text.split("\n") if not line.isascii()), "")
        caution(f"{source}: not Unicode, so read as {found}: {shown(sample)}. If that is wrong, give --encoding.")
    if not text.strip():
        raise InputError(f"{source}: is empty")
    return re.sub(r"(?m)^ *```[\w-]* *$", "", text) if "```" in text else text
