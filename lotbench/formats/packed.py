"""Files inside `.gz` and `.zip` files."""

import gzip
import io
import re
import zipfile
from pathlib import PurePosixPath
from typing import IO, NamedTuple

from lotbench.errors import InputError

MOST_MEMBERS = 10_000
_NO_DATA = re.compile(r"(?i)(^|/)(\.|__MACOSX/|(readme|licen[cs]e|copying)[^/]*$)|\.(md|pdf|html?|png|jpg|py)$")


class File(NamedTuple):
    source: str  # its place, for messages
    name: str  # without folders or .gz
    content: bytes


def unpacked(file: File, most_bytes: int) -> list[File]:
    """The files inside an archive, or the file itself if it is none. The limit is on all that it holds."""
    try:
        if file.content.startswith(b"\x1f\x8b"):
            content = _within(gzip.GzipFile(fileobj=io.BytesIO(file.content)), most_bytes, file.source, most_bytes)
            files = [File(file.source, re.sub(r"(?i)\.gz$", "", file.name), content)]
        elif file.content.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not file.name.lower().endswith(".xlsx"):
            files = _members(file, most_bytes)
        else:
            files = [file]
    except InputError:
        raise
    except Exception as error:  # a damaged or encrypted archive fails in many ways
        raise InputError(f"{file.source}: cannot be unpacked: {error}") from None
    if any(re.match(rb"(?s)BZh[1-9]1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]", each.content) for each in files):
        raise InputError(f"{file.source}: only .gz and .zip files are unpacked; unpack this one first")
    return files


def _members(file: File, most_bytes: int) -> list[File]:
    archive = zipfile.ZipFile(io.BytesIO(file.content))
    if "[Content_Types].xml" in archive.namelist():  # a workbook by another name
        return [file]
    members = [each for each in archive.infolist() if not each.is_dir() and not _NO_DATA.search(each.filename)]
    if not 0 < len(members) <= MOST_MEMBERS:
        raise InputError(
            f"{file.source}: expected from 1 to {MOST_MEMBERS:,} files of data in it, found {len(members):,}"
        )
    files, left = [], most_bytes
    for member in members:
        content = _within(archive.open(member), left, file.source, most_bytes)
        name = PurePosixPath(member.filename).name
        if content.startswith(b"\x1f\x8b"):
            content = _within(gzip.GzipFile(fileobj=io.BytesIO(content)), left, file.source, most_bytes)
            name = re.sub(r"(?i)\.gz$", "", name)
        files.append(File(f"{file.source}/{member.filename}", name, content))
        left -= len(content)
    return files


def _within(stream: IO[bytes] | gzip.GzipFile, left: int, source: str, most_bytes: int) -> bytes:
    """Read a stream up to the limit, whatever size the archive claims."""
    with stream:
        content = stream.read(left + 1)
    if len(content) > left:
        raise InputError(f"{source}: unpacks to more than the limit of {most_bytes >> 20} MB")
    return content
