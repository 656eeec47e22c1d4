"""A theorem's bounds, checked on one market."""

from collections.abc import Sequence
from dataclasses import dataclass

from pricebench.formulations.support.results import verdict
from pricebench.formulations.support.tolerances import BOUND_SLACK, is_vacuous


@dataclass(frozen=True)
class Bound:
    """`achieved ≥ required`, as `claim` says in words, to a `tolerance` that is a share of that or of `scale`."""

    claim: str
    achieved: float
    required: float
    tolerance: float = BOUND_SLACK
    scale: float = 0.0

    @property
    def holds(self) -> bool:
        return bool(self.achieved >= self.required - self.tolerance * max(abs(self.required), self.scale))

    @property
    def vacuous(self) -> bool:
        """Whether selling nothing would meet it."""
        return bool(self.required <= self.tolerance * self.scale)

    def record(self) -> dict[str, object]:
        return {
            "claim": self.claim,
            "achieved": self.achieved,
            "required": self.required,
            "holds": self.holds,
            "vacuous": self.vacuous,
        }


@dataclass(frozen=True)
class RevenueGuarantee:
    """A theorem's explicit bounds, against the benchmark that the theorem uses.

    The first bound is the main promise. Later ones are further promises, or steps of the proof.
    """

    theorem: str
    benchmark_name: str
    benchmark: float
    bounds: Sequence[Bound] = ()
    failed_assumptions: Sequence[str] = ()

    @property
    def holds(self) -> bool | None:
        """None when nothing is claimed: an assumption fails, or there is no theorem."""
        if self.failed_assumptions or not self.bounds:
            return None
        return all(bound.holds for bound in self.bounds)

    @property
    def vacuous(self) -> bool:
        """Whether the main promise is nothing on this market, or next to nothing beside the benchmark."""
        return any(main.vacuous or is_vacuous(main.required, self.benchmark) for main in self.bounds[:1])

    @property
    def says_nothing(self) -> bool:
        """A failed assumption or a broken later bound matters more than a vacuous first one."""
        return self.vacuous and self.holds is True

    @property
    def verdict(self) -> str:
        return verdict(self.holds, self.says_nothing)

    def record(self) -> dict[str, object]:
        return {
            "holds": self.holds,
            "vacuous": self.vacuous,
            "theorem": self.theorem,
            "benchmark_name": self.benchmark_name,
            "benchmark": self.benchmark,
            "bounds": [bound.record() for bound in self.bounds],
            "failed_assumptions": self.failed_assumptions,
        }
