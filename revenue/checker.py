"""Verify outcomes from the market's own data. Nothing here imports a mechanism or its oracles.

Each public function lists the faults that it finds in one kind of outcome, so an empty list means valid.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, diags_array, hstack

from pricebench.formulations.costs import Cost
from pricebench.formulations.markets import Allocation, LargeMarket, Market
from pricebench.formulations.support.arrays import ArrayLike, Flags, Floats, Ints, floats
from pricebench.formulations.support.errors import SolveError
from pricebench.formulations.support.tolerances import BOUND_SLACK, ENVY_SLACK, FLOW_SLACK, SUM_ROUNDING
from pricebench.revenue.model.deadline import NEVER, Deadline

#: Copies by item number.
Holding = Mapping[int, float]
#: A bid's value is scaled to this in an integer program, well above HiGHS's absolute tolerances.
_SCALED_VALUE = 1e4


def flow_faults(
    market: LargeMarket, prices: Floats, flow: Floats, profit: float, welfare: float
) -> list[str]:
    """In a large market, the supply suffices and every buyer does what is best for her."""
    faults = []
    if not ((flow >= 0).all() and (prices >= 0).all()):
        faults.append("an amount or a price is negative")
    made = np.zeros(market.n_items)
    worth = paid = 0.0
    for number, demand in enumerate(market.demands):
        own = slice(market.wants.indptr[number], market.wants.indptr[number + 1])
        items, amounts = market.wants.indices[own], flow[own]
        served, lowest = float(amounts.sum()), float(prices[items].min())
        few, cheap = FLOW_SLACK * demand.population, FLOW_SLACK * demand.peak
        failures = {
            "buys an item that is not its cheapest": amounts[prices[items] > lowest + cheap].sum() > few,
            "buys more than its population": served > demand.population + few,
            "has buyers who pay above their value": served > few
            and demand.price(served - few) < lowest - cheap,
            "has buyers who would buy but are not served": served + few < demand.population
            and demand.price(served + few) > lowest + cheap,
        }
        faults += [f"type {number + 1} {failure}" for failure, found in failures.items() if found]
        made[items] += amounts
        worth += float(demand.area(served))
        paid += float(prices[items][amounts > 0] @ amounts[amounts > 0])
    if (over := np.flatnonzero(made > market.costs.supply * SUM_ROUNDING)).size:
        return [*faults, f"{made[over[0]]:.7g} of {market.items[over[0]]} is sold, above its supply"]
    cost = float(market.costs.value(made).sum())
    return faults + _sum_faults(profit, welfare, paid - cost, worth - cost, FLOW_SLACK * worth)


def auction_faults(
    values: Floats,
    sizes: Floats,
    cost: Cost,
    draws: Iterable[tuple[float, Floats, Ints]],
    profit: float,
    welfare: float,
) -> list[str]:
    """Under every coin, the supply suffices, those who gain win, and prices rise with size.

    A draw is a chance, each buyer's price, and the winners.
    """
    faults = []
    slack = 1 + BOUND_SLACK
    totals = np.zeros(3)
    by_size = np.argsort(sizes)
    same_size = np.diff(sizes[by_size]) == 0
    for number, (chance, prices, winners) in enumerate(draws, 1):
        won = np.zeros(len(values), bool)
        won[winners] = True
        smaller = prices[by_size[:-1]]
        larger = prices[by_size[1:]]
        failures = {
            "more is sold than the supply": sizes[won].sum() > cost.supply * slack,
            "a winner pays more than her value": (prices[won] > values[won] * slack).any(),
            "a loser would buy at her price": (values[~won] > prices[~won] * slack).any(),
            "prices do not rise with size": np.where(same_size, larger != smaller, larger < smaller).any(),
        }
        faults += [f"under coin {number}, {failure}" for failure, found in failures.items() if found]
        spent = cost.value(min(sizes[won].sum(), cost.supply))
        totals += chance * np.array([1, prices[won].sum() - spent, values[won].sum() - spent])
    scales = np.array([1, values.sum(), values.sum()])
    if not (np.abs(totals - [1, profit, welfare]) <= BOUND_SLACK * scales).all():
        faults.append("the chances, profit and welfare come to {:.7g}, {:.7g} and {:.7g}".format(*totals))
    return faults


def item_price_faults(
    market: Market,
    prices: Floats,
    allocation: Sequence[Holding],
    profit: float,
    welfare: float,
    envy_free: bool = True,
    order: Sequence[int] | None = None,
    limits: Floats | None = None,
) -> list[str]:
    """With an `order`, each buyer chooses among what is left of the `limits`; otherwise among everything."""
    held = _matrix(market, allocation)
    values = _values(market, held)
    payments = market.lot * (held @ prices)
    faults = _account_faults(market, held, values, payments, profit, welfare)
    if not (prices >= 0).all():
        faults.append("a price is negative or not a number")
    if order is not None and sorted(order) != list(range(market.n_buyers)):
        return [*faults, "the order does not have each buyer once"]
    in_stock = np.ones(market.bundles.nnz, bool)
    if limits is not None:
        in_stock = _in_stock(market, allocation, range(market.n_buyers) if order is None else order, limits)
    best = _by_buyer(market, _gains(market, prices, in_stock)) if envy_free else np.zeros(market.n_buyers)
    faults += _choice_faults(market, values - payments, best)
    if limits is not None and (held.sum(axis=0) > limits).any():
        faults.append("more is sold than was put on sale")
    return faults


def bundle_price_faults(
    market: Market,
    bundles: Sequence[Holding],
    prices: Floats,
    owners: Sequence[int | None],
    profit: float,
    welfare: float,
    hint: Floats | None = None,
    deadline: Deadline = NEVER,
) -> list[str]:
    """Each bundle goes to its owner, if any, and nobody would rather have another set of bundles.

    A `hint` is a price for each item. It is not trusted, and can only save integer programs.
    """
    contents = _matrix(market, bundles)
    owned = _matrix(market, [{} if owner is None else {owner: 1} for owner in owners], market.n_buyers).T
    held = csr_array(owned @ contents)
    values = _values(market, held)
    payments = owned @ prices
    faults = _account_faults(market, held, values, payments, profit, welfare)
    if (contents.sum(axis=0) > market.costs.supply).any():
        faults.append("the bundles hold more than the supply")
    utilities = values - payments
    best = np.zeros(market.n_buyers)
    if len(bundles):
        ceilings = _ceilings(market, contents, prices, hint)
        by_item = csr_array(contents.T)
        content = utilities + _slack(market)
        for bid in np.flatnonzero(ceilings > content[market.owners]).tolist():
            buyer = market.owners[bid]
            if _spread_ceiling(market, bid, by_item, prices) > content[buyer]:
                best[buyer] = max(best[buyer], _best_of_bundles(market, bid, by_item, prices, deadline))
    return faults + _choice_faults(market, utilities, best)


def share_faults(market: Market, prices: Floats, allocation: Allocation) -> list[str]:
    """Empty if the supply suffices and every buyer has one of her best choices at these finite prices."""
    bids = allocation.bids
    entries = bids[market.entry_bids] if allocation.entries is None else allocation.entries
    shares = np.r_[bids, entries]
    is_clause = np.zeros(market.n_bids, bool) if market.clauses is None else market.clauses
    failures = {
        "a price is negative or not finite": not (np.isfinite(prices) & (prices >= 0)).all(),
        "a share is not one that can be granted": (shares < 0).any()
        or (not market.divisible and (shares % 1).any()),
        "a buyer has more than one bid": (np.bincount(market.owners, bids) > 1 + ENVY_SLACK).any(),
        "an item is granted without its bid": (entries > bids[market.entry_bids] + ENVY_SLACK).any(),
        "a bundle lacks an item": ((entries < bids[market.entry_bids]) & ~is_clause[market.entry_bids]).any(),
        "more is sold than the supply": (
            market.produced(allocation) > market.costs.supply * SUM_ROUNDING
        ).any(),
    }
    if faults := [failure for failure, found in failures.items() if found]:
        return faults
    gains = -market.lot * market.bundles.data * prices[market.bundles.indices]
    if market.entry_values is not None:
        gains += market.entry_values * is_clause[market.entry_bids]
    by_bid = (
        np.bincount(market.entry_bids, gains * entries, market.n_bids) + bids * market.values * ~is_clause
    )
    utilities = floats(np.bincount(market.owners, by_bid, market.n_buyers))
    return _choice_faults(market, utilities, market.utilities(prices))


def _matrix(market: Market, holdings: Sequence[Holding], width: int | None = None) -> csr_array:
    """A row for each holding."""
    rows = np.repeat(np.arange(len(holdings)), [len(holding) for holding in holdings])
    columns = np.array([item for holding in holdings for item in holding], int)
    copies = floats([amount for holding in holdings for amount in holding.values()])
    matrix = csr_array((copies, (rows, columns)), (len(holdings), market.n_items if width is None else width))
    matrix.eliminate_zeros()
    return matrix


def _gains(market: Market, prices: Floats, available: Flags) -> Floats:
    """What each bid gains, if only some entries of the bids can be had."""
    rows = market.bundles

    def by_bid(entries: ArrayLike) -> Floats:
        return floats(np.bincount(market.entry_bids, floats(entries), market.n_bids))

    costs = market.lot * rows.data * prices[rows.indices]
    whole = np.where(by_bid(~available) > 0, 0.0, market.values - by_bid(costs))
    if market.clauses is None or market.entry_values is None:
        return whole
    return np.where(market.clauses, by_bid(np.maximum(market.entry_values - costs, 0) * available), whole)


def _by_buyer(market: Market, gains: Floats) -> Floats:
    best = np.zeros(market.n_buyers)
    np.fmax.at(best, market.owners, gains)
    return best


def _values(market: Market, held: csr_array) -> Floats:
    rows = market.bundles
    has = held[market.owners[market.entry_bids], rows.indices] if rows.nnz else np.empty(0)
    return _by_buyer(market, _gains(market, np.zeros(market.n_items), has * SUM_ROUNDING >= rows.data))


def _in_stock(market: Market, allocation: Sequence[Holding], order: Sequence[int], limits: Floats) -> Flags:
    """Whether each entry of a bid could still be had when its buyer came."""
    rows = market.bundles
    ends = rows.indptr[market.starts].tolist()
    left = floats(limits).copy()
    seen = np.zeros(rows.nnz)
    for buyer in order:
        own = slice(ends[buyer], ends[buyer + 1])
        seen[own] = left[rows.indices[own]]
        for item, copies in allocation[buyer].items():
            left[item] -= copies
    return seen >= rows.data


def _ceilings(market: Market, contents: csr_array, prices: Floats, hint: Floats | None) -> Floats:
    """The most that each bid can gain from one bundle or more.

    If every bundle costs at least some item prices plus a margin, so does every set of them.
    """
    entries = contents.tocoo()
    evenly = np.full(market.n_items, np.inf)
    np.minimum.at(evenly, entries.col, (prices / contents.sum(axis=1))[entries.row])
    on_sale = np.isfinite(evenly)
    everything = np.ones(market.bundles.nnz, bool)
    ceilings = _gains(market, evenly, everything)
    if hint is not None and (hint >= 0).all():
        margins = prices - contents @ hint
        # A bundle may be a rounding below its items' prices, which is far within the tolerance on utilities.
        if (margins >= (1 - SUM_ROUNDING) * prices).all():
            hinted = _gains(market, np.where(on_sale, hint, np.inf), everything)
            ceilings = np.minimum(ceilings, hinted - max(margins.min(), 0))
    return ceilings


def _spread_ceiling(market: Market, bid: int, by_item: csr_array, prices: Floats) -> float:
    """The most that a bid can gain, if each bundle's price is spread over the copies of it that the bid can use."""
    span = slice(market.bundles.indptr[bid], market.bundles.indptr[bid + 1])
    needs = market.bundles.data[span]
    rows = [slice(by_item.indptr[item], by_item.indptr[item + 1]) for item in market.bundles.indices[span]]
    usable = np.zeros(len(prices))
    for row, need in zip(rows, needs, strict=True):
        usable[by_item.indices[row]] += np.minimum(by_item.data[row], need)
    holders = (by_item.indices[row] for row in rows)
    costs = needs * floats([(prices[own] / usable[own]).min(initial=np.inf) for own in holders])
    if market.clauses is not None and market.entry_values is not None and market.clauses[bid]:
        return float(np.maximum(market.entry_values[span] - costs, 0).sum())
    return float(market.values[bid] - costs.sum())


