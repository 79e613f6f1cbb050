"""The order of a job's steps in a table: by their predecessors or their starts, else by their numbers or their rows."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from lotbench.errors import shown
from lotbench.formats.tables.cells import BLANKS
from lotbench.formats.tables.columns import step_numbers
from lotbench.formats.tables.records import Record
from lotbench.formats.words import folded

_SEVERAL = re.compile(r"(?i)((m|mc|machine) ?)?[0-9]+(( ?[/,;|] ?| or )\1?[0-9]+)+")
Step = list[Record]  # a row for each of its machines


def steps_of(records: Sequence[Record], job: str, size: float) -> list[Step]:
    """A job's steps in order. Rows with the same number are one step's options; without numbers, each is a step."""
    by_number: dict[float, dict[str, Record]] = {}
    for number, record in zip(step_numbers(records), records, strict=True):
        machine = record.text("machine")
        if _SEVERAL.fullmatch(machine):
            raise record.fault("machine", "names several machines; for a choice, give each a row with the same step")
        if (first := by_number.setdefault(number, {}).setdefault(machine, record)) is not record:
            raise record.fault("step", f"{number} is given twice for machine {shown(machine)}, also in {first.place}")
    steps, table = [list(by_number[number].values()) for number in sorted(by_number)], records[0].table
    if "predecessor" in table.fields and {*table.column(table.fields["predecessor"])} - {*BLANKS}:
        steps = _chained(steps, job)
    if (column := table.first_of("start", "end")) is None:
        return steps
    is_ordered = "predecessor" in table.used or ("step" in table.fields and records[0].has_ordinal("step"))
    if not is_ordered:
        steps.sort(key=lambda step: [step[0].number(name) for name in ("start", "end") if name in table.fields])
    for (earlier, *_), (later, *_) in pairwise(steps):
        if later.number(column) < earlier.number(column):
            raise later.fault(column, f"is before that of the step before it, in {earlier.place}")
    for record in records if {"start", "end"} <= table.fields.keys() else ():
        time, length = record.series("time")[0], record.number("end") - record.number("start")
        if not any(math.isclose(length, time * items, abs_tol=1e-9) for items in (1, size)):
            raise record.fault("end", f"is {length:g} after the start, but the time is {time}")
    return steps


def _chained(steps: list[Step], job: str) -> list[Step]:
    """Order steps by their predecessors. Each is a step's label or its machine, perhaps after the job's name."""
    fields = [name for name in ("step", "machine") if name in steps[0][0].table.fields]
    labels = {name: [{folded(record.text(name)) for record in step} for step in steps] for name in fields}
    after: dict[int | None, int] = {}
    for at, step in enumerate(steps):
        record = next((record for record in step if "predecessor" in record), step[0])
        before = _predecessor(record, job, labels.values())
        if (other := after.setdefault(before, at)) != at:
            cause = "has none either" if before is None else "has the same"
            raise record.fault("predecessor", f"the step in {steps[other][0].place} {cause}, but a route is one chain")
    chain, last = [], None
    while last in after:
        chain.append(steps[last := after.pop(last)])
    if after:
        raise steps[min(after.values())][0].fault("predecessor", "the steps of this job wait for each other")
    return chain


def _predecessor(record: Record, job: str, kinds: Iterable[list[set[str]]]) -> int | None:
    if "predecessor" not in record:
        return None
    text = folded(record.text("predecessor"))
    bare = re.sub(rf"^\W*{re.escape(folded(job))}[\W_]+|\W+$", "", text)
    for labels in kinds:
        if len(found := [at for at, own in enumerate(labels) if text in own or bare in own]) == 1:
            return found[0]
    if record.raw("predecessor") in BLANKS or text in ("0", "none", "null", "nan", "start"):
        return None
    raise record.fault("predecessor", f"{shown(record.text('predecessor'))} is not one step of job {shown(job)}")
