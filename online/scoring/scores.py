"""How rules did on one market."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.calendar import without_slot
from pricebench.formulations.markets.ranges import ItemRanges, ValueRange
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.results import (
    VACUOUS_NOTE,
    Result,
    Rows,
    Summary,
    Table,
    UpperBound,
    verdict,
)
from pricebench.formulations.support.tolerances import WELFARE_ROUNDING
from pricebench.online.guarantees.guarantee import Guarantee
from pricebench.online.scoring.experiment import RuleScore
from pricebench.online.scoring.fixed_prices import FixedPrices
from pricebench.solvers.offline import Optimum

#: More would not fit a line. The JSON has them all.
_MOST_RESOURCES = 5
_GUARANTEE_COLUMNS = "α", "β", "guarantee"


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
        Why each rule that was left out does not apply.
    salvage_value
        What all supplies are worth unsold. The rules' figures include it, and `optimum` is what the best sales add.
    fixed_prices
        With `objective="profit"`: the best fixed `prices` in hindsight, their `profit`, and whether that is `exact`.
    """

    drawing = "scores"

    optimum: Optimum
    rules: tuple[RuleScore, ...]
    values: ValueRange
    order: str
    seed: int
    skipped: Mapping[str, str] = field(default_factory=dict)
    salvage_value: float = 0.0
    fixed_prices: FixedPrices | None = None

    @property
    def objective(self) -> str:
        """What the rules are ranked by."""
        return "welfare" if self.fixed_prices is None else "profit"

    @property
    def ranked(self) -> list[RuleScore]:
        """The rules, from the most of the objective to the least."""
        return sorted(self.rules, key=lambda score: -getattr(score, self.objective))

    def __getitem__(self, rule: str) -> RuleScore:
        """By its name. A default parameter may be left out: `markup` finds `markup:2`."""
        exact = [score for score in self.rules if score.rule == rule]
        longer = [score for score in self.rules if score.rule.startswith(f"{rule}:")]
        if exact or len(longer) == 1:
            return (exact or longer)[0]
        if rule in self.skipped:
            raise KeyError(f"{rule} was left out: {self.skipped[rule]}")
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
        rounding = WELFARE_ROUNDING * (abs(upper) + float(score.run.ledger.worths.sum()))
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
            "objective": self.objective,
            "fixed_prices": self.fixed_prices and vars(self.fixed_prices),
            "certified": self.certified,
            "reason": self.reason,
        }

    def _rows(self) -> Rows:
        keys = "alpha", "beta", "holds", "vacuous", "caveat"
        return [
            score.figures() | {key: getattr(score.guarantee, key) for key in keys} for score in self.rules
        ]

    def _summary(self) -> Summary:
        best, ranked, fixed = self.optimum, self.ranked, self.fixed_prices
        facts = [
            ("market", f"{best.market}; {self.order} order"),
            *_costs(best.market),
            *([("joint", best.joint)] if best.joint else []),
            ("values", self.values),
            ("optimum", f"{best.primal + self.salvage_value:.7g}  (gap {best.gap:.0e}, {best.solver})"),
        ]
        if self.salvage_value:
            unsold = f"{self.salvage_value:.7g} with nothing sold; the cost includes what a sale gives up"
            facts.append(("salvage", unsold))
        if fixed is not None:
            found = "the best in hindsight" if fixed.exact else "the best that a search found in hindsight"
            facts.append(("fixed prices", f"a profit of {fixed.profit:.7g}: {found}"))
        tables = [_ranking(ranked, fixed), _resources(ranked), _published(ranked)]
        notes = [
            *(["of fixed: the rule's profit, as a share of that of the fixed prices."] if fixed else []),
            "ratio: the optimum over the rule's welfare on these bids; 1 is best.",
            "dual bound: a ceiling on the optimum, from the rule's last prices alone.",
            "α, β: a guarantee, welfare ≥ optimum/α − β, proven from the rule's prices and checked on this run.",
            *([f"A part of each upper bound rests on a solver: {best.rests_on}."] if best.rests_on else []),
            *_notes(ranked),
            *(f"{rule} was left out: {reason}." for rule, reason in self.skipped.items()),
            *filter(None, [self.reason]),
        ]
        title = f"Rules, from most {self.objective} to least"
        return Summary(title, facts, [table for table in tables if table.rows], notes)


def _costs(market: Market) -> list[tuple[str, object]]:
    if market.resources is None:
        return [("cost", market.costs)]
    shared = [f"{market.items[item]}: {market.costs[item]}" for item in range(market.n_goods, market.n_items)]
    more = [f"{len(shared) - _MOST_RESOURCES:,} more"] if len(shared) > _MOST_RESOURCES else []
    goods = ItemCosts(market.costs.each[: market.n_goods])
    return [("cost", goods), ("resources", "; ".join(shared[:_MOST_RESOURCES] + more))]


def _resources(ranked: list[RuleScore]) -> Table:
    """Time slots of a resource are added up."""
    used: defaultdict[str, Floats] = defaultdict(lambda: np.zeros(len(ranked)))
    for row, score in enumerate(ranked):
        for name, amount in score.resources_used.items():
            used[f"{without_slot(name)} used"][row] += amount
    columns = list(used)[:_MOST_RESOURCES]
    rows = [[score.rule, *(used[name][row] for name in columns)] for row, score in enumerate(ranked) if used]
    return Table(["rule", *columns], rows)


def _ranking(ranked: list[RuleScore], fixed: FixedPrices | None) -> Table:
    rows = []
    for score in ranked:
        row: dict[str, object] = {"rule": score.rule, "welfare": score.welfare, "profit": score.profit}
        if fixed is not None:
            row["of fixed"] = _short(score.profit / fixed.profit) if fixed.profit else None
        row["ratio"] = _short(score.ratio)
        if score.ratio_at_beta is not None:
            row["ratio at β"] = _short(score.ratio_at_beta)
        row["dual bound"] = UpperBound(score.dual_bound)
        rows.append(row | dict(zip(_GUARANTEE_COLUMNS, _cells(score.guarantee), strict=True)))
    return Table(list(rows[0]), [list(row.values()) for row in rows])


def _published(ranked: list[RuleScore]) -> Table:
    rows = [
        [score.rule, theorem.source, *_cells(theorem)]
        for score in ranked
        for theorem in score.theorems
        if theorem.holds is not None
    ]
    return Table(("rule", "published bound", *_GUARANTEE_COLUMNS), rows)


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
    if score.intervals is None and guarantee.beta and not score.run.sold.any():
        yield "nothing was sold at its first prices; if they depend on β, a smaller --beta lowers them"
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
