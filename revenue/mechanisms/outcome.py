"""What every revenue mechanism returns: an outcome, its theorem checked, and its share of the best profit."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.results import (
    SHOWN_ROWS,
    VACUOUS,
    VACUOUS_NOTE,
    LowerBound,
    Result,
    Summary,
    Table,
    verdict,
)
from pricebench.formulations.support.tolerances import BOUND_SLACK, EXACT, is_vacuous
from pricebench.revenue.bounds.best_profit import SEARCH_SECONDS, BestProfit
from pricebench.revenue.model.deadline import Deadline

#: An outcome with less than this share of the mechanism's richest one says so.
_MUCH_LEFT = 0.9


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


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Outcome(Result):
    """The prices that a mechanism posts, and what comes of them.

    Attributes
    ----------
    prices : array
        The price of a unit of each item. Bundle prices and auctions say what else theirs are.
    profit, welfare : float
        Net of production cost, and exact expectations where coins are tossed.
    guarantee : RevenueGuarantee
        The theorem's bounds on this market, with `holds` and `vacuous`.
    violations : list of str
        What the independent checker found wrong. It is empty for a valid outcome.
    richest_profit : float or None
        What `choose="profit"` would earn, where the mechanism had outcomes to choose from.
    best_profit : BestProfit
        `lower` and `upper` bounds on the most that prices of one `kind` can earn here. The search for
        them runs when they are first read, for at most `search_seconds`.
    """

    mechanism: str
    prices: Floats
    profit: float
    welfare: float
    guarantee: RevenueGuarantee
    violations: Sequence[str]
    richest_profit: float | None = None
    search_seconds: float = SEARCH_SECONDS
    known_best: BestProfit | None = None

    @abstractmethod
    def _own_summary(self) -> Summary:
        """The title, and the facts, tables and notes that join the shared ones."""

    @abstractmethod
    def _search(self, deadline: Deadline) -> BestProfit:
        """Bound the best profit."""

    def tightened(self, best: BestProfit) -> BestProfit:
        """The bounds, with this outcome counted in if its prices are of their kind."""
        return best

    @cached_property
    def best_profit(self) -> BestProfit:
        return self.tightened(self.known_best or self._search(Deadline.after(self.search_seconds)))

    @property
    def profit_share(self) -> float:
        """The profit over the best that was found."""
        return self.best_profit.shares(self.profit)[1]

    @property
    def headline(self) -> str:
        share = self.best_profit.share_in_words(self.profit)
        return f"{self.mechanism}: profit {self.profit:.5g}, {share} of the best"

    @property
    def advice(self) -> str | None:
        """A sentence, if the mechanism computed a much richer outcome than the one that it returns."""
        if self.richest_profit is None or self.profit >= _MUCH_LEFT * self.richest_profit:
            return None
        return (
            f"The theorem's choice earns {self.profit:.7g}, but {self.mechanism} also computed an outcome "
            f"that earns {self.richest_profit:.7g}: --choose profit returns it."
        )

    @property
    def certified(self) -> bool:
        return not self.violations and self.guarantee.holds is not False

    def _record(self) -> Mapping[str, object]:
        """Each kind of outcome adds its own keys, among them `allocation`: who gets what."""
        return {
            "mechanism": self.mechanism,
            "prices": self.prices,
            "profit": self.profit,
            "welfare": self.welfare,
            "best_profit": self.best_profit.record(),
            "profit_share": self.profit_share,
            "richest_profit": self.richest_profit,
            "advice": self.advice,
            "guarantee": self.guarantee.record(),
            "valid": not self.violations,
            "violations": self.violations,
        }

    def _summary(self) -> Summary:
        own = self._own_summary()
        guarantee = self.guarantee
        theorem = f" ({guarantee.theorem})" if guarantee.theorem else ""
        facts = [
            ("profit", self.profit),
            ("best profit", str(self.best_profit)),
            ("share of the best", self.best_profit.share_in_words(self.profit)),
            ("welfare", self.welfare),
            *([(guarantee.benchmark_name, guarantee.benchmark)] if guarantee.benchmark_name else []),
            *own.facts,
            ("checker", "INVALID" if self.violations else "valid"),
            ("guarantee", guarantee.verdict + theorem),
        ]
        bounds = [
            (
                bound.claim,
                bound.achieved,
                LowerBound(bound.required),
                VACUOUS if bound.vacuous and bound.holds else bound.holds,
            )
            for bound in guarantee.bounds
        ]
        tables = [*own.tables, Table(("bound", "achieved", "required", "met"), bounds)]
        return Summary(
            own.title, facts, [table for table in tables if table.rows], [*own.notes, *self._notes()]
        )

    def _notes(self) -> list[str]:
        notes = [self.advice] if self.advice else []
        notes += shared_notes([self], self.best_profit)
        notes += [f"Assumption not met: {failure}." for failure in self.guarantee.failed_assumptions]
        return notes + [f"Violation: {violation}." for violation in self.violations[:SHOWN_ROWS]]


def shared_notes(outcomes: Sequence[Outcome], best: BestProfit) -> list[str]:
    """What a reader should know of these outcomes' shares and verdicts."""
    notes = []
    if any(outcome.profit_share > 1 + EXACT for outcome in outcomes):
        notes.append(
            f"A share passes 100% where a mechanism has powers that {best.kind} lack, such as turning buyers away."
        )
    if not best.exact:
        notes.append("The best profit is known only within bounds. A longer --time-limit may narrow them.")
    if any(outcome.guarantee.says_nothing for outcome in outcomes):
        notes.append(VACUOUS_NOTE)
    return notes
