"""Changeovers in a table of lots: `changeover 2 to B` holds the time on machine 2 from the row's lot to lot B.

The headers name the lots, so that rows can be sorted and deleted.
"""

from collections.abc import Sequence

from lotbench.errors import InputError
from lotbench.formats.tables.cells import BLANKS
from lotbench.formats.tables.changeover_headers import ALL, adopt_changeovers, changeover_fields, in_header
from lotbench.formats.tables.columns import Row
from lotbench.formats.tables.records import Record, Records
from lotbench.formats.tables.sheets import MOST_CELLS
from lotbench.notes import note
from lotbench.problems.flowshop_streaming.instance import FlowShop

_OTHER_COLUMNS = 15  # at most, beside those for each machine


def changeover_cells(instance: FlowShop) -> list[Row]:
    """The changeover cells for each lot's row."""
    lots, machines = len(instance.lots), instance.machine_count
    if (cells := (lots + 1) * ((lots + 3) * machines + _OTHER_COLUMNS + 3)) > MOST_CELLS:
        raise InputError(
            f"changeovers: a table of them has about {cells:,} cells, above the limit of {MOST_CELLS:,}; "
            "keep the instance in its present form"
        )
    names = [in_header(lot.name) for lot in instance.lots]
    headers = [f"changeover {machine + 1} to {name}" for machine in range(machines) for name in names]
    return [
        dict(zip(headers, (time for matrix in instance.changeovers or () for time in matrix[lot]), strict=True))
        for lot in range(lots)
    ]


def changeovers_from(
    table: Records, named: Sequence[tuple[Row, Record]], machines: Sequence[str]
) -> list[list[list[float]]] | None:
    """Read the changeover matrices, or None if there are none. `machines` are the labels of the columns of times."""
    names = [lot.get("name", str(position)) for position, (lot, _) in enumerate(named, 1)]
    if (kind := adopt_changeovers(table, names, machines)) is None:
        return None
    way, machine = kind
    records = [record for _, record in named]
    if machine == ALL:
        if len(machines) > 1:
            note(f"{table.place}: the changeovers name no machine, so they hold on each.")
        return [_matrix(records, names, way, ALL, "")] * len(machines)
    return [_matrix(records, names, way, str(at), f" {label}") for at, label in enumerate(machines)]


def _matrix(records: list[Record], names: list[str], way: str, machine: str, label: str) -> list[list[float]]:
    table = records[0].table
    fields = changeover_fields(table, names, way, machine, label)
    rows = [
        [
            0 if own == other and record.cells[table.fields[field]].value in BLANKS else record.number(field)
            for other, field in enumerate(fields)
        ]
        for own, record in enumerate(records)
    ]
    return rows if way == "to" else [list(column) for column in zip(*rows, strict=True)]
