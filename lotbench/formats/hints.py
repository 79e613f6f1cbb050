"""What the user says that a file holds: the options `column`, `sheet`, `ignore` and `format`, and a few more."""

import shlex
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from typing import Any

from lotbench.errors import InputError, shown, unknown
from lotbench.formats.words import folded, printable
from lotbench.notes import caution
from lotbench.option_table import HINTS, LABELS, OBJECTIVE_WORDS

READING_OPTIONS = (*HINTS, "rows", "encoding", "delimiter", "decimal")
# The words that a field or a role begins with. A machine may follow, as in "setup 2".
FIELDS = (
    *("lot", "job", "batch", "product", "name", "size", "sublot", "demand", "batches", "step", "stage", "machine"),
    *("time", "setup", "changeover", "due", "weight", "predecessor", "position", "start", "end", "duration", "leave"),
    *("instance", "value", "lower", "upper", "jobs", *OBJECTIVE_WORDS, *LABELS),
)
TIMES = ("times", "step-times", "machine-times")
ROLES = (*TIMES, "routes", "jobs", "setups", "changeovers", "release", "due", "weight", "table")
_CHOICES = {
    "rows": {"jobs": "jobs", "machines": "machines"},
    "decimal": {"point": ".", "comma": ",", ".": ".", ",": ","},
    "delimiter": {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " ", **{c: c for c in ",;\t| "}},
}


@dataclass(frozen=True)
class Hints:
    """The reading options of one command. They hold for all its files, and each must fit one of them."""

    columns: tuple[tuple[str, str], ...] = ()  # a field and its header
    sheets: tuple[tuple[str, str], ...] = ()  # a role and its sheet
    ignored: tuple[str, ...] = ()
    formats: tuple[str, ...] = ()
    rows: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    used: set[str] = field(default_factory=set)  # the names that some file has

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Hints":
        chosen: dict[str, Any] = {name: options[name] for name in _CHOICES if options.get(name) is not None}
        for name, value in chosen.items():
            if not isinstance(value, str) or value not in _CHOICES[name]:
                raise InputError(unknown(f"value of {name}", value, filter(str.isalpha, _CHOICES[name])))
            chosen[name] = _CHOICES[name][value]
        return cls(
            columns=_pairs("column", options.get("column"), "field", FIELDS),
            sheets=_pairs("sheet", options.get("sheet"), "role", ROLES),
            ignored=_texts("ignore", options.get("ignore")),
            formats=_texts("format", options.get("format")),
            encoding=options.get("encoding"),
            **chosen,
        )

    def names(self, wanted: str, found: object) -> bool:
        """Whether a name in an option stands for this header, sheet or label."""
        if is_same := folded(wanted) == folded(str(found)):
            self.used.add(wanted)
        return is_same

    def ignores(self, found: object) -> bool:
        return any(self.names(name, found) for name in self.ignored)

    def role_of(self, sheet: str) -> str | None:
        return next((role for role, name in self.sheets if self.names(name, sheet)), None)

    def format_among(self, formats: Container[str]) -> str | None:
        """The format that the user named for a file of this kind."""
        chosen = next((name for name in self.formats if name in formats), None)
        self.used.update(filter(None, [chosen]))
        return chosen

    def note_unused(self, source: str) -> None:
        given = [(name, flag("column", f"{each}={name}")) for each, name in self.columns]
        given += [(name, flag("sheet", f"{role}={name}")) for role, name in self.sheets]
        given += [(name, flag("ignore", name)) for name in self.ignored]
        given += [(name, flag("format", name)) for name in self.formats]
        for words in (words for name, words in given if name not in self.used):
            caution(f"{source}: {words} is not used, since it fits nothing there.")


def flag(option: str, value: object) -> str:
    """An option with its value, ready to paste into a shell."""
    text = printable(" ".join(str(value).split()))
    return f"--{option}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"


def to_ignore(*names: object) -> str:
    flags = " ".join(flag("ignore", name) for name in names)
    return f"Only if the problem is the same without {'it' if len(names) == 1 else 'them'}, give {flags}"


def _texts(option: str, given: Any) -> tuple[str, ...]:
    listed = () if given is None else given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(each, str | int) for each in listed):
        raise InputError(f"{option}: expected a text or a list of texts, found {shown(given)}")
    return tuple(map(str, listed))


def _pairs(option: str, given: Any, kind: str, known: tuple[str, ...]) -> tuple[tuple[str, str], ...]:
    """Read texts such as "time=dur", or a mapping whose values are names or lists of names."""
    if isinstance(given, Mapping):
        given = [f"{key}={name}" for key, names in given.items() for name in _texts(option, names)]
    pairs = []
    for text in _texts(option, given):
        key, _, name = (part.strip() for part in text.partition("="))
        if not key or not name:
            raise InputError(f"{option}: expected {kind.upper()}=NAME, found {shown(text)}")
        if key not in known and key.replace("_", " ").split(" ")[0] not in known:
            raise InputError(f"{option}: {unknown(kind, key, known)}")
        pairs.append((key, name))
    return tuple(pairs)
