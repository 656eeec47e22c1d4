"""The most that prices of one kind can earn on a market, which every outcome is measured against."""

import math
from dataclasses import dataclass, replace

from pricebench.formulations.support.arrays import Floats

ITEM_PRICES = "envy-free item prices"
#: Bounds this close, as a share of the upper one, count as exact. It is the default gap of `solve`.
EXACT = 1e-6
#: With no time limit from the user: enough to prove a few dozen buyers, and short enough to wait for.
SEARCH_SECONDS = 5.0


@dataclass(frozen=True, eq=False)
class BestProfit:
    """`prices` earn `lower`, and no prices of this `kind` earn more than `upper`."""

    lower: float
    upper: float
    kind: str
    prices: Floats

    @property
    def exact(self) -> bool:
        return bool(self.lower >= self.upper * (1 - EXACT))

    def including(self, profit: float, prices: Floats) -> "BestProfit":
        """The bounds, given that these prices of the same kind earn so much."""
        if profit <= self.lower:
            return self
        return replace(self, lower=profit, upper=max(self.upper, profit), prices=prices)

    def shares(self, profit: float) -> tuple[float, float]:
        """The least and the most that a profit's share of the best can be."""
        return _share(profit, self.upper), _share(profit, self.lower)

    def share_in_words(self, profit: float) -> str:
        least, most = (f"{share:.1%}".replace("inf%", "∞") for share in self.shares(profit))
        return most if self.exact or least == most else f"{least} to {most}"

    def record(self) -> dict[str, object]:
        return {
            "lower": self.lower,
            "upper": self.upper,
            "exact": self.exact,
            "kind": self.kind,
            "prices": self.prices,
        }

    def __str__(self) -> str:
        amount = f"{self.lower:.7g}" if self.exact else f"{self.lower:.7g} found, at most {self.upper:.7g}"
        return f"{amount} ({self.kind})"


def _share(profit: float, best: float) -> float:
    if best > 0:
        return profit / best
    return math.copysign(math.inf, profit) if profit else 1.0
