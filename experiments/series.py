"""Keeps the rows of a series of runs, wherever Ctrl-C comes."""

from collections.abc import Iterable
from typing import Any


def until_interrupted(rows: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """Collect rows until Ctrl-C. A run handles it itself; if it comes between two runs, the last row says so."""
    done = []
    try:
        for row in rows:
            done.append(row)
    except KeyboardInterrupt:
        if not done:
            raise
        done[-1]["stopped_by"] = "interrupt"
    return done
