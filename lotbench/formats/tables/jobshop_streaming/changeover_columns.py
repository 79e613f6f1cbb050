"""Changeovers in a table of options: `changeover to B` holds the time on the row's machine from the row's lot to B.

A lot that never visits a machine may still have a row of its matrix. That is a row whose step and time are `none`.
"""

from collections.abc import Mapping, Sequence

from lotbench.errors import shown
from lotbench.formats.tables.cells import BLANKS
from lotbench.formats.tables.changeover_headers import ALL, adopt_changeovers, changeover_fields, in_header
from lotbench.formats.tables.columns import Row, agreed
from lotbench.formats.tables.records import Record, Records
from lotbench.problems.jobshop_streaming.instance import JobShop

NO_STEP = "none"


def changeover_headers(instance: JobShop) -> list[str]:
    return [f"changeover to {in_header(lot.name)}" for lot in instance.lots] if instance.changeovers else []


def changeover_cells(instance: JobShop, headers: Sequence[str], lot: int, machine: str) -> Row:
    matrix = (instance.changeovers or {}).get(machine)
    return dict.fromkeys(headers) if matrix is None else dict(zip(headers, matrix[lot], strict=True))


def unvisited(instance: JobShop, lot: int) -> list[str]:
    """The machines that need a row without a step."""
    visited = {option.machine for step in instance.routes()[lot] for option in step}
    return [name for name, matrix in (instance.changeovers or {}).items() if name not in visited and any(matrix[lot])]


def is_without_step(record: Record, time: str) -> bool:
    return all(
        name in record and str(record.raw(name)).casefold() == NO_STEP
        for name in (time, "step")
        if name in record.table.fields
    )


def changeovers_from(table: Records, lots: Mapping[str, Sequence[Record]]) -> dict[str, list[list[float]]]:
    """Read each machine's changeover matrix.

    A machine whose cells are all empty has none. Of several rows of a lot on a machine, one may give them.
    """
    if (kind := adopt_changeovers(table, list(lots), ())) is None:
        return {}
    fields, way = changeover_fields(table, list(lots), kind[0], ALL), kind[0]
    machines: dict[str, dict[int, list[Record]]] = {}
    for lot, records in enumerate(lots.values()):
        for record in records:
            machines.setdefault(record.text("machine"), {}).setdefault(lot, []).append(record)
    found = {}
    for machine, visits in machines.items():
        if any(_is_filled(record, field) for records in visits.values() for record in records for field in fields):
            rows = [
                [_time(visits, lot, other, field) for other, field in enumerate(fields)] for lot in range(len(lots))
            ]
            found[machine] = rows if way == "to" else [list(column) for column in zip(*rows, strict=True)]
    return found


def _is_filled(record: Record, field: str) -> bool:
    return record.cells[record.table.fields[field]].value not in BLANKS


def _time(visits: Mapping[int, Sequence[Record]], lot: int, other: int, field: str) -> float:
    """One changeover time. It may be left out from a lot to itself, and where either lot never visits the machine."""
    if filled := [record for record in visits.get(lot, ()) if _is_filled(record, field)]:
        return agreed(filled, field)
    if lot != other and lot in visits and other in visits:
        record = visits[lot][0]
        raise record.fault(field, f"expected a time, since machine {shown(record.text('machine'))} has changeovers")
    return 0
