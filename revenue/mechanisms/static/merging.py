"""Envy-free bundle prices that keep half of any allocation's welfare, by merging bundles and raising prices.

Each bundle of the allocation starts at half of its value. Prices only rise, and what has sold stays sold.
A buyer demands the set of bundles that she likes best. With several copies of an item, finding it is set cover,
which is solved by branch and bound.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.tolerances import TIE
from pricebench.revenue.mechanisms.static.instance import Offer, Valuation
from pricebench.revenue.model.deadline import Deadline
from pricebench.revenue.model.packing import Bundle


class BundleSale(NamedTuple):
    """No bundle costs less than its items do at the `item_prices`, if there are any."""

    bundles: list[Bundle]
    prices: list[float]
    owners: list[int | None]
    item_prices: Floats | None = None


class BundleChoice(NamedTuple):
    """A utility, and the numbers of the bundles that give it."""

    utility: float
    bundles: frozenset[int]


_NOTHING = BundleChoice(0.0, frozenset())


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
        # For each buyer in the auction: her bundle, and the rise at which it would leave her nothing.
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
        """Of rises that tie but for rounding, one that ends the auction comes first."""
        goes_on = len(choice.bundles) == 1 and min(choice.bundles) in self.owners
        return round(rise / self.tick), goes_on, buyer, rise, choice


class _Option(NamedTuple):
    """A bundle, and what it holds of the items that one offer needs."""

    price: float
    number: int
    holds: Bundle


class BundleMenu:
    """Numbered `bundles` with their `prices`. Buyers see only those that are on show."""

    def __init__(self, bundles: dict[int, Bundle], prices: dict[int, float], deadline: Deadline) -> None:
        self.bundles = bundles
        self.prices = prices
        self.deadline = deadline
        self._holders: defaultdict[int, set[int]] = defaultdict(set)
        for number in bundles:
            self.show(number)

    def show(self, number: int) -> None:
        for item in self.bundles[number]:
            self._holders[item].add(number)

    def hide(self, number: int) -> None:
        for item in self.bundles[number]:
            self._holders[item].discard(number)

    def merge(self, numbers: Iterable[int]) -> int:
        """Make one bundle of these, at the sum of their prices, and return its number."""
        kept, *others = sorted(numbers)
        for number in others:
            self.hide(number)
            self.prices[kept] += self.prices.pop(number)
            for item, copies in self.bundles.pop(number).items():
                self.bundles[kept][item] = self.bundles[kept].get(item, 0) + copies
        self.show(kept)
        return kept

    def best_set(self, offers: Iterable[Offer], best: BundleChoice = _NOTHING) -> BundleChoice:
        """The best choice for these offers, if it beats the given one by more than rounding."""
        for offer in offers:
            if options := self._options(offer, offer.value - best.utility):
                best = self._search(offer, offer.bundle, options, _NOTHING, best)
        return best

    def _options(self, offer: Offer, budget: float) -> list[_Option]:
        """From the cheapest. Of bundles that hold the same, only as many as could be of use."""
        numbers: set[int] = set()
        for item in offer.bundle:
            affordable = [number for number in self._holders[item] if self.prices[number] < budget]
            if not affordable and offer.worths is None:
                return []
            numbers.update(affordable)
        options = []
        alike: defaultdict[tuple[tuple[int, int], ...], int] = defaultdict(int)
        most = max(offer.bundle.values())
        for price, number in sorted((self.prices[number], number) for number in numbers):
            holds = _useful(self.bundles[number], offer.bundle)
            kind = tuple(holds.items())
            alike[kind] += 1
            if alike[kind] <= most:
                options.append(_Option(price, number, holds))
        return options

    def _search(
        self, offer: Offer, missing: Bundle, options: list[_Option], taken: BundleChoice, best: BundleChoice
    ) -> BundleChoice:
        """`taken` has the bundles so far, and their price as a utility. `missing` is what the offer still lacks."""
        self.deadline.require("bundle-pricing")
        slack = TIE * offer.value
        lacking = sum(offer.worths[item] for item in missing) if offer.worths is not None else math.inf
        utility = offer.value + taken.utility - (lacking if missing else 0.0)
        if utility > best.utility + slack:
            best = BundleChoice(utility, taken.bundles)
        options = [
            option._replace(holds=holds) for option in options if (holds := _useful(option.holds, missing))
        ]
        while (
            options
            and offer.value + taken.utility - _least_loss(offer, missing, options) > best.utility + slack
        ):
            chosen = _next_option(missing, options)
            left = {item: need - chosen.holds.get(item, 0) for item, need in missing.items()}
            left = {item: need for item, need in left.items() if need}
            with_it = BundleChoice(taken.utility - chosen.price, taken.bundles | {chosen.number})
            best = self._search(
                offer, left, [other for other in options if other is not chosen], with_it, best
            )
            # Whoever goes without it has no use for a dearer bundle that holds the same.
            options = [other for other in options if other.holds != chosen.holds]
        return best


def _useful(bundle: Mapping[int, int], needed: Bundle) -> Bundle:
    return {item: min(bundle[item], need) for item, need in needed.items() if item in bundle}


def _least_loss(offer: Offer, missing: Bundle, options: list[_Option]) -> float:
    """What getting or forgoing the missing copies must cost, if a bundle's price is spread over its useful ones."""
    rates = sorted((option.price / sum(option.holds.values()), k) for k, option in enumerate(options))
    left = dict(missing)
    losses = dict.fromkeys(missing, 0.0)
    for rate, k in rates:
        for item, copies in options[k].holds.items():
            used = min(copies, left[item])
            losses[item] += rate * used
            left[item] -= used
    if offer.worths is None:
        return math.inf if any(left.values()) else sum(losses.values())
    return sum(
        offer.worths[item] if left[item] else min(loss, offer.worths[item]) for item, loss in losses.items()
    )


def _next_option(missing: Bundle, options: list[_Option]) -> _Option:
    """The best buy among those that hold the scarcest item."""
    holders = [[option for option in options if item in option.holds] for item in missing]
    scarcest = min((own for own in holders if own), key=len)
    return min(scarcest, key=lambda option: option.price / sum(option.holds.values()))
