"""The one place where bytes become text."""

import codecs
import re
from pathlib import Path

from lotbench.errors import InputError, shown
from lotbench.formats.output import note_input
from lotbench.formats.packed import File, unpacked
from lotbench.notes import caution

MOST_BYTES = 64 * 2**20
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5")

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str, encoding: str | None = None) -> str:
    return decoded(read_bytes(path), path, encoding)


def read_bytes(path: str) -> bytes:
    return read_file(path).content


def read_file(path: str) -> File:
    if len(files := read_files(path)) > 1:
        raise InputError(f"{path}: holds {len(files)} files, where one is expected; unpack the one that you need")
    return files[0]


def read_files(path: str) -> list[File]:
    """Read a path's files: one, unless it is a zip file."""
    note_input(path)
    try:
        with Path(path).open("rb") as file:
            content = b"" if (is_large := Path(path).stat().st_size > MOST_BYTES) else file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if is_large or len(content) > MOST_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MOST_BYTES >> 20} MB")
    return unpacked(File(path, Path(path).name, content), MOST_BYTES)


def decoded(content: bytes, source: str, encoding: str | None = None) -> str:
    """Text with plain line ends. A code page is guessed where the file is no Unicode, and a note says which."""
    known = encoding or _marked_encoding(content)
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"encoding: expected a name such as utf-8 or cp1252, found {shown(encoding)}") from None
    except UnicodeDecodeError as error:
        place = f"{source}, line {content.count(10, 0, error.start) + 1}"
        if known or (page := _code_page(content)) is None:
            raise InputError(
                f"{place}: the byte 0x{content[error.start]:02x} is not {known or 'UTF-8'} text; "
                "save the file as UTF-8, or name its encoding with --encoding"
            ) from None
        text = content.decode(page)
        sample = content[max(0, error.start - 8) : error.start + 16].decode(page, errors="ignore")
        caution(f"{place}: not UTF-8, so read as {page}: {shown(sample)}. If that is wrong, give --encoding.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise InputError(f"{source}: is empty")
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Every format here is mostly ASCII, which unmarked UTF-16 pads with zero bytes.
    head = content[:2000]
    if len(head) > 1 and head.count(0) > len(head) / 4:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    return None


def _code_page(content: bytes) -> str | None:
    """Guess the code page.

    Single accented letters among plain ones mean Western; whole words are left to statistics.
    """
    from charset_normalizer import from_bytes

    words = re.findall(
        rb"[A-Za-z\x80-\xff]*[\x80-\xff][A-Za-z\x80-\xff ]*", re.sub(rb"[\x00-\x7f]{200,}", b" ", content)[:50_000]
    )
    if b"\0" in content or any(
        re.search(rb"[\xc3-\xc5][\x80-\xbf]", word) and _decodes(word, "utf-8") for word in words
    ):
        return None  # no text, or UTF-8 that is damaged
    pages = [page for page in CODE_PAGES if _decodes(content, page)]
    if "cp1252" in pages and not any(re.search(rb"[\x80-\xff]{3}", word) for word in words):
        return "cp1252"
    best = (
        from_bytes(b" ".join(words) * (1 + 200 // len(b"".join(words) or b" ")), cp_isolation=pages).best()
        if pages
        else None
    )
    return None if best is None else best.encoding


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
