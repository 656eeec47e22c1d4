"""A folder's SQLite store: every answer that was ever finished there, and the cells of its latest suite.

An answer's key is its job's key, `@`, and the version of pricebench that computed it, so the answers of
several versions lie side by side. The first release wrote the job's key alone.
Each record is checked as it is read, since a disk or an editor may have damaged it.
"""

import json
import os
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Json, StrictBool, StrictFloat, ValidationError, model_validator

from pricebench.benchmarks.suites.jobs import FAULTS, TESTED, Answer, Cell, Job, Row, Status, Sweep
from pricebench.benchmarks.suites.sources import digest_of
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.version import __version__

FILE_NAME = "store.sqlite"
VERSION = 1

_APPLICATION = int.from_bytes(b"PrBe")
_SCHEMA = f"""
BEGIN;
CREATE TABLE suite (about TEXT NOT NULL);
CREATE TABLE cells (position INTEGER PRIMARY KEY, key TEXT NOT NULL, labels TEXT NOT NULL);
CREATE TABLE machines (id INTEGER PRIMARY KEY, facts TEXT NOT NULL UNIQUE);
CREATE TABLE answers (
    key TEXT PRIMARY KEY,
    status TEXT NOT NULL,
    reason TEXT NOT NULL,
    numbers TEXT NOT NULL,
    notices TEXT NOT NULL,
    seconds REAL NOT NULL,
    time_limit REAL NOT NULL,
    machine INTEGER NOT NULL REFERENCES machines,
    finished TEXT NOT NULL
);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {VERSION};
COMMIT;
"""
_FIRST_RELEASE = "0.1.0"
_COLUMNS = "status, reason, numbers, notices, seconds, time_limit, facts"
# In the order of bytes, "A" is the first to follow "@".
_ANSWERS = f"""
SELECT key, {_COLUMNS} FROM answers LEFT JOIN machines ON machines.id = machine
WHERE key >= :job AND key < :job || 'A' ORDER BY key = :current DESC, finished DESC
"""
_ROWS = f"""
SELECT labels, key, answers.rowid IS NOT NULL AS answered, {_COLUMNS}
FROM cells LEFT JOIN answers USING (key) LEFT JOIN machines ON machines.id = machine ORDER BY position
"""
#: How long to wait while another process writes, which it does for a fraction of a second at a time.
_PATIENCE_SECONDS = 60
#: The numbers that every answered job of a kind has.
_REQUIRED = {
    "optimum": ("optimum",),
    "score": ("optimum", "welfare", "profit", "ratio"),
    "revenue": ("optimum", "welfare", "profit"),
    "alpha": ("alpha",),
    "solve": ("solved", "solve_seconds"),
}
#: An answer's `read` is stored among its numbers, under this name.
_READ = "files_read"
_Number = StrictFloat | None


class _StoredCurve(BaseModel):
    top: float
    sold: list[float]
    price: list[float]
    cost: list[float]


class _Numbers(BaseModel):
    """The types that a report relies on. A later version may add others."""

    optimum: _Number = None
    welfare: _Number = None
    profit: _Number = None
    ratio: _Number = None
    gap: _Number = None
    guarantee_alpha: _Number = None
    guarantee_beta: _Number = None
    guarantee_holds: StrictBool | None = None
    guarantee_vacuous: StrictBool | None = None
    guarantee_caveat: str | None = None
    alpha_f: _Number = None
    consistency: _Number = None
    best_profit_kind: str | None = None
    alpha: _Number = None
    best_profit_lower: _Number = None
    best_profit_upper: _Number = None
    solve_seconds: _Number = None
    solved: StrictBool | None = None
    claimed: StrictBool | None = None
    curve: _StoredCurve | None = None
    files_read: dict[str, str] = {}


class _Record(BaseModel):
    status: Status
    reason: str
    numbers: Json[dict[str, Any]]
    notices: Json[list[str]]
    seconds: float
    time_limit: float
    facts: Json[dict[str, str]]


