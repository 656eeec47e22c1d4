"""Several mechanisms on one market, against one best profit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pricebench.formulations.support.errors import InputError, NotApplicableError, SolveError, unknown
from pricebench.formulations.support.results import Result, Rows, Summary, Table
from pricebench.revenue.bounds.best_profit import BestProfit
from pricebench.revenue.mechanisms import (
    MECHANISMS,
    AnyMarket,
    MechanismLike,
    find_mechanism,
    flag,
    run_mechanism,
)
from pricebench.revenue.mechanisms.outcome import Outcome, shared_notes


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """The outcomes of several mechanisms, from the most profitable. `comparison["multi-unit"]` is one of them.

    Attributes
    ----------
    outcomes : list of Outcome
        Each has this comparison's `best_profit`, so that their shares compare.
    best_profit : BestProfit
        Bounds on the most that envy-free item prices can earn on the market.
    skipped, failed : dict
        The reason, for each mechanism that does not apply here or that reached no answer.
    """

    drawing = "comparison"

    market: AnyMarket
    outcomes: Sequence[Outcome]
    best_profit: BestProfit
    skipped: Mapping[str, str]
    failed: Mapping[str, str]
    #: Whether the user named the skipped mechanisms, and so wants to read why each was skipped.
    named: bool = True

    def __getitem__(self, name: str) -> Outcome:
        by_name = {outcome.mechanism.partition(":")[0]: outcome for outcome in self.outcomes}
        by_name |= {outcome.mechanism: outcome for outcome in self.outcomes}
        if name not in by_name:
            raise KeyError(
                self.skipped.get(name) or self.failed.get(name) or str(unknown("outcome", name, by_name))
            )
        return by_name[name]

    def __iter__(self) -> Iterator[Outcome]:
        return iter(self.outcomes)

    def __len__(self) -> int:
        return len(self.outcomes)

    @property
    def certified(self) -> bool:
        return not self.failed and all(outcome.certified for outcome in self.outcomes)

    def _record(self) -> Mapping[str, object]:
        return {
            "best_profit": self.best_profit.record(),
            "mechanisms": self.outcomes,
            "skipped": self.skipped,
            "failed": self.failed,
        }

    def _rows(self) -> Rows:
        return [
            {
                "mechanism": outcome.mechanism,
                "profit": outcome.profit,
                "profit_share": outcome.profit_share,
                "richest_profit": outcome.richest_profit,
                "welfare": outcome.welfare,
                "holds": outcome.guarantee.holds,
                "vacuous": outcome.guarantee.vacuous,
                "valid": not outcome.violations,
            }
            for outcome in self.outcomes
        ]

    def _summary(self) -> Summary:
        rows = [
            (
                outcome.mechanism,
                outcome.profit,
                self.best_profit.share_in_words(outcome.profit),
                outcome.welfare,
                "INVALID" if outcome.violations else outcome.guarantee.verdict,
            )
            for outcome in self.outcomes
        ]
        table = Table(("mechanism", "profit", "share", "welfare", "guarantee"), rows)
        return Summary(
            f"Mechanisms on {self.market}", [("best profit", str(self.best_profit))], [table], self._notes()
        )

    def _notes(self) -> list[str]:
        notes = []
        if richer := [f"{each.mechanism} {each.richest_profit:.7g}" for each in self.outcomes if each.advice]:
            notes.append(f"--choose profit would earn much more: {', '.join(richer)}.")
        notes += shared_notes(self.outcomes, self.best_profit)
        if self.named:
            notes += [f"Skipped {name}: {reason}." for name, reason in self.skipped.items()]
        elif self.skipped:
            notes.append(f"These do not apply here: {', '.join(self.skipped)}.")
        return notes + [f"{name} FAILED: {reason}." for name, reason in self.failed.items()]


def compare(
    market: AnyMarket,
    mechanisms: Sequence[MechanismLike] | Mapping[str, MechanismLike],
    *,
    seed: int = 0,
    choose: str = "theorem",
    time_limit: float | None = None,
    **options: Any,
) -> Comparison:
    """Each option goes to the mechanisms that have it, and each mechanism has the whole time limit."""
    labelled = _by_label(mechanisms)
    accepted = {label: find_mechanism(given)[1].options for label, given in labelled.items()}
    given_options = {key: value for key, value in options.items() if value is not None}
    if extra := given_options.keys() - set().union(*accepted.values()):
        raise InputError(f"none of these mechanisms has the option {flag(min(extra))}")
    shared: dict[str, Any] = {"seed": seed, "choose": choose, "time_limit": time_limit}
    posted = run_mechanism(market, "best-prices", **shared)
    best = posted.best_profit
    outcomes, skipped, failed = [], {}, {}
    for label, given in labelled.items():
        own = {key: value for key, value in given_options.items() if key in accepted[label]}
        try:
            if given == "best-prices":
                outcome = posted
            else:
                outcome = run_mechanism(market, given, known_best=best, **shared, **own)
        except NotApplicableError as error:
            skipped[label] = str(error)
        except SolveError as error:
            failed[label] = str(error)
        else:
            outcomes.append(replace(outcome, mechanism=label))
            best = outcome.tightened(best)
    if not outcomes:
        if failed:
            raise SolveError("; ".join(failed.values()))
        raise NotApplicableError(f"none of these mechanisms applies: {'; '.join(skipped.values())}")
    ranked = [replace(outcome, known_best=best) for outcome in sorted(outcomes, key=_rank)]
    return Comparison(market, ranked, best, skipped, failed, named="all" not in list(mechanisms))


def _rank(outcome: Outcome) -> float:
    """Profits that print alike keep their order."""
    return -float(f"{outcome.profit:.7g}")


def _by_label(mechanisms: Sequence[MechanismLike] | Mapping[str, MechanismLike]) -> dict[str, MechanismLike]:
    if not mechanisms:
        raise InputError("no mechanism was given: name one, or say all")
    if isinstance(mechanisms, Mapping):
        return {str(label): given for label, given in mechanisms.items()}
    labelled: dict[str, MechanismLike] = {}
    for given in mechanisms:
        if given == "all":
            labelled |= {name: name for name in MECHANISMS}
        elif given not in labelled.values():
            label = find_mechanism(given)[0] if callable(given) else str(given)
            labelled[f"{label} ({len(labelled) + 1})" if label in labelled else label] = given
    return labelled
