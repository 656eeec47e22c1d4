"""The best envy-free profit as an integer program.

An allocation is envy-free when it solves the buyers' own LP, in which items have prices and no limits. So the
variables are that LP's shares, the prices, and its dual: a utility for each buyer and a gain for each part of
a clause. Flags of 0 or 1 enforce complementary slackness. The revenue is the granted value less the utilities.
A production cost is held above its tangents, to which more are added until the bounds meet.
"""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import block_array, csr_array, diags_array, eye_array

from pricebench.formulations.programs.coefficients import selection
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.tolerances import EXACT
from pricebench.revenue.bounds.listed.sales import (
    BoundedSale,
    EnvyFreeSale,
    highest_prices,
    most_within,
    richer,
    sale_of,
)
from pricebench.revenue.model.deadline import Deadline
from pricebench.revenue.model.packing import LARGEST, TIGHT, ZERO, Packing, buyer_maxima
from pricebench.revenue.model.ties import snapped
from pricebench.solvers.backends.highs import IntegerProgram, maximise

#: The first tangents of each cost. They are exact up to so many whole copies.
_TANGENTS = 32
#: A round adds a tangent where the last answer lay. A smooth cost needs about ten.
_MOST_ROUNDS = 50


def integer_search(packing: Packing, found: BoundedSale, deadline: Deadline) -> BoundedSale:
    model = _Model(packing)
    best, upper = found
    for _ in range(_MOST_ROUNDS):
        if deadline.passed or best.profit >= upper * (1 - EXACT / 2):
            break
        search = maximise(model.program(), gap=EXACT / 4, deadline=deadline.at, start=model.start(best))
        if search.point is None:
            break
        shares = model.shares(search.point)
        best = richer(packing, best, repriced(packing, shares, deadline.grace()))
        upper = min(upper, search.bound * packing.money)
        if not model.add_tangents(packing.items @ shares):
            break
    return BoundedSale(best, upper)


def repriced(packing: Packing, shares: Floats, deadline: Deadline) -> EnvyFreeSale | None:
    """The prices that earn most among those at which this allocation is envy-free, if there are any."""
    highest = highest_prices(packing)
    units = np.where(highest > 0, highest, packing.money) / LARGEST
    columns = csr_array(block_array([[packing.items.T * (units / packing.money), packing.choices.T]]))
    slack = packing.choice_limits - packing.choices @ shares > ZERO
    most = np.r_[np.full(len(units), LARGEST), np.where(slack, 0, np.inf)]
    found = linprog(
        np.r_[-(packing.items @ shares) * units / packing.money, np.zeros(len(slack))],
        *packing.slackness_rows(columns, shares),
        bounds=np.column_stack([np.zeros(len(most)), most]),
        method="highs-ds",
        options=TIGHT | {"time_limit": deadline.left},
    )
    if not found.success:
        return None
    sold = packing.items @ shares > 0
    return sale_of(packing, np.where(sold, np.maximum(found.x[: len(units)], 0) * units, highest), shares)


