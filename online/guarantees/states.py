"""Every state that buyers can drive one item to, and the two areas of the Structural Lemma in each.

After selling y, a rule has made `profit`, and an optimum that knew its last price p could have made
f*(p). Its ratio at β is the supremum of f*(p) / (profit + β). docs/guarantees.md has the proof.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.arrays import Flags, Floats
from pricebench.formulations.support.errors import InputError
from pricebench.online.rules.base import PriceRule
from pricebench.online.simulation.pricing import Schedule
from pricebench.solvers.ratio.problem import highest_marginal

#: Two ratios that agree to this share are the same: the states are good to about a tenth of it.
SAME_RATIO = 1e-6
#: Where the end of the selling is looked for: four amounts to an octave, from 1e-30 to 1e100.
_TRIAL_ENDS = np.r_[0.0, np.exp2(np.arange(-100, 333, 0.25))]
#: Money above this is not followed, so that a product of two such sums is still a float.
_MOST_MONEY = 1e150
#: A price within this share of a marginal cost leaves a margin that is mostly rounding.
_NEAR = 1e-7
#: Prices and amounts that differ by less than this share are the same.
_ROUNDING = 1e-12
#: A margin below this share of the price is the rounding of a sale at cost.
_NO_MARGIN = 1e-14
#: The end is narrowed 64-fold in each of ten rounds, which uses up a float's 53 bits.
_END_ROUNDS, _END_POINTS = 10, 65
#: The first grid has every copy up to here, and so many points to a decade beyond.
_EVERY_COPY, _PER_DECADE = 1 << 15, 40
#: A divisible item's grid starts at this share of its end. States are trusted from ten decades later.
_GRID_START, _TRUSTED_START = 1e-30, 1e-20
#: Below this, f* is too near underflow to divide.
_LEAST_MONEY = 1e-250
#: Sixty halvings shrink any interval to rounding. The other two bound the time that a ragged price takes.
_MOST_ROUNDS, _MOST_STATES, _SPLIT_AT_ONCE = 60, 400_000, 500
#: The share of the profit that one interval's bend may be, which makes the sum good to about 1e-7.
_AREA_TOLERANCE = 2e-8
#: An interval is searched while it could raise the ratio by this share.
_RATIO_TOLERANCE = 1e-9

#: The rows of a table of samples.
_PRICE, _MARGIN, _CREDIT, _OPTIMUM, _BOUNDING = range(5)


class FallingPriceError(InputError):
    """The Structural Lemma needs prices that never fall."""


@dataclass(frozen=True)
class DualCharging:
    """How a proof counts each sale: what the buyer is known to be worth, and what the dual is charged.

    With `lifts_value`, a unit sold below L is still worth L. With `lifts_price`, f* is taken at L or above.

    A `bonus` is added to the buyer's dual variable at each sale. It pays for leaving out the f* of
    every item whose price has not passed L.
    """

    lifts_value: bool
    lifts_price: bool
    bonus: float | None = None

    @property
    def credits_utility(self) -> bool:
        """Whether the dual must carry the utility that a price below the buyer's value leaves her."""
        return self.lifts_value and not self.lifts_price


#: Each buyer wants one copy of one item, so the items are separate markets.
ONE_ITEM = DualCharging(lifts_value=True, lifts_price=True)
#: Any buyers: the Structural Lemma of Blum et al.
BUNDLES = DualCharging(lifts_value=False, lifts_price=False)
#: Buyers who choose among single copies: the inequality of online matching.
MATCHING = DualCharging(lifts_value=True, lifts_price=False)


def greedy(bonus: float) -> DualCharging:
    """Matching, for prices that start at L. The `bonus` is L less the lowest first cost of any item."""
    return DualCharging(lifts_value=True, lifts_price=False, bonus=bonus)


