"""The unit of work, and what comes of it."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from pricebench.benchmarks.suites.sources import UserFile, code_file

Status = Literal["ok", "skipped", "failed", "crashed", "timeout", "missing"]
#: The statuses of a job that should have given numbers and did not.
FAULTS = ("failed", "crashed", "timeout")
#: Each kind of cell is named after the command that it repeats. This is the label of what it tests.
TESTED = {"score": "rule", "revenue": "mechanism", "alpha": "notion", "solve": "solver"}
#: A cell's labels, its status and its numbers, by their columns in results.csv.
Row = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """`kind` names a module of `cells`, and `spec` is all that it is asked, as plain values.

    `files` has each user's file that the answer depends on, by its name in the suite.
    `optimum` has the numbers of the shared optimum, once that is solved.
    The job runs in `folder`. `spare` has the modules that its code may load by a computed name: they
    travel with it, but count only if they are read.
    """

    kind: str
    spec: Mapping[str, Any]
    files: Mapping[str, UserFile]
    time_limit: float
    optimum: Mapping[str, Any] | None = None
    folder: str = "."
    spare: Mapping[str, UserFile] = field(default_factory=dict)

    @property
    def has_users_code(self) -> bool:
        return any(name.endswith(".py") for name in self.files)

    @property
    def has_users_generator(self) -> bool:
        return code_file(self.spec.get("instance", {}).get("generate")) is not None

    @cached_property
    def key(self) -> str:
        """The job's identity: what it is asked and its files' contents, not where or when it runs.

        Stores find their answers by it, so changing how it is made is a change of their format.
        """
        digests = {name: source.digest for name, source in self.files.items()}
        text = json.dumps([self.kind, self.spec, digests], sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Answer:
    """`seconds` is the time in the job alone. `machine` says where it ran, and on which versions.

    `read` has the digest of each further file that a user's code opened, by its path from the job's folder.
    """

    status: Status
    reason: str = ""
    numbers: Mapping[str, Any] = field(default_factory=dict)
    notices: Sequence[str] = ()
    seconds: float = 0.0
    machine: Mapping[str, str] = field(default_factory=dict)
    read: Mapping[str, str] = field(default_factory=dict)


class Sweep(NamedTuple):
    """A cell's `value` of the parameter `name`. `family` is its label in `column` with that value left open."""

    column: str
    family: str
    name: str
    value: int | float


@dataclass(frozen=True)
class Cell:
    """One row to be: its `labels` in the results, its job, and the job whose optimum it needs.

    `absent` says which of its files is not there, and where to get it.
    """

    labels: Mapping[str, Any]
    job: Job
    optimum: Job | None = None
    absent: str | None = None
    sweeps: Sequence[Sweep] = ()