def _best_of_bundles(
    market: Market, bid: int, by_item: csr_array, prices: Floats, deadline: Deadline
) -> float:
    """The cheapest cover of a bundle, or the best cover of part of a clause, as an integer program."""
    span = slice(market.bundles.indptr[bid], market.bundles.indptr[bid + 1])
    copies = market.bundles.data[span]
    value = float(market.values[bid])
    is_clause = market.clauses is not None and bool(market.clauses[bid])
    worths = market.entry_values[span] if is_clause and market.entry_values is not None else 0 * copies
    holds = by_item[market.bundles.indices[span]]
    useful = np.unique(holds.indices[prices[holds.indices] < value])
    holds = holds[:, useful]
    if not useful.size or (not is_clause and (holds.sum(axis=1) < copies).any()):
        return 0.0
    if copies.sum() == 1:
        return value - float(prices[useful].min())
    deadline.require("checking the bundle prices")
    gains = np.r_[-prices[useful], worths]
    found = milp(
        -gains * _SCALED_VALUE / value,
        integrality=1,
        bounds=Bounds(np.r_[np.zeros(len(useful)), np.full(len(copies), not is_clause)], 1),
        constraints=LinearConstraint(hstack([holds, -diags_array(copies)]), lb=0),
        options={"mip_rel_gap": 0, "time_limit": deadline.left},
    )
    if not found.success:
        raise SolveError(f"the bundle prices could not be checked: {found.message}")
    return float(gains @ found.x.round()) + (0.0 if is_clause else value)


