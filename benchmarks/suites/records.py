"""The store's records, checked as they are read: a disk or an editor may have damaged one."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, Json, StrictBool, StrictFloat, ValidationError

from pricebench.benchmarks.suites.jobs import TESTED, Answer, Status, Sweep

#: An answer's `read` is stored among its numbers, under this name.
READ = "files_read"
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


class _About(BaseModel):
    title: str
    description: str
    command: str
    text: str
    files: dict[str, str]
    credits: list[str] = []


#: The numbers that every answered job of a kind has.
_REQUIRED = {
    "optimum": ("optimum",),
    "score": ("optimum", "welfare", "profit", "ratio"),
    "revenue": ("optimum", "welfare", "profit"),
    "alpha": ("alpha",),
    "solve": ("solved", "solve_seconds"),
}


def read_answer(kind: str, columns: Mapping[str, Any]) -> Answer | None:
    """None if the record is damaged."""
    try:
        record = _Record.model_validate(columns)
        _Numbers.model_validate(record.numbers)
    except ValidationError:
        return None
    numbers = record.numbers
    if record.status == "ok" and any(numbers.get(name) is None for name in _REQUIRED[kind]):
        return None
    read = numbers.pop(READ, {})
    return Answer(record.status, record.reason, numbers, record.notices, record.seconds, record.facts, read)


def read_labels(text: Any) -> dict[str, Any] | None:
    """A cell's labels, or None if they are damaged."""
    try:
        labels = dict(_Labels.model_validate_json(text))
    except ValidationError:
        return None
    kind = labels["kind"]
    if kind not in TESTED or not isinstance(labels.get(TESTED[kind]), str):
        return None
    if kind != "alpha" and None in (labels["instance"], labels["seed"]):
        return None
    if any(not isinstance(labels.get(sweep.column), str) for sweep in labels["sweeps"]):
        return None
    return None if any(isinstance(label, list | dict) for label in labels.values()) else labels


def read_about(text: Any) -> dict[str, Any] | None:
    """The suite's description, or None if it is damaged."""
    try:
        return _About.model_validate_json(text).model_dump()
    except ValidationError:
        return None