class _Model:
    """Money is counted in the packing's unit, and each item's price from 0 to `LARGEST` at its highest."""

    def __init__(self, packing: Packing) -> None:
        self.packing = packing
        self.market = packing.market
        self.costs = self.market.in_lots().costs
        self.highest = highest_prices(packing)
        self.stock = self._stock()
        self.tangents: list[Floats] = []
        if self.costs.value(self.stock).any():
            self.tangents = [self.stock * (step / _TANGENTS) for step in range(_TANGENTS + 1)]

    def add_tangents(self, made: Floats) -> bool:
        """Whether that changes the program."""
        if not self.tangents or any(np.array_equal(made, known) for known in self.tangents):
            return False
        self.tangents.append(made)
        return True

    def shares(self, point: Floats) -> Floats:
        shares = point[: len(self.packing.values)].clip(0, 1)
        if not self.market.divisible:
            return shares.round()
        shares = snapped(shares, ZERO)
        # HiGHS may pass a supply by its tolerance, which those who are served in part give back.
        over = np.max(self.packing.items @ shares / np.maximum(self.stock, ZERO), initial=1)
        return shares if over <= 1 else np.where(shares < 1, shares * (1 - ZERO), shares)

    def start(self, sale: EnvyFreeSale) -> Floats | None:
        """HiGHS completes the prices and utilities."""
        if self.market.divisible:
            return None
        others = 2 * self.market.n_items + len(self.packing.choice_limits)
        return np.r_[sale.shares, np.full(others, np.nan)]

    def program(self) -> IntegerProgram:
        """The variables are shares, prices, duals, costs, and for divisible bids two kinds of flags."""
        packing, market = self.packing, self.market
        choices, limits = packing.choices, packing.choice_limits
        values = packing.values / packing.money
        payments = packing.items.T * (self.highest / packing.money / LARGEST)
        tops = buyer_maxima(market, market.values) / packing.money
        most_duals = np.r_[tops, values[market.n_bids :]]
        # The most by which a column can fall short of its buyer's best choice.
        regrets = choices.maximum(0).T @ most_duals + LARGEST * payments.sum(axis=1) - values
        is_utility = eye_array(market.n_buyers, len(limits))
        granted = selection(packing.owners, market.n_buyers).T * values
        per_stock = 1 / np.where(self.stock > 0, self.stock, 1)
        slopes, costs, heights = self._tangent_rows()
        each_dual = eye_array(len(limits))
        rows = [
            ([diags_array(per_stock) @ packing.items, None, None, None], self.stock * per_stock),
            ([choices, None, None, None], limits),
            ([slopes, None, None, -costs], heights),
            # No choice gains more than its buyer's utility, and nobody is paid to buy.
            ([None, -payments, -choices.T, None], -values),
            ([-granted, None, is_utility, None], np.zeros(market.n_buyers)),
        ]
        if market.divisible:
            rows = [([*blocks, None, None], most) for blocks, most in rows]
            each_share = eye_array(len(values))
            rows += [
                ([each_share, None, None, None, -each_share, None], np.zeros(len(values))),
                ([None, payments, choices.T, None, diags_array(regrets), None], values + regrets),
                ([-choices, None, None, None, None, each_dual], 1 - limits),
                ([None, None, each_dual, None, None, -diags_array(most_duals)], np.zeros(len(limits))),
            ]
        else:
            # A whole share is its own flag, and so is the slack of a row of choices.
            rows += [
                ([diags_array(regrets), payments, choices.T, None], values + regrets),
                ([-diags_array(most_duals) @ choices, None, each_dual, None], most_duals * (1 - limits)),
            ]
        flags = len(values) + len(limits) if market.divisible else 0
        sizes = [len(values), market.n_items, len(limits), market.n_items, flags]
        most = np.r_[np.ones(sizes[0]), np.full(sizes[1], LARGEST), most_duals, np.full(sizes[3], np.inf)]
        return IntegerProgram(
            np.r_[values, np.zeros(sizes[1]), -limits, -np.ones(sizes[3]), np.zeros(flags)],
            block_array([blocks for blocks, _ in rows]),
            rows=(-np.inf, np.concatenate([most for _, most in rows])),
            columns=(0, np.r_[most, np.ones(flags)]),
            whole=np.repeat([not market.divisible, False, False, False, True], sizes),
        )

    def _tangent_rows(self) -> tuple[csr_array, csr_array, Floats]:
        """Rows `slopes`·shares − `costs`·variables ≤ `heights`."""
        lines = set()
        for amounts in self.tangents:
            amounts = np.minimum(amounts, self.stock)
            right = self.costs.marginal(amounts)
            rates = np.where(np.isfinite(right), right, self.costs.marginal(amounts, left=True))
            for item in np.flatnonzero(np.isfinite(rates) & (rates > 0) & (self.stock > 0)).tolist():
                height = rates[item] * amounts[item] - self.costs[item].value(amounts[item])
                lines.add((item, float(rates[item]), float(height)))
        items, rates, heights = np.array(sorted(lines)).reshape(-1, 3).T
        costs = selection(items.astype(int), self.market.n_items)
        money = self.packing.money
        return diags_array(rates / money) @ costs @ self.packing.items, costs, heights / money

    def _stock(self) -> Floats:
        """The most of each item that can be sold at a profit: no more than all buyers together would pay for."""
        market = self.market
        budget = buyer_maxima(market, market.values).sum()
        high = np.minimum(self.costs.supply, market.demand)
        if (self.costs.value(high) <= budget).all():
            return high
        high = most_within(self.costs, budget, high)
        if market.whole_copies and not market.sized:
            return np.floor(high / market.lot + ZERO) * market.lot
        return high
