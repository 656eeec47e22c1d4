"""The offline optimum, with the evidence for it and the other prices that would prove it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pricebench.formulations.markets import Allocation, Market
from pricebench.formulations.support.arrays import Flags, Floats, Ints
from pricebench.formulations.support.results import (
    SHOWN_ROWS,
    LowerBound,
    Result,
    Rows,
    Summary,
    Table,
    UpperBound,
    shortened,
    shown,
)

#: A table shows between so many significant digits, and says why when it shows fewer than `_ENOUGH_DIGITS`.
_FEWEST_DIGITS, _MOST_DIGITS = 2, 7
_ENOUGH_DIGITS = 4
#: Prices that leave this share of the welfare open prove the bound, and say little more.
_ROUGH = 1e-4
#: An amount below this share of the item's demand is what an interior-point method leaves of none.
_TRACE_AMOUNT = 1e-7
#: A share this small, of a bid or of an item's part of all value, is what a solver leaves of none.
_TRACE_SHARE = 1e-4
#: An amount within this share of a jump of f′ counts as at it.
_AT_A_JUMP = 1e-5
#: Prices that differ by less than this share are one. A gap of 1e-6 tells no finer.
_ONE_PRICE = 1e-3


@dataclass(frozen=True, repr=False, eq=False)
class Optimum(Result):
    """What `solve` returns: two bounds on the optimal welfare, and the evidence for each.

    Attributes
    ----------
    primal : float
        The welfare of `allocation`, which is feasible.
    dual : float
        No allocation has more welfare. It is D(`prices`), or for an `integral` optimum HiGHS's bound.
    gap, wanted_gap : float
        (`dual` − `primal`) / `dual`, and the most that counts as `certified`.
    allocation : Allocation
        Its `bids` are the share that is granted of each bid.
    produced, prices : array
        Each item's amount, and its price per unit. Other prices may be optimal too; see `price_ranges`.
        An `integral` optimum has its relaxation's prices.
    solver, status, seconds
        Who solved, what it claimed, and how long it took. The claim decides nothing.
    slack : float
        By how much D(`prices`) exceeds the best fractional welfare that was found.
    joint : str or None
        The joint cost and limits, as text. With them, a part of `dual` `rests_on` a solver.

    Examples
    --------
    >>> import pricebench as pb
    >>> best = pb.solve(pb.make_market({"seat": "y^2"}, [9, 3, 1]))
    >>> round(best.primal, 6), round(best.prices_by_item["seat"], 6)
    (8.25, 3.0)
    """

    drawing = "optimum"

    market: Market
    primal: float
    dual: float
    gap: float
    wanted_gap: float
    allocation: Allocation
    produced: Floats
    prices: Floats
    integral: bool
    solver: str
    status: str
    seconds: float
    slack: float = 0.0
    joint: str | None = None

    @property
    def certified(self) -> bool:
        return self.gap <= self.wanted_gap

    @property
    def prices_by_item(self) -> dict[str, float]:
        """Each item's price per unit, by its name."""
        return dict(zip(self.market.items, self.prices.tolist(), strict=True))

    @property
    def rests_on(self) -> str | None:
        """The part of `dual` that is a solver's word, or None if both bounds were worked out without one."""
        if self.joint is not None:
            return "the seller's best profit at these prices, from a conic solver on the amounts alone"
        return "HiGHS's branch and bound" if self.integral else None

    @property
    def price_ranges(self) -> Floats:
        """For each item, a low and a high price that serve as well as its own, while the other prices stay."""
        return self._other_prices[0]

    @cached_property
    def _other_prices(self) -> tuple[Floats, Flags]:
        if self.rests_on or not self.certified or self.slack > _ROUGH * self.dual:
            return np.column_stack([self.prices, self.prices]), np.zeros(len(self.prices), bool)
        return _price_ranges(self.market, self.allocation, self.prices)

    @property
    def reason(self) -> str | None:
        """Why the optimum is not certified, or None."""
        if self.certified:
            return None
        return (
            f"{self.solver} reached a gap of {UpperBound(self.gap):.2g}, not {self.wanted_gap:g} "
            f"(its status: {self.status}). "
            f"The optimum lies between {LowerBound(self.primal):.10g} and {UpperBound(self.dual):.10g}."
        )

    def _record(self) -> Mapping[str, object]:
        keys = "primal dual gap certified reason integral solver status seconds prices price_ranges produced"
        record = {key: getattr(self, key) for key in [*keys.split(), "rests_on", "joint"]}
        market = self.market
        record |= {"items": market.items, "resources": market.items[market.n_goods :]}
        return record | {"full_prices": market.goods_prices(self.prices)}

    def _rows(self) -> Rows:
        market = self.market
        rows = {"item": market.items, "produced": self.produced, "price": self.prices}
        if market.resources is None:
            return rows
        full = np.r_[market.goods_prices(self.prices), self.prices[market.n_goods :]]
        return rows | {"resource": np.arange(market.n_items) >= market.n_goods, "full_price": full}

    @np.errstate(all="ignore")
    def _summary(self) -> Summary:
        title = "No certified optimum"
        if self.certified:
            kind = "whole" if self.integral else "fractional"
            title = f"Best {kind} allocation: welfare {self.primal:.7g}, within a gap of {self.wanted_gap:g}"
        witness = "branch and bound" if self.integral else "the prices below"
        facts = [
            ("market", self.market),
            ("cost", self.market.costs),
            *([("joint", self.joint)] if self.joint else []),
            ("primal", f"{LowerBound(self.primal):.10g}  (a feasible allocation)"),
            ("dual", f"{UpperBound(self.dual):.10g}  ({witness}: none does better)"),
            ("gap", f"{UpperBound(self.gap):.1e}"),
            ("solver", f"{self.solver}, {self.seconds:.2g} s"),
        ]
        digits = self._digits()
        notes = [self.reason] if self.reason else []
        if digits[:SHOWN_ROWS].min(initial=_MOST_DIGITS) < _ENOUGH_DIGITS:
            notes.append("The table shows only the digits that the gap supports. A smaller --gap gives more.")
        if self.certified and not self.integral and self.slack > _ROUGH * self.dual:
            notes.append(
                "With so wide a gap, the optimal prices may differ from these even in the first digit."
            )
        if self._other_prices[1].any():
            notes.append(
                "Other prices may prove the same bound where an item is unsold, sold out or at a jump of its "
                "marginal cost."
            )
        if self.joint is not None:
            notes.append(
                "A part of the dual bound rests on a solver: the seller's best profit at these prices. "
                "Other prices may prove the same bound where a limit binds or the cost has a kink."
            )
        return Summary(title, facts, self._tables(digits), notes)

    def _digits(self) -> Ints:
        """How many digits of each price the gap supports.

        Where supply or demand is about proportional to it, a price that is off by the share e raises D by
        about e² times the item's turnover. So a gap of 1e-6 vouches for three digits, and not for six.
        """
        turnover = np.abs(self.prices) * self.produced
        # An item that is hardly sold, or free, has no turnover to go by.
        turnover = np.maximum(turnover, self.dual / max(self.market.n_items, 1) / 100)
        digits = np.nan_to_num(np.log10(turnover / self.slack) / 2, nan=_MOST_DIGITS)
        return np.clip(digits, _FEWEST_DIGITS, _MOST_DIGITS).astype(int)

    def _tables(self, digits: Ints) -> list[Table]:
        """One for the items that buyers name, and one for the resources."""
        market, produced = self.market, self.produced
        if not self.integral:
            produced = _rounded(np.where(produced < _TRACE_AMOUNT * market.demand, 0.0, produced), digits)
            produced = np.where(produced > market.costs.supply, self.produced, produced)
        free = np.abs(self.prices) * market.demand < max(self.slack, 1e-12 * self.dual) * 10
        prices = np.where(free & (self.slack <= self.wanted_gap * self.dual), 0.0, self.prices)
        low, high = (_rounded(ends, digits) for ends in self.price_ranges.T)
        others = [f"{a:.7g} to {shown(b)}" if a < b else None for a, b in zip(low, high, strict=True)]
        heading, rounded = "relaxation's price" if self.integral else "price", _rounded(prices, digits)

        def table(noun: str, verb: str, items: slice) -> dict[str, Any]:
            columns = {noun: market.items[items], verb: produced[items], heading: rounded[items]}
            return columns | ({"or any price": others[items]} if any(others[items][:SHOWN_ROWS]) else {})

        goods = slice(market.n_goods)
        tables = [table("item", "produced", goods)]
        if market.resources is not None:
            tables[0]["with resources"] = _rounded(market.goods_prices(prices), digits[goods])
            tables.append(table("resource", "used", slice(market.n_goods, None)))
        return [shortened(list(each), list(zip(*each.values(), strict=True))) for each in tables]


