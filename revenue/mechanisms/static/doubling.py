"""Two mechanisms that double a price in each round, and keep the first outcome that earns enough."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from pricebench.formulations.markets import Market
from pricebench.formulations.programs.coefficients import selection
from pricebench.formulations.support.arrays import ArrayLike, Floats, floats, log2_ceiling
from pricebench.formulations.support.errors import InputError, NotApplicableError, PricebenchError, SolveError
from pricebench.formulations.support.plugins import load_plugin
from pricebench.formulations.support.tolerances import ENVY_SLACK, EXACT
from pricebench.revenue.checker import item_price_faults
from pricebench.revenue.mechanisms import MechanismRun
from pricebench.revenue.mechanisms.outcome import RevenueGuarantee
from pricebench.revenue.mechanisms.static.charging import Round, select
from pricebench.revenue.mechanisms.static.instance import ItemSale, StaticInstance, Valuation
from pricebench.revenue.mechanisms.static.result import StaticOutcome, item_outcome
from pricebench.revenue.mechanisms.static.starts import starting_allocation
from pricebench.revenue.model.deadline import NEVER, Deadline
from pricebench.revenue.model.packing import Bundle, Packing, stocked

#: Maps a market to envy-free item prices, and each buyer's copies by item number.
BlackBox = Callable[[Market], tuple[ArrayLike, Sequence[Mapping[int, int]]]]


def uniform_price(market: Market, run: MechanismRun, *, welfare_factor: float = 1.5) -> StaticOutcome:
    """One price for every item, under an unlimited supply and for any valuations.

    The row of Anshelevich and Sekar's Table 1 that they credit to Balcan, Blum and Mansour; docs/revenue.md
    derives it. Upper bounds: 2 on welfare and 8γ on revenue, against the optimal welfare, for γ prices.
    """
    instance = StaticInstance.of(market, run)
    if (instance.sold([buyer.most_wanted for buyer in instance.buyers]) > instance.stock).any():
        raise NotApplicableError(
            "uniform-price assumes an unlimited supply, and these buyers could run out of one"
        )
    free = instance.simultaneous(np.zeros(market.n_items))
    best = free.welfare
    highest = max(map(Valuation.value, instance.buyers, free.allocation), default=0.0)
    # At the lowest price, all that is wanted for free costs a quarter of the optimum at most.
    count = max(log2_ceiling(4 * highest * free.sold.sum() / best), 1) if best else 1
    scale = np.outer(highest / 2.0 ** np.arange(count, 0, -1), np.ones(market.n_items))
    sales = [instance.simultaneous(prices) for prices in scale]
    rounds = [Round.of(sale) for sale in sales]
    chosen, promises, charges = select(rounds, 2, welfare_factor, run.richest, best, loss=4 / 3)
    guarantee = RevenueGuarantee(
        "Anshelevich and Sekar, Claim 2.2", "optimal welfare", best, promises + charges
    )
    return item_outcome(sales, rounds, chosen, guarantee)


def walrasian(
    market: Market, reserve: float = 0.0, deadline: Deadline = NEVER
) -> tuple[Floats, list[Bundle]]:
    """An optimal allocation, and the least prices from the `reserve` up at which every buyer likes hers best."""
    packing = Packing(market, deadline, reserve)
    stock = market.costs.supply
    shares, prices = packing.equilibrium(stock)
    if (shares % 1).any():
        # Any equilibrium is supported by these prices too, so it has only choices that are best at them.
        least, most = packing.near_best(prices, ENVY_SLACK)
        enough = float(packing.values @ shares) * (1 - 1e-12)
        whole = packing.whole(stock, [packing.values], shares, enough, least=least, most=most)
        shares = whole.shares
        if packing.prices(shares, stock) is None:
            if whole.timed_out:
                raise SolveError(
                    "the search for a Walrasian equilibrium did not end in time: raise --time-limit"
                )
            raise NotApplicableError(
                "the market has no Walrasian equilibrium, as happens beyond gross substitutes"
            )
    return prices + reserve, packing.bundles(shares)


def price_doubling(
    market: Market,
    run: MechanismRun,
    *,
    welfare_factor: float = 1.5,
    black_box: BlackBox | str = walrasian,
    approximation: float = 1.0,
) -> StaticOutcome:
    """Run a welfare mechanism, the `black_box`, over a reserve price that doubles.

    Anshelevich and Sekar, Theorem 3.1, with γ = 1 + ⌈log αmk⌉ and k + 1 dummy buyers for each item.
    Upper bounds: 3α on welfare and 12αγ on revenue, against the optimal welfare. The built-in black box
    finds the least Walrasian prices (α = 1), which exist for gross substitutes and may not beyond them.
    `welfare_factor` is Claim 2.2's c, and `approximation` the α that the black box is said to have.
    """
    if not 1 <= approximation < np.inf:
        raise InputError(f"a black box's approximation factor must be at least 1, not {approximation:g}")
    instance = StaticInstance.of(market, run)
    box = load_plugin(black_box) if isinstance(black_box, str) else black_box
    best = starting_allocation(instance)
    copies = max(float(instance.stock.sum()), 1.0)
    # Copies that no bid asks for would only add dummies.
    stock = np.minimum(instance.stock, market.demand)
    first = best.welfare if box is walrasian else _sale(instance, stock, box, 0.0).welfare
    reserves = (first / (2 * copies) * 2.0 ** np.arange(1 + log2_ceiling(approximation * copies))).tolist()
    sales = [_sale(instance, stock, box, reserve) for reserve in reserves]
    rounds = [Round.of(sale) for sale in sales]
    chosen, promises, charges = select(
        rounds, 2, welfare_factor, run.richest, best.welfare, loss=2 * approximation
    )
    unmet = []
    if first * approximation < best.welfare * (1 - EXACT):
        unmet.append(f"the black box has less than 1/{approximation:g} of the optimum")
    for reserve, sale in zip(reserves, sales, strict=True):
        faults = item_price_faults(instance.market, sale.prices, sale.allocation, sale.revenue, sale.welfare)
        if faults or (sale.prices < reserve * (1 - ENVY_SLACK)).any():
            unmet.append(f"the black box is not envy-free at the reserve {reserve:.6g}")
        elif ((sale.prices > reserve * (1 + ENVY_SLACK)) & (sale.sold < stock)).any():
            unmet.append(f"the black box leaves an item unsold above the reserve {reserve:.6g}")
    bounds = promises + charges
    guarantee = RevenueGuarantee("Anshelevich and Sekar, Theorem 3.1", best.name, best.welfare, bounds, unmet)
    return item_outcome(sales, rounds, chosen, guarantee)


def _sale(instance: StaticInstance, stock: Floats, box: Callable[[Market], Any], reserve: float) -> ItemSale:
    """The black box's outcome without the dummies, whose copies go to any buyer who ties with them."""
    deadline = instance.run.deadline
    deadline.for_steps.require("price-doubling")
    market = stocked(instance.market, stock)
    try:
        # To Walrasian prices the dummies are a floor and nothing else, so they need not be made.
        if box is walrasian:
            prices, bundles = walrasian(market, reserve, deadline)
        else:
            prices, bundles = box(_with_dummies(market, stock, reserve))
        prices = floats(prices).reshape(len(stock))
        buyers = range(market.n_buyers)
        sold = [{int(j): int(copies) for j, copies in bundles[i].items()} for i in buyers]
        return ItemSale(instance, prices, instance.topped_up(sold, prices, stock, buyers))
    except NotApplicableError as error:
        raise NotApplicableError(f"at the reserve price {reserve:.6g}, {error}") from None
    except PricebenchError:
        raise
    except Exception as error:
        raise InputError(
            f"the black box must return prices and a bundle for each buyer: {error!r}"
        ) from error


def _with_dummies(market: Market, stock: Floats, reserve: float) -> Market:
    items = np.repeat(np.arange(market.n_items), stock.astype(int) + 1)
    return Market(
        market.items,
        market.costs,
        np.r_[market.starts, market.n_bids + np.arange(1, len(items) + 1)],
        csr_array(vstack([market.bundles, selection(items, market.n_items)], format="csr")),
        np.r_[market.values, np.full(len(items), reserve)],
        None if market.clauses is None else np.r_[market.clauses, np.zeros(len(items), bool)],
        None if market.entry_values is None else np.r_[market.entry_values, np.zeros(len(items))],
    )
