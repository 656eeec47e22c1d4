"""Choose one of a sequence of outcomes that keeps both revenue and welfare.

Anshelevich and Sekar, Claim 2.2 and appendix D. If each round's loss of welfare is at most α times
a revenue, and the last round's welfare is too, then some round has revenue of about SW₁/(γα).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricebench.formulations.support.arrays import Floats, log2_ceiling
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.results import UpperBound
from pricebench.formulations.support.tolerances import TIE
from pricebench.revenue.model.guarantee import Bound
from pricebench.revenue.model.instance import StaticInstance
from pricebench.revenue.model.packing import Packing
from pricebench.revenue.model.ties import first_best


@dataclass(frozen=True, eq=False)
class Round:
    """`benchmark` is the welfare of the allocation that the round's prices came from, if there is one."""

    prices: Floats
    revenue: float
    welfare: float
    benchmark: float | None = None


@dataclass(frozen=True)
class Selection:
    """The chosen round is promised these shares of the first round's welfare. The richest earns the `most`."""

    rounds: Sequence[Round]
    chosen: int
    most: float
    revenue_share: float = 0.0
    welfare_share: float | None = None
    charges: tuple[Bound, ...] = ()


def select(
    rounds: Sequence[Round],
    alpha: float,
    c: float,
    richest: bool = False,
    *,
    to_next: bool = False,
    earned: Sequence[float] | None = None,
) -> Selection:
    """The first round with revenue of (1 − 1/c)·SW₁/(γα), which keeps 1/c of SW₁; or the `richest` round.

    The richest has revenue of SW₁/(γα), and no more welfare than that is promised.
    With `to_next`, each loss is charged to the next round's revenue, and 1 + α times less welfare is kept.
    Where the rounds are fractional, `earned` has each one's revenue from whole buyers.
    """
    if not c >= 1:
        raise InputError(f"the welfare factor c must be at least 1, not {c:g}")
    earned = earned or [each.revenue for each in rounds]
    charges = _charges(rounds, alpha, to_next)
    mean_share = 1 / (len(rounds) * alpha)
    if richest:
        return Selection(rounds, first_best(earned), max(earned), mean_share, None, charges)
    share = (1 - 1 / c) * mean_share
    least = share * rounds[0].welfare * (1 - TIE)
    chosen = next((t for t, each in enumerate(rounds) if each.revenue >= least), first_best(earned))
    welfare_share = 1 / (c * (1 + alpha)) if to_next else 1 / c
    return Selection(rounds, chosen, max(earned), share, welfare_share, charges)


def promises(
    selection: Selection, revenue: float, welfare: float, benchmark: float, loss: float
) -> list[Bound]:
    """The bounds on the outcome, where `loss` is all that the benchmark loses besides the selection."""

    def bound(name: str, achieved: float, share: float) -> Bound:
        factor = f"{UpperBound(round(loss / share, 9)):.4g}" if share else "∞"
        return Bound(f"{name} ≥ benchmark / {factor}", achieved, share * benchmark / loss)

    bounds = [bound("revenue", revenue, selection.revenue_share)]
    if selection.welfare_share is not None:
        bounds.append(bound("welfare", welfare, selection.welfare_share))
    return bounds


def _charges(rounds: Sequence[Round], alpha: float, to_next: bool) -> tuple[Bound, ...]:
    """Definition 2.1, round by round."""
    welfares = [*(each.welfare for each in rounds), 0.0]
    charges = []
    for t in range(len(rounds)):
        paying = min(t + 1, len(rounds) - 1) if to_next else t
        claim = f"{alpha:g} × revenue of round {paying + 1} ≥ welfare lost after round {t + 1}"
        lost = welfares[t] - welfares[t + 1]
        charges.append(Bound(claim, alpha * rounds[paying].revenue, lost, scale=welfares[0]))
    return tuple(charges)


#: The failed assumption of a rounding that had to stop early.
CUT_SHORT = "the time limit cut short the rounding to whole buyers"


class Relaxed(NamedTuple):
    """A fractional round, and the share of each of the packing's columns in it."""

    round: Round
    shares: Floats


def shrinking_supplies(instance: StaticInstance, packing: Packing) -> list[Relaxed]:
    """The configuration LP with its greatest dual prices, as the supply is halved down to one copy.

    The LP's value is concave in the supply, so what one halving loses is at most the revenue after it.
    """
    full = np.minimum(instance.stock, instance.market.demand)
    rounds = []
    for halvings in range(log2_ceiling(full.max()) + 1):
        stock = np.ceil(full / 2**halvings)
        shares, prices = packing.equilibrium(stock, greatest=True)
        posted = np.where(stock > 0, prices, np.inf)
        rounds.append(Relaxed(Round(posted, float(prices @ stock), float(packing.values @ shares)), shares))
    return rounds