def _rounded(numbers: Floats, digits: Ints) -> Floats:
    return np.array([float(f"{number:.{count}g}") for number, count in zip(numbers, digits, strict=True)])


@np.errstate(all="ignore")
def _price_ranges(market: Market, allocation: Allocation, prices: Floats) -> tuple[Floats, Flags]:
    """For each item, a low and a high price that serve as well as its own while the others stay.

    Also whether its price may be one of many. Prices that can move only together have no range.

    Prices are optimal when the seller and every buyer would choose the optimal allocation at them. A smooth cost
    leaves the seller one such price. At a supply or a jump of f′ she has a range, which only the buyers narrow.
    """
    negligible = _TRACE_SHARE * market.worth(allocation) / market.n_items

    def differ(low: Floats, high: Floats) -> Flags:
        return (low < high * (1 - _ONE_PRICE)) & ((high - low) * market.demand > negligible)

    costs, made = market.costs, market.produced(allocation)
    sold = made > _AT_A_JUMP * np.minimum(market.demand, costs.supply)
    low = np.where(sold, costs.marginal(made * (1 - _AT_A_JUMP), left=True), 0.0)
    high = np.where(sold, costs.marginal(made * (1 + _AT_A_JUMP)), costs.marginal(0.0))
    loose = differ(low, high)
    if market.caps is not None:
        # A capped buyer holds several bids at once, so her lead says nothing of when her choice turns.
        low = high = prices
    elif loose.any():
        fall, rise, fixed = _buyers_room(market, allocation, prices)
        low, high, loose = np.maximum(low, prices - fall), np.minimum(high, prices + rise), loose & ~fixed
    wide = differ(low, high)
    return np.column_stack([np.where(wide, low, prices), np.where(wide, high, prices)]), loose


