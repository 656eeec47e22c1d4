"""How rules did on one market."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property

from pricebench.formulations.markets.ranges import ItemRanges, ValueRange
from pricebench.formulations.support.results import (
    VACUOUS_NOTE,
    Result,
    Rows,
    Summary,
    Table,
    UpperBound,
    verdict,
)
from pricebench.online.guarantees.guarantee import Guarantee
from pricebench.online.live.configuration import SellerConfiguration
from pricebench.online.live.seller import Seller
from pricebench.online.simulation.history import History
from pricebench.online.simulation.runs import Run
from pricebench.solvers.offline import Optimum

#: From the best ratio to a guarantee so weak that it hardly binds.
_SLACKS = (1.0, 1.25, 1.5, 2.0, 3.0, 5.0, 10.0)
#: A sum of values is exact to this share.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class RuleScore:
    """One rule's result on one market.

    Attributes
    ----------
    rule
        Its name.
    welfare, profit
        The buyers' values and their payments, each less the cost of production.
    share, ratio
        W/OPT and OPT/W. `ratio_at_beta` is OPT/(W + β·items), where a β was given.
    dual_bound
        A ceiling on the optimum, from the rule's last prices alone.
    guarantee, theorems
        What is proven from the rule's prices, and the papers' bounds, each checked on this run.
    draws, intervals
        A random rule's figures are means over so many draws, with these 95% intervals.
    run
        Every sale of the run, or of the first draw.
    sees_future
        Whether the rule is a yardstick that no seller could run.
    """

    rule: str
    welfare: float
    profit: float
    ratio: float
    ratio_at_beta: float | None
    dual_bound: float
    guarantee: Guarantee
    theorems: tuple[Guarantee, ...]
    intervals: Mapping[str, tuple[float, float]] | None
    draws: int
    run: Run = field(repr=False)
    _history: Callable[[], History | None] = field(repr=False)
    _terms: SellerConfiguration = field(repr=False)
    share: float | None = None
    sees_future: bool = False
    remark: str | None = field(default=None, repr=False)
    _rerun: Callable[[float], "RuleScore"] | None = field(default=None, repr=False)

    @property
    def interventions(self) -> int | None:
        """For a guarded rule: the number of buyers for whom the guard moved a price."""
        return self.run.counts.get("interventions")

    @cached_property
    def by_slack(self) -> dict[float, "RuleScore"]:
        """For a guarded rule: its result on this market for each of several S. This runs it again."""
        return {} if self._rerun is None else {slack: self._rerun(slack) for slack in _SLACKS}

    @cached_property
    def history(self) -> History | None:
        """Both objectives after each sale. None unless the rule has a fixed price for each amount sold."""
        return self._history()

    def seller(self) -> Seller:
        """A new live seller with this rule, who is told what it was told here and has sold nothing yet."""
        return Seller(self._terms)

    def figures(self) -> dict[str, object]:
        keys = "rule", "welfare", "profit", "share", "ratio", "ratio_at_beta", "dual_bound", "sees_future"
        return {key: getattr(self, key) for key in (*keys, "interventions")}

    def record(self) -> dict[str, object]:
        return self.figures() | {
            "intervals": self.intervals,
            "draws": self.draws,
            "reason": None if math.isfinite(self.ratio) else "the rule made no positive welfare",
            "guarantee": asdict(self.guarantee),
            "theorems": [asdict(theorem) for theorem in self.theorems],
            "sold": self.run.sold,
        }


@dataclass(frozen=True, repr=False, eq=False)
class Scores(Result):
    """What `score` returns. `scores["optimal"]` is one rule's result.

    Attributes
    ----------
    optimum
        The offline optimum. It may split bids, and pays for whole lots as the rules do.
    rules
        A `RuleScore` for each rule, in the order given.
    values, order, seed
        The range of values that the seller was told, and how the buyers came.
    skipped
        For `rules="all"`: why each of the other rules does not apply.
    salvage_value
        What all supplies are worth unsold. The rules' figures include it, and `optimum` is what the best sales add.
    """

    drawing = "scores"

    optimum: Optimum
    rules: tuple[RuleScore, ...]
    values: ValueRange
    order: str
    seed: int
    skipped: Mapping[str, str] = field(default_factory=dict)
    salvage_value: float = 0.0

    def __getitem__(self, rule: str) -> RuleScore:
        """By its name. A default parameter may be left out: `markup` finds `markup:2`."""
        exact = [score for score in self.rules if score.rule == rule]
        longer = [score for score in self.rules if score.rule.startswith(f"{rule}:")]
        if exact or len(longer) == 1:
            return (exact or longer)[0]
        raise KeyError(f"no one rule is named {rule!r}: there are {', '.join(self)}")

    def __iter__(self) -> Iterator[str]:
        return (score.rule for score in self.rules)

    @property
    def certified(self) -> bool:
        return self.reason is None

    @property
    def reason(self) -> str | None:
        """Why the scores are not certified, or None."""
        faults = (f"{score.rule} {fault}." for score in self.rules for fault in self._faults(score))
        return self.optimum.reason or next(faults, None)

    def _faults(self, score: RuleScore) -> Iterator[str]:
        """The runs and the optimum are found apart, so each checks the other by weak duality."""
        for guarantee in score.guarantee, *score.theorems:
            if guarantee.holds is False:
                yield f"misses its guarantee ({guarantee.source})"
        lower, upper = self.optimum.primal + self.salvage_value, self.optimum.dual + self.salvage_value
        rounding = _ROUNDING * (abs(upper) + float(score.run.ledger.worths.sum()))
        if not score.welfare <= upper + rounding:
            yield "has more welfare than the upper bound on the optimum"
        if not score.dual_bound >= lower - rounding:
            yield "has a dual bound below the welfare of a feasible allocation"

    def _record(self) -> Mapping[str, object]:
        return {
            "optimum": self.optimum,
            "rules": [score.record() for score in self.rules],
            "values": self.values,
            "order": self.order,
            "seed": self.seed,
            "skipped": self.skipped,
            "fares": self.values.fares,
            "item_values": self.values.by_item if isinstance(self.values, ItemRanges) else None,
            "salvage_value": self.salvage_value,
            "certified": self.certified,
            "reason": self.reason,
        }

    def _rows(self) -> Rows:
        keys = "alpha", "beta", "holds", "vacuous", "caveat"
        return [
            score.figures() | {key: getattr(score.guarantee, key) for key in keys} for score in self.rules
        ]

    def _summary(self) -> Summary:
        best = self.optimum
        ranked = sorted(self.rules, key=lambda score: -score.welfare)
        facts = [
            ("market", f"{best.market}; {self.order} order"),
            ("cost", best.market.costs),
            ("values", self.values),
            ("optimum", f"{best.primal + self.salvage_value:.7g}  (gap {best.gap:.0e}, {best.solver})"),
        ]
        if self.salvage_value:
            facts.append(
                (
                    "salvage",
                    f"{self.salvage_value:.7g} with nothing sold; the cost includes what a sale gives up",
                )
            )
        tables = [table for table in (_ranking(ranked), _published(ranked)) if table.rows]
        notes = [
            "ratio: the optimum over the rule's welfare on these bids; 1 is best.",
            "dual bound: a ceiling on the optimum, from the rule's last prices alone.",
            "α, β: a guarantee, welfare ≥ optimum/α − β, proven from the rule's prices and checked on this run.",
            *_notes(ranked),
            *(f"{rule} was left out: {reason}." for rule, reason in self.skipped.items()),
            *filter(None, [self.reason]),
        ]
        return Summary("Rules, from most welfare to least", facts, tables, notes)


def _ranking(ranked: list[RuleScore]) -> Table:
    columns = ["rule", "welfare", "profit", "ratio", "ratio at β", "dual bound", "α", "β", "guarantee"]
    rows = [
        [
            score.rule,
            score.welfare,
            score.profit,
            _short(score.ratio),
            _short(score.ratio_at_beta),
            UpperBound(score.dual_bound),
            *_cells(score.guarantee),
        ]
        for score in ranked
    ]
    if all(score.ratio_at_beta is None for score in ranked):
        unused = columns.index("ratio at β")
        del columns[unused]
        for row in rows:
            del row[unused]
    return Table(columns, rows)


def _published(ranked: list[RuleScore]) -> Table:
    rows = [
        [score.rule, theorem.source, *_cells(theorem)]
        for score in ranked
        for theorem in score.theorems
        if theorem.holds is not None
    ]
    return Table(("rule", "published bound", "α", "β", "guarantee"), rows)


def _short(number: float | None) -> float | None:
    return None if number is None else float(f"{number:.5g}")


def _cells(guarantee: Guarantee) -> list[object]:
    bounds = [None if bound is None else UpperBound(bound) for bound in (guarantee.alpha, guarantee.beta)]
    return [*map(_short, bounds), verdict(guarantee.holds, guarantee.vacuous)]


def _notes(ranked: list[RuleScore]) -> list[str]:
    """Each remark once, after the names of all the rules that it is about."""
    about: dict[str, list[str]] = {}
    for score in ranked:
        for remark in _remarks(score):
            about.setdefault(remark, []).append(score.rule)
    notes = [f"{', '.join(rules)}: {remark}." for remark, rules in about.items()]
    vacuous = any(each.vacuous for score in ranked for each in (score.guarantee, *score.theorems))
    return [VACUOUS_NOTE, *notes] if vacuous else notes


def _remarks(score: RuleScore) -> Iterator[str]:
    guarantee = score.guarantee
    if score.remark:
        yield score.remark
    if score.sees_future:
        yield "a yardstick that sees the future, so no seller can run it"
    elif guarantee.reason:
        yield f"no guarantee, as {guarantee.reason}"
    if score.interventions is not None:
        yield f"the guard stepped in for {score.interventions:,} of {score.run.market.n_buyers:,} buyers"
    if guarantee.caveat:
        yield f"the guarantee is {guarantee.caveat}"
    if guarantee.note:
        yield guarantee.note
    for theorem in score.theorems:
        if theorem.reason:
            yield f"{theorem.source} does not apply: {theorem.reason}"
    if score.intervals is not None:
        spans = ", ".join(f"{name} {low:.6g} to {high:.6g}" for name, (low, high) in score.intervals.items())
        yield f"means of {score.draws} draws; 95% intervals: {spans}"
