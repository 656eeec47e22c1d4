"""One envy-free price for m copies of one item.

Anshelevich and Sekar, Theorem 5.2 and appendix F, with γ = ⌈log m⌉. Upper bound: 8γ on revenue,
against the starting allocation, if m ≥ 2 and no buyer gains from more than half of the copies.
"""

from bisect import bisect_left

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import log2_ceiling
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.formulations.support.tolerances import TIE
from pricebench.revenue.mechanisms import MechanismRun
from pricebench.revenue.mechanisms.outcome import Bound, RevenueGuarantee
from pricebench.revenue.mechanisms.static.charging import Round
from pricebench.revenue.mechanisms.static.instance import ItemSale, StaticInstance, Valuation
from pricebench.revenue.mechanisms.static.result import StaticOutcome, item_outcome
from pricebench.revenue.mechanisms.static.starts import StartLike, starting_allocation
from pricebench.revenue.model.packing import Bundle
from pricebench.revenue.model.ties import first_best

#: A buyer's value for each number of copies that she bids on, and for none.
Menu = dict[int, float]


def multi_unit(market: Market, run: MechanismRun, *, start: StartLike = "auto") -> StaticOutcome:
    if market.n_items != 1:
        raise NotApplicableError(f"multi-unit sells copies of one item, and this market has {market.n_items}")
    instance = StaticInstance.of(market, run)
    copies = int(instance.stock[0])
    gamma = max(log2_ceiling(copies), 1)
    first = starting_allocation(instance, start)
    menus = [_menu(buyer) for buyer in instance.buyers]
    clearing = _clearing_price(menus, copies)
    benchmark = first.allocation
    rounds, sales = [], []
    for t in range(1, gamma + 1):
        held = float(instance.sold(benchmark)[0])
        welfare = instance.welfare(benchmark)
        asked = welfare / (2 * gamma * max(held, 1))
        # Case I is a price that has to be raised to fit the supply.
        raised = asked < clearing * (1 - TIE)
        if t == gamma and not raised:
            asked = max((menu.get(1, 0.0) for menu in menus), default=0.0) or asked
        price = float(max(asked, clearing))
        benchmark = _filled(menus, price, copies)
        sale = ItemSale(instance, np.array([price]), benchmark)
        sales.append(sale)
        rounds.append(Round.of(sale, welfare))
        if raised or 2 * sale.sold[0] >= held:
            break
    revenues = [each.revenue for each in rounds]
    chosen = first_best(revenues) if run.richest else len(rounds) - 1
    bound = Bound("revenue ≥ benchmark / 8γ", revenues[chosen], first.welfare / (8 * gamma))
    guarantee = RevenueGuarantee(
        "Anshelevich and Sekar, Theorem 5.2", first.name, first.welfare, [bound], _unmet(menus, copies)
    )
    return item_outcome(sales, rounds, chosen, guarantee)


def _menu(buyer: Valuation) -> Menu:
    """More copies are never worth less."""
    menu = {0: 0.0}
    most = 0.0
    for size, value in sorted((offer.bundle[0], offer.value) for offer in buyer.offers):
        most = menu[size] = max(most, value)
    return menu


def _unmet(menus: list[Menu], copies: int) -> list[str]:
    if copies < 2:
        return ["there are fewer than 2 copies"]
    for number, menu in enumerate(menus, 1):
        if max(menu.values()) > max(value for size, value in menu.items() if 2 * size <= copies):
            return [f"buyer {number} gains from more than half of the copies"]
    return []


def _best_sizes(menu: Menu, price: float) -> list[int]:
    least = max(value - price * size for size, value in menu.items()) - TIE * max(menu.values())
    return sorted(size for size, value in menu.items() if value - price * size >= least)


def _clearing_price(menus: list[Menu], copies: int) -> float:
    """The least price at which the buyers can be content with the supply: one at which somebody ties."""
    slopes = {
        (menu[more] - menu[less]) / (more - less)
        for menu in menus
        for more in menu
        for less in menu
        if less < more
    }
    prices = sorted(slopes | {0.0})

    def fits(price: float) -> bool:
        return sum(_best_sizes(menu, price)[0] for menu in menus) <= copies

    return prices[bisect_left(prices, True, key=fits)]


def _filled(menus: list[Menu], price: float, copies: int) -> list[Bundle]:
    """Each buyer's smallest best choice, raised to a larger one wherever that still fits."""
    choices = [_best_sizes(menu, price) for menu in menus]
    left = copies - sum(sizes[0] for sizes in choices)
    allocation = []
    for sizes in choices:
        size = max(size for size in sizes if size - sizes[0] <= left)
        left -= size - sizes[0]
        allocation.append({0: size} if size else {})
    return allocation
