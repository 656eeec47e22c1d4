"""Envy-free bundle prices that keep half of any allocation's welfare, by merging bundles and raising prices.

Each bundle of the allocation starts at half of its value. Prices only rise, and what has sold stays sold.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.tolerances import TIE
from pricebench.revenue.mechanisms.static.covers import NOTHING, BundleChoice, BundleMenu
from pricebench.revenue.model.deadline import Deadline
from pricebench.revenue.model.valuations import Bundle, Offer, Valuation


class BundleSale(NamedTuple):
    """No bundle costs less than its items do at the `item_prices`, if there are any."""

    bundles: list[Bundle]
    prices: list[float]
    owners: list[int | None]
    item_prices: Floats | None = None


def merged_sale(
    buyers: Sequence[Valuation], allocation: Sequence[Bundle], deadline: Deadline, *, eager: bool
) -> BundleSale:
    """If `eager`, prices rise after every sale. That is slower, but earns more, since nobody merges bundles cheaply."""
    auction = _Auction(buyers, allocation, deadline)
    # The allocation's own buyers come first, since they are the likeliest to stay.
    waiting = sorted(range(len(buyers)), key=lambda buyer: buyer in auction.menu.bundles)
    while waiting:
        deadline.require("bundle-pricing")
        buyer = waiting.pop()
        waiting += auction.admit(buyer)
        if eager and buyer in auction.owners.values():
            auction.raise_prices()
    auction.raise_prices()
    menu = auction.menu
    owners = [auction.owners.get(number) for number in menu.bundles]
    return BundleSale(list(menu.bundles.values()), [menu.prices[number] for number in menu.bundles], owners)


class _Auction:
    def __init__(self, buyers: Sequence[Valuation], allocation: Sequence[Bundle], deadline: Deadline) -> None:
        self.buyers = buyers
        values = [buyer.value(bundle) for buyer, bundle in zip(buyers, allocation, strict=True)]
        bundles = {buyer: dict(allocation[buyer]) for buyer, value in enumerate(values) if value}
        self.menu = BundleMenu(bundles, {number: values[number] / 2 for number in bundles}, deadline)
        #: The buyer of each sold bundle.
        self.owners: dict[int, int] = {}
        self.tick = TIE * max(values, default=0.0) or 1.0

    def admit(self, newcomer: int) -> list[int]:
        """Give her what she wants, and return the buyers who lose their bundles to a merger.

        As in the Hungarian method, the prices of contested bundles rise together, until one of their buyers
        would as soon have nothing, an unsold bundle or several.
        """
        menu = self.menu
        first = menu.best_set(self.buyers[newcomer].offers)
        # For each buyer in the contest: her bundle, and the rise at which it would leave her nothing.
        held: dict[int, int | None] = {newcomer: None}
        limits = {newcomer: first.utility}
        # For each contested bundle: the rise at which it joined, and who wants it.
        contested: dict[int, tuple[float, int]] = {}
        queue = [self._entry(0.0, newcomer, first)]
        while True:
            *_, buyer, rise, choice = heapq.heappop(queue)
            rivals = [buyer]
            if choice.bundles.isdisjoint(contested):
                if len(choice.bundles) != 1 or (number := min(choice.bundles)) not in self.owners:
                    break
                owner = self.owners[number]
                contested[number] = rise, buyer
                held[owner] = number
                limits[owner] = rise + self._utility(number)
                menu.hide(number)
                rivals.append(owner)
            for rival in rivals:
                other = menu.best_set(self.buyers[rival].offers)
                heapq.heappush(queue, self._entry(max(limits[rival] - other.utility, rise), rival, other))

        for number, (joined, _) in contested.items():
            menu.prices[number] += max(rise - joined, 0.0)
            menu.show(number)
        displaced = [self.owners.pop(number) for number in sorted(choice.bundles) if number in self.owners]
        if choice.bundles:
            self.owners[menu.merge(choice.bundles)] = buyer
        while (freed := held[buyer]) is not None:
            buyer = self.owners[freed] = contested[freed][1]
        return displaced

    def raise_prices(self) -> None:
        """Raise all sold bundles together, and fix each when its owner would as soon have some of the fixed."""
        menu = self.menu
        wanting: defaultdict[int, list[tuple[int, Offer]]] = defaultdict(list)
        for number, owner in self.owners.items():
            menu.hide(number)
            for offer in self.buyers[owner].offers:
                for item in offer.bundle:
                    wanting[item].append((number, offer))
        utilities = {number: self._utility(number) for number in self.owners}
        others = {number: menu.best_set(self.buyers[owner].offers) for number, owner in self.owners.items()}
        queue = [(utilities[number] - other.utility, number) for number, other in others.items()]
        heapq.heapify(queue)
        while queue:
            rise, fixed = heapq.heappop(queue)
            if others.pop(fixed, None) is None:
                continue
            menu.prices[fixed] += max(rise, 0.0)
            menu.show(fixed)
            for item in menu.bundles[fixed]:
                for number, offer in wanting[item]:
                    if number not in others or offer.value - menu.prices[fixed] <= others[number].utility:
                        continue
                    others[number] = menu.best_set([offer], others[number])
                    heapq.heappush(queue, (utilities[number] - others[number].utility, number))

    def _utility(self, number: int) -> float:
        return self.buyers[self.owners[number]].value(self.menu.bundles[number]) - self.menu.prices[number]

    def _entry(
        self, rise: float, buyer: int, choice: BundleChoice
    ) -> tuple[int, bool, int, float, BundleChoice]:
        """Of rises that tie but for rounding, one that ends the contest comes first."""
        goes_on = choice != NOTHING and len(choice.bundles) == 1 and min(choice.bundles) in self.owners
        return round(rise / self.tick), goes_on, buyer, rise, choice
