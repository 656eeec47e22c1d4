"""Choose one of a sequence of outcomes that keeps both revenue and welfare.

Anshelevich and Sekar, Claim 2.2 and appendix D. If each round's loss of welfare is at most α times
a revenue, and the last round's welfare is too, then some round has revenue of about SW₁/(γα).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.results import UpperBound
from pricebench.formulations.support.tolerances import TIE
from pricebench.revenue.mechanisms.outcome import Bound
from pricebench.revenue.mechanisms.static.instance import ItemSale
from pricebench.revenue.model.ties import first_best


@dataclass(frozen=True, eq=False)
class Round:
    """`benchmark` is the welfare of the allocation that the round's prices came from, if there is one."""

    prices: Floats
    revenue: float
    welfare: float
    benchmark: float | None = None

    @classmethod
    def of(cls, sale: ItemSale, benchmark: float | None = None) -> "Round":
        return cls(sale.prices, sale.revenue, sale.welfare, benchmark)


class Selection(NamedTuple):
    """The number of the `chosen` round, the bounds on its revenue and its welfare, and each round's charge."""

    chosen: int
    promises: list[Bound]
    charges: list[Bound]


def select(
    rounds: Sequence[Round],
    alpha: float,
    c: float,
    richest: bool,
    benchmark: float,
    loss: float,
    *,
    to_next: bool = False,
    rounded: Sequence[ItemSale] | None = None,
) -> Selection:
    """The first round with revenue of (1 − 1/c)·SW₁/(γα), which keeps 1/c of SW₁; or the `richest` round.

    The richest has revenue of SW₁/(γα), and no more welfare than that is promised. `loss` is the factor by which
    the `benchmark` shrinks besides the selection. With `to_next`, each loss of welfare is charged to the next
    round's revenue, and 1 + α times less welfare is kept. Fractional rounds come with their `rounded` sales.
    """
    if not c >= 1:
        raise InputError(f"the welfare factor c must be at least 1, not {c:g}")

    def promise(name: str, achieved: float, share: float) -> Bound:
        factor = f"{UpperBound(round(loss / share, 9)):.4g}" if share else "∞"
        return Bound(f"{name} ≥ benchmark / {factor}", achieved, share * benchmark / loss)

    sales = rounded or rounds
    charges = _charges(rounds, alpha, to_next)
    top = first_best([sale.revenue for sale in sales])
    mean_share = 1 / (len(rounds) * alpha)
    if richest:
        return Selection(top, [promise("revenue", sales[top].revenue, mean_share)], charges)
    share = (1 - 1 / c) * mean_share
    least = share * rounds[0].welfare * (1 - TIE)
    chosen = next((t for t, each in enumerate(rounds) if each.revenue >= least), top)
    kept = 1 / (c * (1 + alpha)) if to_next else 1 / c
    sale = sales[chosen]
    promises = [promise("revenue", sale.revenue, share), promise("welfare", sale.welfare, kept)]
    return Selection(chosen, promises, charges)


def _charges(rounds: Sequence[Round], alpha: float, to_next: bool) -> list[Bound]:
    """Definition 2.1, round by round."""
    welfares = [*(each.welfare for each in rounds), 0.0]
    charges = []
    for t in range(len(rounds)):
        paying = min(t + 1, len(rounds) - 1) if to_next else t
        claim = f"{alpha:g} × revenue of round {paying + 1} ≥ welfare lost after round {t + 1}"
        lost = welfares[t] - welfares[t + 1]
        charges.append(Bound(claim, alpha * rounds[paying].revenue, lost, scale=welfares[0]))
    return charges
