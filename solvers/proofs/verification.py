"""The checker's verdict on a proof, as a result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from pricebench.formulations.support.results import LowerBound, Result, Summary, UpperBound
from pricebench.solvers.proofs import checker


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


def verification(text: bytes) -> Verification:
    verdict = checker.check(text)
    lower = None if verdict.lower is None else LowerBound(-_rounded_up(verdict.lower.copy_negate()) + 0.0)
    upper = None if verdict.upper is None else UpperBound(_rounded_up(verdict.upper))
    return Verification(lower, upper, verdict.claim, verdict.problem, list(verdict.assumes), verdict.failure)


def _rounded_up(bound: Decimal) -> float:
    nearest = float(bound)
    return nearest if Decimal.from_float(nearest) >= bound else math.nextafter(nearest, math.inf)
