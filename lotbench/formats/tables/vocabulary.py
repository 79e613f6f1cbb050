"""Tells which field a header or a label names."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

# A field's pattern matches its whole header, in lower case and without punctuation. A field whose pattern has the
# group `number` is a series, such as "time 1", "time 2". A name that ends in ? has second choices: they count only
# in a line that has no first choice for that field.
Vocabulary = Mapping[str, str]
_JOINED = re.compile(  # as in SetupTime and JobID
    r"(setup|changeover|transfer|release|ready|arrival|delivery|processing|start|end|finish|completion)(?=time|date)"
    r"|\b(job|lot|machine|operation)(?=id\b|order|sequence)"
)


def words_of(text: str) -> list[str]:
    """The words of a text, in lower case, without punctuation."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("i\u0307", "i").replace("\u0131", "i")
    return re.findall(r"[^\W\d_]+|[0-9]+", _JOINED.sub(r"\g<0> ", text))


def field_named(label: Any, vocabulary: Vocabulary) -> str | None:
    if not isinstance(label, str) or not 0 < len(label) < 80 or label.isdigit():
        return None
    without_unit = re.sub(r"\([^\d()]*\)|\[[^\d\[\]]*\]", " ", unicodedata.normalize("NFKC", label))
    words = " ".join(words_of(without_unit))
    for name, pattern in vocabulary.items():
        if match := re.fullmatch(pattern, words):
            return f"{name} {match['number'] or 1}" if "number" in match.groupdict() else name
    return None


def fields_named(labels: Iterable[Any], vocabulary: Vocabulary) -> list[str | None]:
    """The field of each label of one line. Of several second choices for one field, none counts."""
    names = [field_named(label, vocabulary) for label in labels]
    taken = {kind_of(name) for name in names if name and "?" not in name}
    for place, name in enumerate(first := list(names)):
        if name and "?" in name:
            is_free = kind_of(name).removesuffix("?") not in taken and first.count(name) == 1
            names[place] = name.replace("?", "") if is_free else None
    return names


def kind_of(field: str) -> str:
    """A field's kind, such as "time" for "time 2"."""
    return field.partition(" ")[0]