class _Labels(BaseModel):
    model_config = ConfigDict(extra="allow")

    kind: str
    cost: str
    instance: str | None = None
    order: str | None = None
    seed: int | None = None
    values: str | None = None
    beta: float | None = None
    sweeps: tuple[Sweep, ...] = ()

    @model_validator(mode="after")
    def _name_a_cell(self) -> Self:
        labels = dict(self)
        if self.kind not in TESTED or (self.kind != "alpha" and None in (self.instance, self.seed)):
            raise ValueError("they name no problem")
        texts = [TESTED[self.kind], *(sweep.column for sweep in self.sweeps)]
        if any(not isinstance(labels.get(column), str) for column in texts):
            raise ValueError("a label is missing")
        if any(isinstance(label, list | dict) for label in labels.values()):
            raise ValueError("a label is not a single value")
        return self


class _About(BaseModel):
    title: str
    description: str
    command: str
    text: str
    files: dict[str, str]
    credits: list[str] = []


@dataclass(frozen=True)
class StoredRun:
    """A suite as far as it has come. `machines` pairs each machine's facts with its number of cells."""

    about: Mapping[str, Any]
    rows: Sequence[Row]
    machines: Sequence[tuple[Mapping[str, str], int]]


class Store:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        database.row_factory = sqlite3.Row
        database.text_factory = lambda text: text.decode(errors="replace")

    def set_suite(
        self, about: Mapping[str, Any], cells: Sequence[Cell], retry: bool, keep_old: bool
    ) -> list[Cell]:
        """Make these the folder's cells, and return those that must run.

        Earlier answers stay, so a setting that is changed back costs nothing.
        """
        missing = []
        with self._database as database:
            database.execute("DELETE FROM suite")
            database.execute("DELETE FROM cells")
            database.execute("INSERT INTO suite VALUES (?)", [json.dumps(about)])
            for cell in cells:
                key, answer = self._find(cell.job, retry, keep_old)
                labels = {**cell.labels, "sweeps": cell.sweeps} if cell.sweeps else cell.labels
                database.execute("INSERT INTO cells (key, labels) VALUES (?, ?)", [key, json.dumps(labels)])
                if answer is None:
                    missing.append(cell)
                    # If the run is stopped, a report must not show an answer that has gone stale.
                    database.execute("DELETE FROM answers WHERE key = ?", [key])
        return missing

    def answer(self, job: Job, retry: bool = False) -> Answer | None:
        """This version's answer, if it still stands."""
        return self._find(job, retry, keep_old=False)[1]

    def save(self, finished: Iterable[tuple[Job, Answer]]) -> None:
        when = datetime.now(UTC).isoformat(timespec="seconds")
        with self._database as database:
            for job, answer in finished:
                facts = json.dumps(answer.machine)
                database.execute("INSERT OR IGNORE INTO machines (facts) VALUES (?)", [facts])
                numbers = {**answer.numbers, _READ: answer.read} if answer.read else answer.numbers
                said = answer.status, answer.reason, json.dumps(numbers), json.dumps(answer.notices)
                database.execute(
                    "REPLACE INTO answers SELECT ?, ?, ?, ?, ?, ?, ?, id, ? FROM machines WHERE facts = ?",
                    [_current_key(job), *said, answer.seconds, job.time_limit, when, facts],
                )

    def run(self) -> StoredRun:
        with self._database as database:
            # One transaction, because another process may be writing.
            database.execute("BEGIN")
            suite = database.execute("SELECT about FROM suite").fetchone()
            records = database.execute(_ROWS).fetchall()
        if suite is None:
            raise InputError("the store has no suite yet: run `pricebench bench` first")
        try:
            about = _About.model_validate_json(suite["about"]).model_dump()
            rows = [_row(record) for record in records]
        except ValidationError:
            raise InputError(
                "the store's list of cells is damaged: run the same `pricebench bench` command again, "
                "which writes it anew and keeps the answers"
            ) from None
        # The first release could give different cells the same labels.
        seen: Counter[str] = Counter()
        for row, record in zip(rows, records, strict=True):
            seen[record["labels"]] += 1
            if seen[record["labels"]] > 1:
                row["variant"] = seen[record["labels"]]
        counts = Counter(tuple(row.pop("machine", {}).items()) for row in rows)
        machines = [(dict(facts), cells) for facts, cells in counts.most_common() if facts]
        return StoredRun(about, rows, machines)

    def _find(self, job: Job, retry: bool, keep_old: bool) -> tuple[str, Answer | None]:
        """The key and the answer that stand for the job, or else the key under which to expect one."""
        current = _current_key(job)
        for record in self._database.execute(_ANSWERS, {"job": job.key, "current": current}).fetchall():
            answer = _read_answer(job.kind, record)
            if answer is None or (_version(record["key"], answer) != __version__ and not keep_old):
                continue
            had_less_time = answer.status == "timeout" and float(record["time_limit"]) < job.time_limit
            stale = any(digest_of(os.path.join(job.folder, name)) != was for name, was in answer.read.items())
            if had_less_time or stale or (retry and answer.status in FAULTS):
                break
            return record["key"], answer
        return current, None


