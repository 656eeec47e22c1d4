"""The exact competitive ratio, on one item, of a rule with a fixed price for each amount sold."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.errors import PricebenchError
from pricebench.formulations.support.results import LowerBound, Result, Summary, Table, UpperBound, shown
from pricebench.formulations.support.tolerances import RATIO_ERROR, RATIO_ROUNDING
from pricebench.online.adversaries.worst_case import worst_market
from pricebench.online.guarantees.limits import Limit, far_limit, supremum
from pricebench.online.guarantees.states import SAME_RATIO, StateGrid, States
from pricebench.online.guarantees.structural import matching_ratio
from pricebench.online.rules.base import Claim, PriceRule
from pricebench.online.rules.optimal import answer
from pricebench.solvers.ratio.growth import sampling_error

#: The trade-off has three βs to a decade, over the six decades below the most that is at stake.
_BETA_SHARES = np.geomspace(1e-6, 1, 19)
#: With no end to the selling, what is at stake is taken as this many times f* after the first unit.
_OPEN_STAKE = 1e3
#: The most significant digits that are shown.
_DIGITS = 7


class TradeOff(NamedTuple):
    """At each β: the rule's α, and the least that any rule can have. NaN where that was not found."""

    beta: Floats
    alpha: Floats
    optimal: Floats


@dataclass(frozen=True, repr=False, eq=False)
class RuleRatio(Result):
    """The rule has W ≥ OPT/α − β on every stream of buyers, and for no smaller α.

    Attributes
    ----------
    alpha
        The ratio, which `float()` gives too. If it is certified, `lower` and `upper` differ from it by `error`,
        and for divisible units by the 1e-7 to which the profit is summed.
    beta
        None for the asymptotic ratio, which leaves it free.
    error
        An estimate of the relative error of a limit that was extrapolated.
    reason
        Why α is infinite.
    theorems
        The papers' bounds for this rule.
    matching_alpha
        For a range of values: a ratio that is proven at the same β where each buyer chooses one unit among many
        such items. It is an upper bound only.
    states
        The two areas whose quotient α bounds, after each amount sold.
    worst_case
        A market that forces α.
    """

    drawing = "rule_ratio"

    alpha: float
    method: str
    error: float | None
    reason: str | None
    theorems: tuple[Claim, ...]
    states: States
    _rule: PriceRule
    setting: ItemSetting
    _limit: float

    @property
    def rule(self) -> str:
        return self._rule.name

    @property
    def beta(self) -> float | None:
        return self.setting.beta

    @property
    def certified(self) -> bool:
        return (self.error or 0) < RATIO_ERROR

    @property
    def lower(self) -> float | None:
        if self.certified:
            return LowerBound(max(self.alpha * (1 - self._accuracy), 1))
        return None if self.beta is None else LowerBound(self.states.ratios(self.beta).max(initial=1))

    @property
    def upper(self) -> float | None:
        return UpperBound(self.alpha * (1 + self._accuracy)) if self.certified else None

    @property
    def _accuracy(self) -> float:
        """The profit of divisible units is an integral, which a grid gives only closely."""
        integrated = self.setting.lot is None and self.method != "growth index" and self.alpha > 1
        return (self.error or 0.0) + RATIO_ROUNDING * integrated

    def __float__(self) -> float:
        return self.alpha

    def prices(self, sold: Floats) -> Floats:
        """The rule's price per unit after each of these amounts."""
        lot = self.setting.lot
        return self._rule.posted(self.setting)(sold if lot is None else lot * np.floor(sold / lot))

    @cached_property
    def matching_alpha(self) -> float | None:
        if self.setting.values is None or self.setting.salvage or not self.certified:
            return None
        return UpperBound(max(matching_ratio(self._rule, self.setting), self.alpha))

    @cached_property
    def worst_case(self) -> Market:
        return worst_market(self._rule, self.setting, self.states, self.alpha)

    @cached_property
    def worst_state(self) -> int | None:
        """Where in `states` the ratio is reached, unless it is only a limit."""
        if self.beta is None or self.alpha <= self._limit * (1 + SAME_RATIO) < math.inf:
            return None
        ratios = self.states.ratios(self.beta)
        if ratios.max() < self.alpha:
            return None
        near = np.flatnonzero(ratios >= ratios.max() * (1 - SAME_RATIO / 10))
        return int(near[0 if math.isinf(self.alpha) or self.states.open_end else -1])

    @cached_property
    def trade_off(self) -> TradeOff:
        betas = _BETA_SHARES * self._stake()
        betas = np.unique(np.r_[betas, self.beta or betas[0]])
        floor = _optimal(replace(self.setting, beta=None)) if self.setting.values is None else 1.0
        optimal: list[float] = []
        for beta in betas.tolist():
            at_floor = optimal and optimal[-1] <= floor * (1 + 10 * SAME_RATIO)
            optimal.append(floor if at_floor else _optimal(replace(self.setting, beta=beta)))
        own = [max(self.states.ratios(beta).max(), self._limit) for beta in betas]
        return TradeOff(betas, floats(own), floats(optimal))

    def _stake(self) -> float:
        states = self.states
        stake = states.optima[np.isfinite(states.optima)].max(initial=0)
        if states.open_end:
            first = float(np.interp(self.setting.lot or 1, states.amounts, states.optima))
            stake = _OPEN_STAKE * max(first, self.beta or 0)
        return stake if 0 < stake < math.inf else 1.0

    def _rows(self) -> dict[str, Floats]:
        states = self.states
        return {
            "sold": states.amounts,
            "price": states.prices,
            "profit": states.profits,
            "optimum": states.optima,
        }

    def _worst(self) -> dict[str, float] | None:
        at = self.worst_state
        return None if at is None else {name: float(column[at]) for name, column in self._rows().items()}

    def _record(self) -> Mapping[str, object]:
        keys = "alpha", "lower", "upper", "beta", "rule", "method", "error", "reason", "certified"
        return {
            **{key: getattr(self, key) for key in keys},
            **self.setting.record(),
            "notion": "asymptotic" if self.beta is None else "bounded",
            "integral": self.setting.lot is not None,
            "matching_alpha": self.matching_alpha,
            "worst": self._worst(),
            "theorems": [{"theorem": c.theorem, "alpha": c.alpha, "beta": c.beta} for c in self.theorems],
        }

    def _summary(self) -> Summary:
        setting = self.setting
        estimate = f", error about {self.error:.0e}" if self.error and self.certified else ""
        facts: list[tuple[str, object]] = [
            *setting.facts(),
            ("units", "divisible" if setting.lot is None else "whole copies"),
            ("β", "free: the asymptotic ratio" if self.beta is None else self.beta),
            ("method", self.method + estimate),
        ]
        if (worst := self._worst()) is not None:
            sold, price, profit, optimum = (shown(number) for number in worst.values())
            case = f"{sold} sold for a profit of {profit}, then values of {price} worth {optimum}"
            facts.append(("worst case", case))
        if self.matching_alpha is not None and math.isfinite(self.matching_alpha):
            facts.append(("matching", f"α ≤ {self.matching_alpha:.7g} for unit demand on many such items"))
        rows = [(claim.theorem, UpperBound(claim.alpha), UpperBound(claim.beta)) for claim in self.theorems]
        tables = [Table(("published bound", "α", "β"), rows)] if rows else []
        notes = [self.reason] if self.reason else []
        if not self.certified:
            notes.append(
                f"The ratio had not settled when floating point ran out; the best guess, {self.alpha:.3g}, "
                "must not be quoted. Give a narrower range with --values L:U, or formulas in place of functions."
            )
        return Summary(f"Competitive ratio of {self.rule}: {self._stated()}", facts, tables, notes)

    def _stated(self) -> str:
        if not self.certified:
            return "none was certified"
        if math.isinf(self.alpha):
            return "α is infinite"
        digits = min(int(-math.log10(self.error)), _DIGITS) if self.error else _DIGITS
        return f"α = {self.alpha:.{digits}g}"