@dataclass(frozen=True, eq=False)
class States:
    """`served` marks states in which nobody has been turned away, and `blurred` those lost in rounding.

    With an `open_end`, buyers can drive the amount on past the last state.
    """

    amounts: Floats
    prices: Floats
    profits: Floats
    optima: Floats
    served: Flags
    blurred: Flags
    open_end: bool

    @np.errstate(all="ignore")
    def ratios(self, beta: float) -> Floats:
        """Each state's ratio, or 0 where it does not count."""
        room = self.profits + beta
        ratios = np.where(room > 0, self.optima / room, np.inf)
        nothing_at_stake = (room == 0) & (self.optima == 0)
        return np.where(self.served | self.blurred | nothing_at_stake, 0.0, ratios)


@dataclass(frozen=True)
class StateGrid:
    """A rule in its setting, facing buyers with these `values`, who ask for at most the `demand` in all.

    A large bid can face the price that lies the amount `ahead` further on. Positions count copies, or
    amounts where there is no lot.
    """

    rule: PriceRule
    setting: ItemSetting
    values: ValueRange
    charging: DualCharging = ONE_ITEM
    ahead: float = 0.0
    demand: float = math.inf

    @cached_property
    def schedule(self) -> Schedule:
        return self.rule.posted(self.setting)

    @cached_property
    def cost(self) -> Cost:
        return self.setting.paid.with_supply(self.demand)

    @property
    def lot(self) -> float | None:
        return self.setting.lot

    @np.errstate(all="ignore")
    def states(self, beta: float) -> States:
        """Sampled until the profit is exact to about 1e-7, and most closely near the supremum at this β."""
        before, end, open_end = self._reach()
        positions = self._grid(before, end)
        samples = self.sample(positions)
        middles = self._middles(positions[:-1], positions[1:])
        between = self.sample(middles)
        for _ in range(_MOST_ROUNDS):
            profits, rough_profit = self._sums(positions, samples[_MARGIN], middles, between[_MARGIN])
            credits, rough_credit = self._sums(positions, samples[_CREDIT], middles, between[_CREDIT])
            states = self._table(positions, samples, profits, credits, open_end)
            split = (middles > positions[:-1]) & (middles < positions[1:])
            split &= rough_profit | rough_credit | _promising(states, split, beta)
            if self.lot is None:
                split[:1] = False
            if not split.any() or len(positions) > _MOST_STATES:
                break
            at = np.flatnonzero(split)
            left = self._middles(positions[at], middles[at])
            right = self._middles(middles[at], positions[at + 1])
            positions = np.insert(positions, at + 1, middles[at])
            samples = np.insert(samples, at + 1, between[:, at], axis=1)
            middles[at] = left
            between[:, at] = self.sample(left)
            middles = np.insert(middles, at + 1, right)
            between = np.insert(between, at + 1, self.sample(right), axis=1)
        return states

    @property
    def _step(self) -> float:
        return self.lot or 1.0

    def _closed(self, positions: Floats) -> Flags:
        """Whether nothing more is sold from here on."""
        prices = self.schedule(positions * self._step)
        beyond = positions * self._step + (self.lot or 0) / 2 >= self.cost.supply
        return (prices > self.values.high * (1 + _ROUNDING)) | np.isinf(prices) | beyond

    def _reach(self) -> tuple[float, float, bool]:
        """The last two positions, and whether it is floating point that ends there and not the selling."""
        last = self.cost.supply if self.lot is None else self.cost.copies(self.lot)
        ends = np.unique(np.minimum(_TRIAL_ENDS if self.lot is None else np.floor(_TRIAL_ENDS), last))
        closed = self._closed(ends)
        if closed.any():
            ends = ends[: np.argmax(closed) + 1]
        far = self._past_floats(ends)
        far[-1] = not closed.any()
        far[0] = False
        if far.any():
            return float(ends[np.argmax(far) - 1]), float(ends[np.argmax(far)]), True
        before, end = ends[max(len(ends) - 2, 0)], ends[-1]
        for _ in range(_END_ROUNDS):
            trial = np.linspace(before, end, _END_POINTS)
            if self.lot is not None:
                trial = np.floor(trial)
            first = max(int(np.argmax(self._closed(trial))), 1)
            before, end = trial[first - 1], trial[first]
        return float(before), float(end), False

    def _past_floats(self, positions: Floats) -> Flags:
        """Where money overflows, or the price and the marginal cost have both all but reached sup f′."""
        amounts, samples = positions * self._step, self.sample(positions)
        prices, optima = np.nan_to_num(samples[[_PRICE, _OPTIMUM]], posinf=0)
        overflows = np.maximum(optima, prices * amounts) > _MOST_MONEY
        ceiling = highest_marginal(self.cost)
        if self.values.high < ceiling or samples[_PRICE, -1] > ceiling * (1 + 10 * _ROUNDING):
            return overflows
        cost_gap = ceiling - self.cost.marginal(amounts)
        price_gap = ceiling - samples[_BOUNDING]
        still_rising = np.maximum(cost_gap, price_gap) > 0
        # A price that lags behind the cost is followed for longer, to see whether its losses end.
        lags = price_gap > np.maximum(cost_gap, 10 * _ROUNDING * ceiling)
        caught_up = ~np.logical_or.accumulate(lags[::-1])[::-1]
        return overflows | (still_rising & caught_up & (cost_gap < _NEAR * ceiling))

    def _grid(self, before: float, end: float) -> Floats:
        if end == 0:
            return np.zeros(1)
        if self.lot is None:
            least = _GRID_START * min(end, 1)
            spread = np.geomspace(least, end, int(_PER_DECADE * np.log10(end / least)))
            return np.unique(np.r_[0.0, spread, before, end])
        sparse = np.floor(np.geomspace(1, end, int(_PER_DECADE * np.log10(end)) + 1))
        return np.unique(np.r_[np.arange(min(end, _EVERY_COPY)), sparse, before, end].clip(0, end))

    def _middles(self, low: Floats, high: Floats) -> Floats:
        return (low + high) / 2 if self.lot is None else np.floor((low + high) / 2)

    def sample(self, positions: Floats) -> Floats:
        """Rows: the posted price, the margin and the dual's credit on a sale, f*, and the price in it."""
        amounts, charging = positions * self._step, self.charging
        low, high = self.values
        prices = self.schedule(amounts)
        paid = np.minimum(prices, high)
        worths = self._least_values(paid) if charging.lifts_value else paid
        margins = worths - self.cost.marginal(amounts + (self.lot or 0) / 2)
        margins[~np.isfinite(margins) | (np.abs(margins) <= _NO_MARGIN * paid)] = 0
        credits = np.zeros(len(amounts))
        if charging.credits_utility:
            credits = worths - paid + (charging.bonus or 0.0)
        faced = self.schedule(amounts + self.ahead) if self.ahead else prices
        bounding = np.clip(faced, low if charging.lifts_price else 0.0, high)
        unlimited = np.inf if self.cost.supply else 0.0
        optima = np.where(np.isinf(bounding), unlimited, self.cost.conjugate(bounding))
        if charging.bonus is not None:
            optima[faced <= low] = 0
        return np.array([prices, margins, credits, optima, bounding])

    def _least_values(self, prices: Floats) -> Floats:
        """The least value that a buyer at each price can have."""
        return np.maximum(prices, self.values.least_buyer(prices * (1 - _ROUNDING)))

    def _sums(
        self, positions: Floats, rates: Floats, middles: Floats, between: Floats
    ) -> tuple[Floats, Flags]:
        """The running sum or integral of a rate, and the intervals in which it bends too much to trust.

        Each interval takes the parabola through its three samples.
        """
        width = np.diff(positions)
        share = (middles - positions[:-1]) / width
        first, last = rates[:-1], rates[1:]
        bend = (between - first - share * (last - first)) / (6 * share * (1 - share))
        bend = np.where((share > 0) & (share < 1), bend, 0.0)
        whole = self.lot is not None
        areas = width * first + (width - whole) * (last - first) / 2 + (width - whole / width) * bend
        rough = np.abs(width * bend) > _AREA_TOLERANCE * np.cumsum(np.abs(areas))
        return np.r_[0.0, np.cumsum(areas * self._step)], rough

    def _table(
        self, positions: Floats, samples: Floats, profits: Floats, credits: Floats, open_end: bool
    ) -> States:
        amounts, low = positions * self._step, self.values.low
        prices, bounding = samples[_PRICE], samples[_BOUNDING]
        _refuse_falls(amounts, prices)
        optima = samples[_OPTIMUM] + credits
        if self.values.fares is not None and self.charging == ONE_ITEM and not self.ahead:
            optima = self._fare_optima(amounts, prices)
        served = (np.maximum(prices, bounding) <= low) & (amounts <= self.cost.amount(low) * (1 + _ROUNDING))
        served &= not self.charging.credits_utility
        blurred = np.zeros(len(amounts), dtype=bool)
        if self.lot is None:
            base = self.cost.marginal(0.0)
            blurred = amounts < _TRUSTED_START * min(amounts[-1], 1)
            blurred |= (optima > 0) & (optima < _LEAST_MONEY)
            blurred |= (bounding > base) & (bounding < base * (1 + _NEAR))
            blurred[[0, -1]] = False
        unsold = self.setting.endowment
        return States(amounts, bounding, profits + unsold, optima + unsold, served, blurred, open_end)

    def _fare_optima(self, amounts: Floats, prices: Floats) -> Floats:
        """With fares, the buyers who are turned away have the fare below the price, and few have the fare above.

        Those few are the buyers since the price passed the lower fare. Any dual price between the two
        fares bounds the optimum, and their marginal cost is the best.
        """
        paid = prices * (1 - _ROUNDING)
        below, above = self.values.turned_away(paid), self.values.least_buyer(paid)
        bought = amounts - amounts[np.searchsorted(below, below)]
        rates = self.cost.marginal(bought)
        duals = np.clip(rates, below, above)
        # At their own marginal cost, f* is known without a search, which near sup f′ would end at infinity.
        at_rate = above * bought - self.cost.value(bought)
        return np.where(duals == rates, at_rate, self.cost.conjugate(duals) + (above - duals) * bought)


