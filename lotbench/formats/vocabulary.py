"""Tells which field a header or a label names."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

# A field's pattern matches its whole header, in lower case and without punctuation. A field whose pattern has the
# group `number` is a series, such as "time 1", "time 2".
Vocabulary = Mapping[str, str]


def words_of(text: str) -> list[str]:
    """In lower case, without punctuation."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("i\u0307", "i").replace("\u0131", "i")
    return re.findall(r"[^\W\d_]+|[0-9]+", text)


def field_named(label: Any, vocabulary: Vocabulary) -> str | None:
    if not isinstance(label, str) or not 0 < len(label) < 80 or label.isdigit():
        return None
    without_unit = re.sub(r"\([^\d()]*\)|\[[^\d\[\]]*\]", " ", unicodedata.normalize("NFKC", label))
    words = " ".join(words_of(without_unit))
    for name, pattern in vocabulary.items():
        if match := re.fullmatch(pattern, words):
            return f"{name} {match['number'] or 1}" if "number" in match.groupdict() else name
    return None
