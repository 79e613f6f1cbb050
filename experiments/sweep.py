"""Makespan and bound against the number of sublots, equal beside consistent."""

from collections.abc import Iterator, Sequence
from typing import Any

from lotbench.errors import InputError
from lotbench.instances import from_dict
from lotbench.problems.base import Instance
from lotbench.problems.streaming import StreamingInstance
from lotbench.result import Result
from lotbench.solving import solve


def sweep(instance: Instance, counts: Sequence[int], sizings: Sequence[str], **budget: Any) -> Iterator[dict[str, Any]]:
    """A row per run. Consistent sizes start from the best run with no more sublots, so they never look worse."""
    if not isinstance(instance, StreamingInstance):
        raise InputError(f"sweep is for the two lot-streaming problems; this instance is {instance.problem}")
    data = instance.to_dict()
    from_dict(data, sublots=max(counts))  # a count beyond the limits is refused before the first run
    best: Result | None = None
    for count in sorted(set(counts)):
        for sizing in sizings:
            result = solve(
                from_dict(data, sublots=count, sizing=sizing), start=best if sizing == "consistent" else None, **budget
            )
            if result.objective is not None and (best is None or result.objective < (best.objective or 0)):
                best = result
            keys = ("status", "objective", "bound", "gap", "seconds", "stopped_by")
            yield {"sublots": count, "sizing": sizing} | {key: getattr(result, key) for key in keys}
            if result.stopped_by == "interrupt":
                return
