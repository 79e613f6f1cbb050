"""The errors that lotbench raises, and the wording they share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """An instance, solution, option or file is wrong. The message names the place and the cause."""


class TooLarge(InputError):
    """A model or table would not fit in memory, or take too long to build."""


class SolverError(RuntimeError):
    """A solver failed or contradicted the checker, so no figure of the run can be trusted."""


class SolverFailure(SolverError):
    """A solver gave up without an answer. What was found without it still holds."""


class Unbounded(SolverFailure):
    """A model has solutions of ever better objectives."""


def shown(value: object) -> str:
    """A user's value as it appears in a message: quoted, escaped and short."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not known, with the nearest one that is."""
    names = list(known)
    typed = str(name)[:100].lower()
    nearest = [one for one in names if typed and one.startswith(typed)] or get_close_matches(typed, names, cutoff=0.5)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else "."
    return f"unknown {kind} {shown(name)}{hint} Known: {', '.join(names) or 'none'}"