def _refuse_falls(amounts: Floats, prices: Floats) -> None:
    falls = np.flatnonzero(prices[1:] < prices[:-1] * (1 - 10 * _ROUNDING))
    if falls.size:
        at = falls[0]
        raise FallingPriceError(
            f"the price falls from {prices[at]:.12g} to {prices[at + 1]:.12g} as the amount sold goes from "
            f"{amounts[at]:.7g} to {amounts[at + 1]:.7g}: a ratio needs a price that never falls"
        )


def _promising(states: States, divisible: Flags, beta: float) -> Flags:
    """The intervals that could hide the highest ratios. Prices rise, so their ends bound them."""
    ratios = states.ratios(beta)
    room = np.minimum(states.profits[:-1], states.profits[1:]) + beta
    bounds = np.where(room > 0, states.optima[1:] / room, math.inf)
    bounds[~divisible | states.served[1:] | states.blurred[1:] | (states.optima[1:] == 0)] = 0
    # An interval that holds a jump keeps its bound as it is halved. Those beside the best state, and the one
    # in which the first buyer is turned away, always stay in.
    chosen = np.zeros(len(bounds), dtype=bool)
    chosen[np.argsort(-bounds, kind="stable")[:_SPLIT_AT_ONCE]] = True
    chosen |= states.served[:-1]
    at = int(np.argmax(ratios))
    chosen[max(at - 1, 0) : at + 1] = True
    return chosen & (bounds > ratios.max() * (1 + _RATIO_TOLERANCE))