def _slack(market: Market) -> Floats:
    return ENVY_SLACK * _by_buyer(market, market.values)


def _choice_faults(market: Market, utilities: Floats, best: Floats) -> list[str]:
    envious = np.flatnonzero(~(utilities >= best - _slack(market)))
    return [f"buyer {i + 1} has utility {utilities[i]:.7g}, and could have {best[i]:.7g}" for i in envious]


def _account_faults(
    market: Market, held: csr_array, values: Floats, payments: Floats, profit: float, welfare: float
) -> list[str]:
    sold = market.lot * held.sum(axis=0)
    if (over := np.flatnonzero(sold > market.costs.supply * SUM_ROUNDING)).size:
        return [f"{sold[over[0]]:g} copies of {market.items[over[0]]} are sold, above its supply"]
    cost = float(market.costs.value(sold).sum())
    worth = float(values.sum())
    return _sum_faults(profit, welfare, payments.sum() - cost, worth - cost, ENVY_SLACK * (worth + cost))


def _sum_faults(
    profit: float, welfare: float, real_profit: float, real_welfare: float, slack: float
) -> list[str]:
    totals = ("profit", profit, real_profit), ("welfare", welfare, real_welfare)
    return [
        f"the {name} is {real:.7g}, not {said:.7g}"
        for name, said, real in totals
        if not abs(said - real) <= slack
    ]
