"""A study's folder: one SQLite file with the plan in force and every run ever finished, by key."""

import json
import sqlite3
import stat
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from lotbench import __version__
from lotbench.errors import InputError
from lotbench.experiments.study.cases import Drawn
from lotbench.experiments.study.plan import Plan

FORMAT = 1
FILE = "study.sqlite"
RUN_COLUMNS = (
    "status",
    "objective",
    "bound",
    "seconds",
    "start_objective",
    "iterations",
    "message",
    "machine",
    "result",
)
_SCHEMA = f"""
BEGIN;
CREATE TABLE about (content TEXT);
CREATE TABLE instances (hash TEXT PRIMARY KEY, content TEXT);
CREATE TABLE methods (label TEXT PRIMARY KEY, content TEXT);
CREATE TABLE plan (key TEXT, instance TEXT, class TEXT, hash TEXT, method TEXT, seed TEXT);
CREATE TABLE runs (key TEXT PRIMARY KEY, {", ".join(RUN_COLUMNS)});
PRAGMA user_version = {FORMAT};
COMMIT;
"""
# Other releases' runs that were made again. Stores from before version 0.3.0 lack this table.
_REPLACED = f"CREATE TABLE IF NOT EXISTS replaced (key TEXT, {', '.join(RUN_COLUMNS)})"
RELEASE = "CASE WHEN json_valid(result) THEN json_extract(result, '$.versions.lotbench') END"  # of a run, in SQL


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection

    def adopt(self, plan: Plan) -> None:
        """Make a plan the one in force.

        Runs that it lacks stay in the store, and count again if a later plan has them.
        """
        cases = {task.case.hash: task.case for task in plan.tasks}
        configurations = {task.configuration.label: task.configuration for task in plan.tasks}
        known = {row[0] for row in self.connection.execute("SELECT hash FROM instances")}
        with self.connection as write:
            for table in ("about", "methods", "plan"):
                write.execute(f"DELETE FROM {table}")
            write.execute("INSERT INTO about VALUES (?)", [json.dumps(plan.about)])
            new = ((key, json.dumps(case.instance.to_dict())) for key, case in cases.items() if key not in known)
            write.executemany("INSERT INTO instances VALUES (?, ?)", new)
            write.executemany(
                "INSERT INTO methods VALUES (?, ?)",
                ((label, json.dumps(e.content)) for label, e in configurations.items()),
            )
            rows = (
                (t.key, t.case.name, t.case.group, t.case.hash, t.configuration.label, str(t.seed)) for t in plan.tasks
            )
            write.executemany("INSERT INTO plan VALUES (?, ?, ?, ?, ?, ?)", rows)

    def has_plan(self) -> bool:
        return self.connection.execute("SELECT 1 FROM plan").fetchone() is not None

    def has_table(self, name: str) -> bool:
        return self.connection.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [name]).fetchone() is not None

    def drawn(self) -> Drawn:
        query = "SELECT content, hash IN (SELECT hash FROM plan) FROM instances"
        rows = [(json.loads(text).get("name"), is_planned) for text, is_planned in self.connection.execute(query)]
        return Drawn({name for name, is_planned in rows if is_planned}, {name for name, _ in rows})

    def has_only_failures(self) -> bool:
        query = "SELECT 1 FROM plan LEFT JOIN runs USING (key) WHERE ifnull(status, '') NOT IN ('error', 'invalid')"
        return self.connection.execute(query).fetchone() is None

    def divisible_shops(self) -> list[str]:
        """The hashes of the instances that may be classical benchmarks."""
        query = """SELECT hash FROM instances WHERE instr(content, '"divisible": true')"""
        return [row[0] for row in self.connection.execute(query)]

    def copy_to(self, folder: Path) -> None:
        with _connected(folder) as target:
            self.connection.backup(target)

    def borrow(self, other: "Store") -> None:
        """Copy in the runs of the plan in force that another store has finished."""
        keys, query = (
            {row[0] for row in self.connection.execute("SELECT key FROM plan")},
            "SELECT * FROM runs WHERE key = ?",
        )
        rows = [other.connection.execute(query, [key]).fetchone() for key in keys & other.finished() - self.finished()]
        with self.connection as write:
            write.executemany(f"INSERT OR REPLACE INTO runs VALUES (?{', ?' * len(RUN_COLUMNS)})", rows)

    def finished(self) -> set[str]:
        """The keys of the finished runs. An error may have been the machine's, so it does not count as finished."""
        return {row[0] for row in self.connection.execute("SELECT key FROM runs WHERE status != 'error'")}

    def record(self, runs: Sequence[tuple[str, Mapping[str, Any]]]) -> None:
        with self.connection as write:
            keep = f"INSERT INTO replaced SELECT * FROM runs WHERE key = ? AND (status != 'error' OR {RELEASE} != ?)"
            write.executemany(keep, ((key, __version__) for key, _ in runs))
            rows = ((key, *(_storable(run.get(column)) for column in RUN_COLUMNS)) for key, run in runs)
            write.executemany(f"INSERT OR REPLACE INTO runs VALUES (?{', ?' * len(RUN_COLUMNS)})", rows)

    def about(self) -> dict[str, Any]:
        row = self.connection.execute("SELECT content FROM about").fetchone()
        return {"title": "study", "published": [], "tunings": []} if row is None else json.loads(row[0])

    def contents(self, table: str, column: str, key_column: str, keys: Sequence[str | int]) -> Iterator[Any]:
        """The JSON in one column, for each of these keys."""
        for key in keys:
            row = self.connection.execute(f"SELECT {column} FROM {table} WHERE {key_column} = ?", [key]).fetchone()
            yield json.loads(row[0] or "null")


@contextmanager
def reading(folder: Path) -> Iterator[Store]:
    if not (folder / FILE).is_file():
        raise InputError(f"{folder}: holds no study; `lotbench study run SPEC --out {folder}` makes one")
    with _connected(folder) as connection:
        _require_format(connection, folder)
        yield Store(connection)


@contextmanager
def writing(folder: Path) -> Iterator[Store]:
    """Open the store as its one writer.

    The lock is a transaction in a second file, so it ends with the process, however that ends.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    if (folder / FILE).exists() and not (folder / FILE).stat().st_mode & stat.S_IWUSR:
        raise InputError(f"{folder / FILE}: is write-protected; allow writing, or run the study in another folder")
    with _connected(folder, "study.lock", patience=0.2) as lock:
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(f"{folder}: another command is running this study; wait for it, or stop it") from None
        with _connected(folder) as connection:
            if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                connection.executescript(_SCHEMA)
            _require_format(connection, folder)
            connection.execute("PRAGMA journal_mode = TRUNCATE")  # WAL would not work on a cluster's network disks
            connection.execute(_REPLACED)
            yield Store(connection)


@contextmanager
def _connected(folder: Path, file: str = FILE, patience: float = 120) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(folder / file, timeout=patience)) as connection:
            yield connection
    except sqlite3.Error as error:
        raise InputError(
            f"{folder / file}: {error}. Runs stored so far are kept; mend the cause, and repeat the command to resume"
        ) from None


def _require_format(connection: sqlite3.Connection, folder: Path) -> None:
    if (found := connection.execute("PRAGMA user_version").fetchone()[0]) != FORMAT:
        raise InputError(f"{folder / FILE}: this release reads studies of format {FORMAT}, found {found}")


def _storable(value: Any) -> Any:
    if isinstance(value, dict):
        return json.dumps(value)
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    return float(value) if isinstance(value, int) and abs(value) >= 2**63 else value
