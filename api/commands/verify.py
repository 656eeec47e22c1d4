"""Check a proof file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import overload

from pricebench.commands.inputs import FilePath
from pricebench.formulations.files.parsing.text import read_bytes
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.output import write_text
from pricebench.formulations.support.results import LowerBound, Result, Summary, UpperBound
from pricebench.solvers.proofs.checker import __file__ as checker_file
from pricebench.solvers.proofs.checker import check


@dataclass(frozen=True, repr=False, eq=False)
class Verification(Result):
    """What `verify` finds. It is `certified` if its bounds support those that the file claims.

    Attributes
    ----------
    lower, upper : float or None
        The bounds that the evidence gives, rounded outwards. None if it is damaged.
    claim : str or None
        What they bound: "optimal ratio", "ratio of prices" or "optimum".
    problem : str or None
        The problem that the file states, in short.
    assumes : list of str
        What was not proven. The bounds hold if these do.
    reason : str or None
        The step that failed, and why.
    """

    lower: float | None
    upper: float | None
    claim: str | None
    problem: str | None
    assumes: list[str]
    reason: str | None

    @property
    def certified(self) -> bool:
        return self.reason is None

    def _record(self) -> Mapping[str, object]:
        return vars(self) | {"certified": self.certified}

    def _summary(self) -> Summary:
        if self.reason is not None:
            return Summary("NOT verified", [("failed at", self.reason)])
        title = f"Verified: the {self.claim} lies between {self.lower:.10g} and {self.upper:.10g}"
        assumes = [("assumes", assumption) for assumption in self.assumes or ["nothing"]]
        return Summary(title, [("problem", self.problem), *assumes])


@overload
def verify(file: FilePath, *, checker: FilePath | None = None) -> Verification: ...
@overload
def verify(file: None = None, *, checker: FilePath) -> None: ...
def verify(file: FilePath | None = None, *, checker: FilePath | None = None) -> Verification | None:
    """Work out again, in interval arithmetic, the bounds that a proof file claims.

    `alpha`, `certify` and `solve` write such a file when they are given `proof=`. The checker believes nothing
    in it, and shares no code with the rest of pricebench.

    Parameters
    ----------
    file : str or path
        The proof.
    checker : str or path, optional
        Where to write the checker itself: one Python file, which runs without pricebench.

    Returns
    -------
    Verification, or None without a `file`
        A false claim or a damaged file raises nothing: the result is not `certified`, and has the `reason`.

    Examples
    --------
    >>> import pricebench as pb
    >>> _ = pb.alpha(supply=100, values={1, 2, 4}, proof="fares.json")
    >>> found = pb.verify("fares.json")
    >>> found.certified, round(found.lower, 6), round(found.upper, 6), found.assumes
    (True, 2.0, 2.0, [])
    """
    if file is None and checker is None:
        raise InputError("give a proof file to check, or --checker FILE to write the checker")
    if file is not None and checker is not None and Path(file).resolve() == Path(checker).resolve():
        raise InputError(f"the checker would overwrite the proof {file}: give --checker another file")
    if checker is not None:
        write_text(checker, Path(checker_file).read_text(encoding="utf-8"))
    if file is None:
        return None
    verdict = check(read_bytes(file))
    lower = None if verdict.lower is None else LowerBound(-_rounded_up(verdict.lower.copy_negate()) + 0.0)
    upper = None if verdict.upper is None else UpperBound(_rounded_up(verdict.upper))
    return Verification(lower, upper, verdict.claim, verdict.problem, list(verdict.assumes), verdict.failure)


def _rounded_up(bound: Decimal) -> float:
    nearest = float(bound)
    return nearest if Decimal.from_float(nearest) >= bound else math.nextafter(nearest, math.inf)