@contextmanager
def open_store(folder: Path, create: bool = False) -> Iterator[Store]:
    path = folder / FILE_NAME
    if not create and not path.is_file():
        raise InputError(f"{folder} has no {FILE_NAME}: it is not a folder that `pricebench bench` wrote")
    try:
        with closing(sqlite3.connect(path, timeout=_PATIENCE_SECONDS)) as database:
            if create and not database.execute("SELECT 1 FROM sqlite_master").fetchall():
                database.executescript(_SCHEMA)
            _require_known_format(database, path)
            yield Store(database)
    except sqlite3.Error as error:
        raise InputError(f"cannot use the store {path}: {error}") from None


@contextmanager
def locked(folder: Path, task: str, patience: float = 0.0) -> Iterator[None]:
    """Be the only one to do this task in the folder, waiting up to `patience` seconds for another.

    The lock ends with its holder, even after kill -9.
    """
    # SQLite has the file locks of every system, and keeps two threads of one process apart too.
    try:
        lock = sqlite3.connect(folder / f".{task}.lock", timeout=patience, isolation_level=None)
    except sqlite3.Error as error:
        raise InputError(f"cannot write in {folder}: {error}") from None
    with closing(lock):
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise InputError(f"cannot write in {folder}: {error}") from None
            raise InputError(
                f"another {task} is using {folder}: wait for it to end, or choose another folder"
            ) from None
        yield


def _require_known_format(database: sqlite3.Connection, path: Path) -> None:
    if database.execute("PRAGMA application_id").fetchone() != (_APPLICATION,):
        raise InputError(f"{path} is not a pricebench store")
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        raise InputError(
            f"{path} is a version {version} store, and this pricebench reads up to version {VERSION}: "
            "upgrade pricebench, or choose another folder"
        )


def _current_key(job: Job) -> str:
    return f"{job.key}@{__version__}"


def _version(key: str, answer: Answer) -> str:
    return answer.machine.get("pricebench") or key.partition("@")[2] or _FIRST_RELEASE


def _row(record: sqlite3.Row) -> Row:
    labels = dict(_Labels.model_validate_json(record["labels"]))
    answer = _read_answer(labels["kind"], record)
    if answer is None:
        reason = "its record in the store is damaged" if record["answered"] else "not run yet"
        return labels | {"status": "missing", "reason": reason, "notices": []}
    said = {key: getattr(answer, key) for key in ("status", "reason", "notices", "seconds", "machine")}
    return {**answer.numbers, **labels, **said, "version": _version(record["key"], answer)}


def _read_answer(kind: str, columns: sqlite3.Row) -> Answer | None:
    """None if the record is damaged."""
    try:
        record = _Record.model_validate(dict(columns))
        _Numbers.model_validate(record.numbers)
    except ValidationError:
        return None
    numbers = record.numbers
    if record.status == "ok" and any(numbers.get(name) is None for name in _REQUIRED[kind]):
        return None
    read = numbers.pop(_READ, {})
    return Answer(record.status, record.reason, numbers, record.notices, record.seconds, record.facts, read)