def certify_rule(rule: PriceRule, setting: ItemSetting) -> RuleRatio:
    """Asymptotic with neither a range nor β. With a range, β is 0 unless it is given."""
    if setting.values is not None and setting.beta is None:
        setting = replace(setting, beta=0.0)
    values = setting.values or ValueRange(0.0, math.inf)
    beta = setting.beta
    grid = StateGrid(rule, setting, values)
    states = grid.states(beta or 0.0)
    limit = far_limit(grid, states)
    found = limit if beta is None else supremum(grid, states, beta, limit)
    sampled = sampling_error(setting.cost, *values, beta) if math.isfinite(found.alpha) else 0.0
    return RuleRatio(
        alpha=found.alpha,
        method=_method(found, states, beta),
        error=max(found.error or 0.0, sampled) if sampled else found.error,
        reason=_why_infinite(states, beta, limit.alpha) if math.isinf(found.alpha) else None,
        theorems=tuple(claim for claim in rule.claims(setting) if claim.unmet is None),
        states=states,
        _rule=rule,
        setting=setting,
        _limit=limit.alpha,
    )


def _method(found: Limit, states: States, beta: float | None) -> str:
    exact = found.error is None
    if exact and beta is not None and found.alpha <= max(states.ratios(beta).max(), 1):
        return "supremum over the states"
    return "growth index" if exact and math.isfinite(found.alpha) else "limit of the states"


def _why_infinite(states: States, beta: float | None, limit: float) -> str:
    unbounded = np.isinf(states.optima) & ~states.served
    if unbounded.any():
        at = int(np.argmax(unbounded))
        if math.isinf(states.prices[at]):
            return f"After {states.amounts[at]:.7g} is sold nothing more is, whatever the value. Give --values L:U."
        return f"The price {states.prices[at]:.7g} turns away any number of buyers who cover the cost. Give --supply K."
    if states.profits[-1] + (beta or 0) < 0:
        return "The rule sells below cost, and loses more than β."
    if math.isinf(limit) and states.profits[-1] < 0:
        return "The rule sells below cost for ever, so it loses more than any β."
    if math.isinf(limit):
        return "The profit falls ever further behind f* at the price, as more is sold. Give --values L:U and --beta B."
    return "The rule turns buyers away before it has made any profit. Give --beta above 0, or a larger one."


def _optimal(setting: ItemSetting) -> float:
    try:
        return answer(setting, setting.beta, setting.lot).alpha
    except PricebenchError:
        return math.nan
