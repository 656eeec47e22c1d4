"""An optimal price curve. It is a function of the amount sold, so it can be run as a rule."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from pricebench.formulations.costs import Cost, cost_from_spec
from pricebench.formulations.support.arrays import ArrayLike, Floats, Ints, floats
from pricebench.solvers.ratio.setting import RatioSetting

#: An amount within this share of a lot from a whole number of copies counts as that number.
_WHOLE = 1e-9
#: A price list of more copies than this is sampled like a curve.
_LISTED = 1 << 21
#: The stretch that is shown of a curve that has no end and no path.
_SHOWN = 100.0
#: Lines between samples miss the curve by at most this share of the profit on a unit, and move its ratio as little.
CHORD_ERROR = 1.5e-7
#: A price is known to this share.
_PRICE_ROUNDING = 1e-14
#: No table has the ratio of a curve with an open end, so its lines may miss the price by this share.
_OPEN_ENDED_ERROR = 1e-4
#: A corner next to the first cost needs about so many halvings of the stretch that it lies in.
_HALVINGS = 40
#: Only a range of many dozen decades asks for more rows than this.
_MOST_ROWS = 200_000


@dataclass(frozen=True, eq=False, repr=False)
class PriceCurve:
    """The price per unit after each amount sold: call it with amounts. It knows its `setting`.

    Before the first row of `path`, the price is f′(`scale`·y), or that row's price if there is no scale.
    Between rows (amount, price, rate) the price less the rate is an exponential. After the last row it
    is `top`, until nothing more is sold from `end` on; or, with a `tail`, the larger of the last price
    and f′(`tail`·y). A curve with a `lot` is a price list for its copies.
    """

    cost: Cost
    path: Floats = field(default_factory=lambda: np.empty((0, 3)))
    scale: float | None = None
    top: float = math.inf
    end: float = math.inf
    lot: float | None = None
    tail: float | None = None
    setting: RatioSetting | None = None

    @classmethod
    def of_steps(cls, cost: Cost, prices: Floats, limits: Floats, lot: float | None = None) -> Self:
        """Post `prices[k]` until `limits[k]` is sold in all. The last limit may be infinite."""
        starts = np.r_[0.0, limits[:-1]]
        used = limits > starts
        amounts = np.column_stack([starts, limits])[used].ravel()
        path = np.column_stack([amounts, np.repeat(prices[used], 2), np.zeros(len(amounts))])
        top = prices[used][-1] if used.any() else prices[-1]
        return cls(cost, path[np.isfinite(amounts)], top=float(top), end=float(limits[-1]), lot=lot)

    @np.errstate(all="ignore")
    def __call__(self, sold: ArrayLike) -> Floats:
        y = self._at_copies(floats(sold))
        before = self.top if self.scale is None else self.cost.marginal(self.scale * y)
        prices = before + np.zeros_like(y)
        if len(self.path):
            amounts, heights, rates = self.path.T
            k = self._row(y)
            rise = (heights[k] - rates[k]) * np.expm1(self._paces[k] * (y - amounts[k]))
            beyond = self.top
            if self.tail is not None:
                beyond = np.maximum(heights[-1], self.cost.marginal(self.tail * y))
            along = np.where(y > amounts[-1], beyond, heights[k] + rise)
            prices = np.where(y < amounts[0], heights[0] if self.scale is None else prices, along)
        return np.where(y >= self.end * (1 - 1e-14), np.inf, np.minimum(prices, self.top))[()]

    @np.errstate(all="ignore")
    def revenue(self, sold: Floats) -> Floats:
        """What these amounts bring in at the posted prices, in closed form. A list takes whole copies."""
        if not len(self.path):
            return self.top * sold if self.scale is None else self.cost.value(self.scale * sold) / self.scale
        first, last = self.path[0, 0], self.path[-1, 0]
        head = np.minimum(sold, first)
        revenue = (
            self.path[0, 1] * head if self.scale is None else self.cost.value(self.scale * head) / self.scale
        )
        # The last row of a list prices one more copy.
        last = last if self.lot is None else (math.floor(last / self.lot + _WHOLE) + 1) * self.lot
        within = sold.clip(first, last)
        k = self._row(within)
        revenue = revenue + self._revenues[k] + self._revenue_from(k, within)
        if self.tail is None:
            return revenue + np.where(sold > last, self.top * (sold - last), 0.0)
        rising = max(float(self.cost.amount(self.path[-1, 1], least=True)) / self.tail, last)
        revenue += self.path[-1, 1] * (sold.clip(last, rising) - last)
        far = self.cost.value(self.tail * np.maximum(sold, rising)) - self.cost.value(self.tail * rising)
        return revenue + np.where(sold > rising, far / self.tail, 0.0)

    @np.errstate(all="ignore")
    def sold_at(self, values: Floats) -> Floats:
        """How much is sold to buyers of each value before the price passes it. For divisible units."""
        if not len(self.path):
            return (
                self.cost.amount(values) / self.scale
                if self.scale
                else np.where(values < self.top, 0, self.end)
            )
        amounts, heights, rates = self.path.T
        k = np.searchsorted(heights, values, side="right") - 1
        further = np.log1p((values - heights[k]) / (heights[k] - rates[k])) / self._paces[k]
        sold = amounts[k] + np.where(self._paces[k] > 0, further, 0.0)
        if (k < 0).any():
            sold[k < 0] = 0.0 if self.scale is None else self.cost.amount(values[k < 0]) / self.scale
        if self.tail is not None and (late := values > heights[-1]).any():
            sold[late] = np.maximum(self.cost.amount(values[late]) / self.tail, amounts[-1])
        return sold

    def samples(self, count: int = 1000) -> tuple[Floats, Floats]:
        """Amounts and their prices: every copy of a price list, or about so many points of a curve.

        Where a curve jumps, the amount stands twice, with the price before and the price after.
        """
        last = self.end if math.isfinite(self.end) else self.path[-1, 0] if len(self.path) else _SHOWN
        if math.isinf(self.end) and self.tail is None:
            # Show some of the last price, which holds for ever.
            last = 1.25 * last + (self.lot or 0.0) or _SHOWN
        if self.lot is not None and last / self.lot <= min(len(self.path) + count, _LISTED):
            amounts = np.arange(math.ceil(last / self.lot - _WHOLE)) * self.lot
            return amounts, self(amounts)
        jumps = np.flatnonzero((np.diff(self.path[:, 0]) == 0) & (self.path[1:, 0] < last))
        corners = np.r_[self.path[:: len(self.path) // count + 1, 0], self.path[jumps, 0]]
        amounts = np.r_[np.linspace(0, last, count), corners].clip(0, last * (1 - 1e-12))
        amounts = self._refined(np.unique(self._at_copies(amounts, slack=0.0)))
        if self.lot is not None:
            return amounts, self(amounts)
        places = np.searchsorted(amounts, self.path[jumps, 0])
        prices = np.insert(self(amounts), places, self.path[jumps, 1])
        return np.insert(amounts, places, self.path[jumps, 0]), prices

    @np.errstate(all="ignore")
    def _refined(self, amounts: Floats) -> Floats:
        """These amounts and more, until straight lines between their prices follow the curve."""
        starts, ends = amounts[:-1], amounts[1:]
        least_error = _OPEN_ENDED_ERROR if self.scale or self.tail else _PRICE_ROUNDING
        for _ in range(_HALVINGS):
            middles = self._at_copies((starts + ends) / 2)
            prices = self(middles)
            # Just before its end, a stretch has the price from before any jump there.
            rises = self(ends if self.lot else np.nextafter(ends, 0)) - self(starts)
            chords = self(starts) + rises * (middles - starts) / (ends - starts)
            margins = np.nan_to_num(self.cost.conjugate(prices) / self.cost.amount(prices, least=True))
            astray = np.abs(chords - prices) > CHORD_ERROR * margins + least_error * prices
            amounts = np.r_[amounts, middles[astray]]
            starts, ends = np.r_[starts[astray], middles[astray]], np.r_[middles[astray], ends[astray]]
            if not astray.any() or len(amounts) > _MOST_ROWS:
                break
        return np.unique(amounts)

    def _at_copies(self, amounts: Floats, slack: float = _WHOLE) -> Floats:
        """Where the copy starts that holds each amount."""
        return amounts if self.lot is None else np.floor(amounts / self.lot + slack) * self.lot

    def as_table(self) -> "PriceCurve":
        """The prices that the file of its `samples` posts."""
        amounts, prices = self.samples()
        rows = np.column_stack([amounts, prices, prices])
        return _StraightPieces(self.cost, rows, top=self.top, end=self.end, lot=self.lot)

    def spec(self) -> dict[str, Any]:
        """The curve in the types that JSON has, with None for no limit. `rule_from_spec` reads it back."""
        return {
            "kind": "curve",
            "setting": self.setting and self.setting.spec(),
            "cost": self.cost.spec(),
            "path": self.path.tolist(),
            "scale": self.scale,
            "top": self.top if math.isfinite(self.top) else None,
            "end": self.end if math.isfinite(self.end) else None,
            "lot": self.lot,
            "tail": self.tail,
        }

    @classmethod
    def from_spec(cls, spec: Mapping[str, Any]) -> Self:
        return cls(
            cost_from_spec(spec["cost"]),
            floats(spec["path"]).reshape(-1, 3),
            spec["scale"],
            math.inf if spec["top"] is None else spec["top"],
            math.inf if spec["end"] is None else spec["end"],
            spec["lot"],
            spec["tail"],
            spec["setting"] and RatioSetting.from_spec(spec["setting"]),
        )

    def _row(self, sold: Floats) -> Ints:
        return np.maximum(np.searchsorted(self.path[:, 0], sold, side="right") - 1, 0)

    @cached_property
    @np.errstate(all="ignore")
    def _paces(self) -> Floats:
        """After each row, the margin grows like the exponential of this times the amount."""
        amounts, heights, rates = self.path.T
        paces = np.log1p(np.diff(heights) / (heights - rates)[:-1]) / np.diff(amounts)
        return np.r_[np.nan_to_num(paces, posinf=0, neginf=0), 0.0]

    @cached_property
    def _revenues(self) -> Floats:
        """The revenue from the first row to each."""
        return np.r_[0.0, np.cumsum(self._revenue_from(np.arange(len(self.path) - 1), self.path[1:, 0]))]

    @np.errstate(all="ignore")
    def _revenue_from(self, k: Ints, until: Floats) -> Floats:
        """From row k to an amount before the next: an integral, or for a list a geometric sum."""
        (start, height, rate), pace = self.path[k].T, self._paces[k]
        if self.lot is None:
            width = until - start
            grown = np.expm1(pace * width) / pace
        else:
            first, stop = (np.ceil(amount / self.lot - _WHOLE) * self.lot for amount in (start, until))
            width = stop - first
            grown = (
                self.lot * np.exp(pace * (first - start)) * np.expm1(pace * width) / np.expm1(pace * self.lot)
            )
        return height * width + np.where((pace > 0) & (width > 0), (height - rate) * (grown - width), 0.0)

    def __repr__(self) -> str:
        return f"the optimal price {'curve' if self.lot is None else 'list'} for {self.cost}"


class _StraightPieces(PriceCurve):
    """The price is straight between the rows of `path`, and the last one holds until `end`."""

    def __call__(self, sold: ArrayLike) -> Floats:
        y = self._at_copies(floats(sold))
        return np.where(y >= self.end * (1 - 1e-14), np.inf, np.interp(y, *self.path.T[:2]))

    def revenue(self, sold: Floats) -> Floats:
        amounts, heights, _ = self.path.T
        areas = np.r_[0.0, np.cumsum(np.diff(amounts) * (heights[:-1] + heights[1:]) / 2)]
        k, prices = self._row(sold), np.interp(sold, amounts, heights)
        area = areas[k] + (sold - amounts[k]) * (heights[k] + prices) / 2
        # A copy is sold at the price where it starts.
        return area - (self.lot or 0.0) * (prices - heights[0]) / 2

    def sold_at(self, values: Floats) -> Floats:
        return np.interp(values, self.path[:, 1], self.path[:, 0])
