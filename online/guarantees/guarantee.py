"""A claim, checked on one run; and the papers' own claims for a whole market."""

import math
from collections import defaultdict
from dataclasses import dataclass

from pricebench.formulations.markets import Market
from pricebench.formulations.settings.market import MarketSetting
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.formulations.support.results import UpperBound
from pricebench.formulations.support.tolerances import GUARANTEE_SLACK, is_vacuous
from pricebench.online.rules.base import Claim, Rule


@dataclass(frozen=True)
class Guarantee:
    """Welfare ≥ OPT/α − β, and whether a run meets it.

    Attributes
    ----------
    source
        The theorem or lemma, followed by the `caveat` if there is one.
    alpha, beta
        The ratio and the additive loss. Both print rounded up.
    holds
        Whether the run meets it. None where nothing is claimed, for a `reason`, or no run was checked.
    vacuous
        True where the bound OPT/α − β is at most a thousandth of the optimum, so that it says next to nothing.
    caveat
        What it assumes beyond the range of values.
    note
        What weakens it.
    """

    source: str
    alpha: float | None = None
    beta: float | None = None
    holds: bool | None = None
    reason: str | None = None
    vacuous: bool = False
    caveat: str | None = None
    note: str | None = None


def checked(claim: Claim, welfare: float | None = None, optimum: float = math.inf) -> Guarantee:
    """The claim on a run with this welfare, or on none."""
    if claim.unmet is not None:
        return Guarantee(claim.theorem, reason=claim.unmet)
    if optimum < claim.least_optimum:
        return Guarantee(claim.theorem, reason=f"it needs an optimum of at least {claim.least_optimum:.7g}")
    source = claim.theorem if claim.caveat is None else f"{claim.theorem}, {claim.caveat}"
    if math.isinf(claim.alpha):
        return Guarantee(source, claim.alpha, claim.beta, None, "its α is infinite", True, None, claim.note)
    bound = claim.bound(optimum)
    slack = GUARANTEE_SLACK * abs(optimum / claim.alpha)
    holds = None if welfare is None else bool(welfare >= bound - slack)
    # With no optimum given, β counts for nothing, and the share 1/α is what is promised.
    vacuous = is_vacuous(1 / claim.alpha, 1.0) if math.isinf(optimum) else is_vacuous(bound, optimum)
    alpha, beta = UpperBound(claim.alpha), UpperBound(claim.beta)
    return Guarantee(source, alpha, beta, holds, None, vacuous, claim.caveat, claim.note)


def published(rule: Rule, market: Market, market_setting: MarketSetting, in_range: bool) -> list[Claim]:
    """The theorems that cover every item."""
    by_theorem: dict[str, list[tuple[Claim, int]]] = defaultdict(list)
    for setting, items in market_setting.groups:
        try:
            for claim in rule.claims(setting):
                by_theorem[claim.theorem].append((claim, len(items)))
        except NotApplicableError:
            return []
    unmet = _unmet(market, in_range or not rule.uses_values)
    return [
        Claim(
            theorem,
            max(claim.alpha for claim, _ in parts),
            sum(claim.beta * count for claim, count in parts),
            max(claim.least_optimum for claim, _ in parts),
            next((claim.unmet for claim, _ in parts if claim.unmet), unmet),
        )
        for theorem, parts in by_theorem.items()
        if len(parts) == len(market_setting.settings)
    ]


def _unmet(market: Market, in_range: bool) -> str | None:
    if not in_range:
        return "a bid lies outside the range of values"
    if not market.whole_copies:
        return "it is for bids that are infinitely small"
    return None if market.single_copies else "it is for buyers of one copy of each item"