def _buyers_room(market: Market, allocation: Allocation, prices: Floats) -> tuple[Floats, Floats, Flags]:
    """How far each price can fall and rise before a choice turns, and whether a bid filled in part fixes it."""
    shares, owners, surplus = allocation.bids, market.owners, market.surplus(prices)
    bids, items = market.entry_bids, market.bundles.indices
    held, whole = shares > _TRACE_SHARE, shares > 1 - _TRACE_SHARE
    # A buyer keeps her bid while it leads the others, and any other while it stays behind.
    rival = np.zeros(market.n_buyers)
    np.maximum.at(rival, owners[~whole], surplus[~whole])
    lead = np.where(held, surplus - rival[owners], np.inf)[bids]
    behind = np.where(whole, np.inf, market.utilities(prices)[owners] - surplus)[bids]
    if market.clauses is not None and market.entry_values is not None and allocation.entries is not None:
        # An entry of a clause is also taken or left on its own.
        parts, taken = market.clauses[bids], allocation.entries
        margin = market.entry_values - market.lot * prices[items]
        lead[parts] = np.where(taken > _TRACE_SHARE, np.minimum(lead, margin), np.inf)[parts]
        left_out = np.where(held[bids], 0, behind) - np.minimum(margin, 0)
        behind[parts] = np.where(taken > 1 - _TRACE_SHARE, np.inf, left_out)[parts]
    fall, rise = np.full((2, market.n_items), np.inf)
    for room, of_entries in (fall, behind), (rise, lead):
        np.minimum.at(room, items, np.maximum(of_entries, 0) / (market.lot * market.bundles.data))
    unfilled = np.bincount(owners, shares, market.n_buyers) < 1 - _TRACE_SHARE
    marginal = held & unfilled[owners] & (np.diff(market.bundles.indptr) == 1)
    return fall, rise, np.bincount(items[marginal[bids]], minlength=market.n_items) > 0
