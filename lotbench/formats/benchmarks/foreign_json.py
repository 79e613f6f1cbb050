"""Job shops in the JSON of job_shop_lib and of ScheduleOpt's benchmarks."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from lotbench.errors import InputError, shown
from lotbench.formats.benchmarks.classical_shop import Choices, ClassicalShop
from lotbench.formats.hints import Hints, to_ignore
from lotbench.notes import note

_SCHEDULEOPT_KEYS = {
    "instance",
    "family",
    "family_long",
    "year",
    "variant",
    "format",
    "machines",
    "jobs",
    "number_of_machines",
}
_PUBLISHED = "(?i)^([lu]b|(lower|upper)_?bound|optimum|best.*|bks|makespan|seed|version|meta.*|references?)$"
_FORMATS = ("jsp", "jssp", "jobshop", "fjsp", "fjssp", "fajsp", "flexible jobshop")


def shops_in(data: Any, source: str, hints: Hints) -> dict[str, Callable[[], ClassicalShop]]:
    """A reader for each shop in the data, by name, which may be empty. There are none if the data has neither form."""
    if isinstance(data, Mapping) and "job_sequences" in data:  # a schedule, which holds its instance
        data = data.get("instance")
    if reader := _reader(data):
        return {str(data.get("name") or data.get("instance") or ""): partial(reader, data, source, hints)}
    many = dict(enumerate(data, 1)) if isinstance(data, list) else data if isinstance(data, Mapping) else {}
    readers = {key: reader for key, each in many.items() if (reader := _reader(each))}
    if len(readers) < len(many):
        return {}
    names = [
        str(key if isinstance(key, str) else each.get("name") or each.get("instance") or key)
        for key, each in many.items()
    ]
    names = names if len(set(names)) == len(names) else list(map(str, many))
    return {
        name: partial(readers[key], many[key], f"{source}, {name}", hints)
        for name, key in zip(names, many, strict=True)
    }


def _reader(data: Any) -> Callable[[Mapping[str, Any], str, Hints], ClassicalShop] | None:
    if not isinstance(data, Mapping) or "problem" in data:
        return None
    if "duration_matrix" in data:
        return _from_matrices
    has_routes = isinstance(jobs := data.get("jobs"), list) and jobs and isinstance(jobs[0], list)
    return _from_operations if has_routes or data.keys() & {"data", "operations"} else None


def _from_matrices(data: Mapping[str, Any], source: str, hints: Hints) -> ClassicalShop:
    dated = ("release_dates_matrix", "due_dates_matrix", "deadlines_matrix")
    _require_known(data, {"name", "metadata", "duration_matrix", "machines_matrix", *dated}, source, hints)
    if isinstance(about := data.get("metadata"), Mapping):
        listed = {key: value for key, value in about.items() if re.search("due|deadline|release|set.?up|weight", key)}
        _require_known(listed, set(), f"{source}: metadata", hints)
    durations = _rows(data["duration_matrix"], f"{source}: duration_matrix")
    machines, releases, dues, deadlines = (_shaped(data, key, durations, source) for key in ("machines_matrix", *dated))
    jobs, dates = [], []
    for job, times in enumerate(durations):
        steps = []
        for step, (some, time) in enumerate(zip(machines[job], times, strict=True)):
            place = f"{source}: job {job}, operation {step}"
            steps.append([_step(each, time, place) for each in (some if isinstance(some, list) and some else [some])])
        own = [_time(each or 0, f"{source}: release_dates_matrix[{job}]") for each in releases[job]]
        if max(own) > own[0] or any(each is not None for each in [*dues[job][:-1], *deadlines[job]]):
            raise InputError(
                f"{source}: job {job} has a hard deadline, or dates within its route. A job can have one release, "
                "at its first operation, and one due date, at its last"
            )
        jobs.append(steps)
        dates.append({"release": own[0]} | ({} if dues[job][-1] is None else {"due": dues[job][-1]}))
    return ClassicalShop(jobs, dates, remark="read as a job shop of job_shop_lib")


def _from_operations(data: Mapping[str, Any], source: str, hints: Hints) -> ClassicalShop:
    """Read a shop from operations that name their job, or that precedences chain into jobs."""
    _require_known(
        data, {*_SCHEDULEOPT_KEYS, "name", "number_of_jobs", "data", "operations", "precedences"}, source, hints
    )
    if str(data.get("format", "jsp")).lower() not in _FORMATS:
        raise InputError(
            f"{source}: format: expected a job shop, such as 'jsp' or 'fjsp', found {shown(data['format'])}"
        )
    key = next(key for key in ("data", "operations", "jobs") if key in data)
    entries = data[key]
    if key == "jobs":
        numbered = (
            (job, at, each) for job, row in enumerate(_rows(entries, f"{source}: jobs")) for at, each in enumerate(row)
        )
        entries = [
            {"job": job, "operation": at, **each} if isinstance(each, Mapping) else each for job, at, each in numbered
        ]
    steps: dict[tuple[int, int], list[tuple[int, float]]] = {}
    for at, entry in enumerate(_rows([entries], f"{source}: {key}")[0]):
        place = f"{source}: {key}[{at}]"
        if not isinstance(entry, Mapping):
            raise InputError(f"{place}: expected an object with a machine and a duration, found {shown(entry)}")
        _require_known(entry, {"job", "operation", "option", "machine", "duration"}, place, hints, is_top=False)
        job = 0 if "precedences" in data else _index(entry.get("job"), f"{place}.job")
        own = steps.setdefault((job, _index(entry.get("operation"), f"{place}.operation")), [])
        own.append(_step(entry.get("machine"), entry.get("duration"), place))
    jobs: dict[int, Choices] = {}
    for job, operation in sorted(steps):
        jobs.setdefault(job, []).append(list(dict.fromkeys(steps[job, operation])))
    if "precedences" in data:
        chains = _chains(
            data["precedences"], [operation for _, operation in sorted(steps)], f"{source}: precedences", hints
        )
        jobs = {chain[0]: [list(dict.fromkeys(steps[0, operation])) for operation in chain] for chain in chains}
    if isinstance(data.get("jobs"), int) and data["jobs"] != len(jobs):
        raise InputError(f"{source}: jobs: announces {data['jobs']}, but the operations make {len(jobs)}")
    return ClassicalShop(list(jobs.values()), remark="read as a job shop of ScheduleOpt's benchmarks")


def _chains(precedences: Any, operations: list[int], place: str, hints: Hints) -> list[list[int]]:
    after, before, known = dict[int, int](), dict[int, int](), set(operations)
    for at, pair in enumerate(precedences if isinstance(precedences, list) else [precedences]):
        if isinstance(pair, Mapping):
            _require_known(pair, {"before", "after", "job"}, f"{place}[{at}]", hints, is_top=False)
            pair = [pair.get("before"), pair.get("after")]
        if (
            not isinstance(pair, list)
            or len(pair) not in (2, 3)
            or not {_index(each, f"{place}[{at}]") for each in pair[:2]} <= known
        ):
            raise InputError(f"{place}[{at}]: expected the numbers of two operations, found {shown(pair)}")
        if after.setdefault(pair[0], pair[1]) != pair[1] or before.setdefault(pair[1], pair[0]) != pair[0]:
            raise InputError(f"{place}[{at}]: routes split or join here, but a job's operations must form one chain")
    chains = [[operation] for operation in operations if operation not in before]
    for chain in chains:
        while chain[-1] in after:
            chain.append(after[chain[-1]])
    if sum(map(len, chains)) < len(operations):
        raise InputError(f"{place}: some operations wait for each other")
    return chains


def _require_known(data: Mapping[str, Any], known: set[str], place: str, hints: Hints, is_top: bool = True) -> None:
    """Refuse a key that could be data. At the top, a text or a published value only describes the shop."""
    for key in (key for key in data if key not in known and not hints.ignores(key)):
        is_described = isinstance(data[key], str) and not re.search("(?i)objective|buffer|type|constraint", key)
        if not is_top or not (is_described or data[key] is None or re.search(_PUBLISHED, key)):
            raise InputError(
                f"{place}: the key {shown(key)} may change the problem, but cannot be read. {to_ignore(key)}"
            )
        note(f"{place}: the key {shown(key)} is passed over as a remark.")


def _rows(value: Any, place: str) -> list[list[Any]]:
    if not isinstance(value, list) or not value or not all(isinstance(row, list) and row for row in value):
        raise InputError(f"{place}: expected lists that are not empty, found {shown(value)}")
    return value


def _shaped(data: Mapping[str, Any], key: str, durations: list[list[Any]], source: str) -> list[list[Any]]:
    if data.get(key) is None:
        return [[None] * len(row) for row in durations]
    if list(map(len, rows := _rows(data[key], f"{source}: {key}"))) != list(map(len, durations)):
        raise InputError(f"{source}: {key}: expected the shape of duration_matrix")
    return rows


def _step(machine: Any, duration: Any, place: str) -> tuple[int, float]:
    return _index(machine, f"{place}, machine"), _time(duration, f"{place}, duration")


def _index(value: Any, place: str) -> int:
    if type(value) is not int or value < 0:
        raise InputError(f"{place}: expected a whole number from 0, found {shown(value)}")
    return value


def _time(value: Any, place: str) -> float:
    if type(value) not in (int, float) or not 0 <= value < math.inf:
        raise InputError(f"{place}: expected a finite number that is not negative, found {shown(value)}")
    time: float = value
    return time
