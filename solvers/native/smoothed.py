"""One stage of Newton's method on a smoothed dual. Prices here are for a lot.

A buyer maximises Σ x·surplus − μ/2·Σ x², over her bids and buying nothing. So she mixes the choices
within about μ of her best, and her demand is piecewise linear in the prices.
"""

from dataclasses import dataclass

import numpy as np

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.compiling import compiled
from pricebench.solvers.native.factoring import dense_curvature
from pricebench.solvers.native.rows import Rows

#: The sample's noise is larger than what further steps would gain.
_NEWTON_STEPS = 4
#: A step below this many μ ends the stage: the next one corrects far more.
_SMALL_STEP = 0.1
#: Each item's demand is taken to move at least as with this share of one unsure buyer.
_LEAST_SLOPE = 0.05
#: Gauss–Seidel sweeps end after so many, or once no price moves by this share of its grid.
_MOST_SWEEPS, _SETTLED = 30, 3e-4


@dataclass(frozen=True)
class _Response:
    """The smoothed dual at some prices, and the sample's choices there."""

    dual: float
    demand: Floats
    shares: Floats
    amounts: Floats


@dataclass(frozen=True)
class Stage:
    """The `sample` stands for the undecided buyers, and the rest want `settled` lots.

    Item j's price stays within `grid[j]`, at whose points `supply[j]` lots are made.
    """

    sample: Rows
    settled: Floats
    mu: float
    grid: Floats
    supply: Floats

    def solve(self, prices: Floats) -> tuple[Floats, Floats]:
        """Better prices, and the demand at them."""
        here = self._at(prices)
        for _ in range(_NEWTON_STEPS):
            slopes = self._slopes(here)
            step = _clearing_prices(self.grid, self.supply, prices, here.demand, slopes) - prices
            if np.abs(step).max() < _SMALL_STEP * self.mu:
                return prices + step, np.maximum(here.demand - slopes @ step, 0)
            for share in 1, 0.4, 0.1:
                if (trial := self._at(prices + share * step)).dual <= here.dual:
                    prices, here = prices + share * step, trial
                    break
            else:
                break
        return prices, here.demand

    def _at(self, prices: Floats) -> _Response:
        rows, mu = self.sample, self.mu
        amounts, gains = rows.amounts, rows.values
        if rows.parts.size:
            # A clause takes some of an item whose price is within μ/2 of its worth.
            taken = np.clip((rows.part_values - prices[rows.items[rows.parts]]) / mu + 0.5, 0, 1)
            worths = taken * (rows.part_values + mu * (1 - taken) / 2)
            gains = gains + np.bincount(rows.entry_rows[rows.parts], worths, len(gains))
            amounts = amounts.copy()
            amounts[rows.parts] = taken
        gains = gains - rows.price(prices, amounts)
        shares = rows.nearest_shares(gains / mu)
        held = shares * rows.row_masses
        utility = held @ gains - mu / 2 * (held @ shares)
        dual = utility - self.settled @ prices + _profit(self.grid, self.supply, prices)
        return _Response(float(dual), rows.use(held, amounts) + self.settled, shares, amounts)

    def _slopes(self, here: _Response) -> Floats:
        """The matrix by which demand falls with prices."""
        rows = self.sample
        slopes = dense_curvature(rows.weigh((here.shares > 0) * rows.row_masses), here.amounts)
        diagonal = slopes.ravel()[:: rows.n_items + 1]
        # An item that nobody in the sample is unsure of would otherwise jump from end to end.
        diagonal += _LEAST_SLOPE * (rows.masses.mean() if rows.masses.size else 1.0)
        if rows.parts.size:
            unsure = np.zeros(len(here.amounts))
            unsure[rows.parts] = here.amounts[rows.parts] % 1 > 0
            diagonal += rows.use(here.shares * rows.row_masses, unsure)
        return slopes / self.mu


@compiled(fastmath=True, error_model="numpy")
def _clearing_prices(grid: Floats, supply: Floats, prices: Floats, demand: Floats, slopes: Floats) -> Floats:
    """The prices within the grid at which linear demand meets `supply`, by one item at a time."""
    prices, demand = prices.copy(), demand.copy()
    for _ in range(_MOST_SWEEPS):
        moved = 0.0
        for item in range(len(prices)):
            price, before = grid[item, -1], 0.0
            for k in range(grid.shape[1]):
                excess = demand[item] - slopes[item, item] * (grid[item, k] - prices[item]) - supply[item, k]
                if excess <= 0:
                    back = (grid[item, k] - grid[item, k - 1]) * excess / (excess - before) if k else 0.0
                    price = grid[item, k] - back
                    break
                before = excess
            step, prices[item] = price - prices[item], price
            moved = max(moved, abs(step) / (grid[item, -1] - grid[item, 0] + 1e-300))
            for other in range(len(prices)):
                demand[other] -= slopes[item, other] * step
        if moved < _SETTLED:
            break
    return prices


@compiled(fastmath=True, error_model="numpy")
def _profit(grid: Floats, supply: Floats, prices: Floats) -> float:
    """The area under the supply curves up to these prices: Σ f*, less a constant."""
    area = 0.0
    for item in range(len(prices)):
        for k in range(1, grid.shape[1]):
            width = min(prices[item], grid[item, k]) - grid[item, k - 1]
            if width > 0:
                slope = (supply[item, k] - supply[item, k - 1]) / (grid[item, k] - grid[item, k - 1])
                area += width * (supply[item, k - 1] + slope * width / 2)
    return area
