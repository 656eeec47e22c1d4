"""A buyer's demand when only whole bundles are for sale: the set of them that she likes best.

With several copies of an item this is set cover, which is solved by branch and bound.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pricebench.formulations.support.tolerances import TIE
from pricebench.revenue.model.deadline import Deadline
from pricebench.revenue.model.valuations import Bundle, Offer


class BundleChoice(NamedTuple):
    """A utility, and the numbers of the bundles that give it."""

    utility: float
    bundles: frozenset[int]


NOTHING = BundleChoice(0.0, frozenset())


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

    def best_set(self, offers: Iterable[Offer], best: BundleChoice = NOTHING) -> BundleChoice:
        """The best choice for these offers, if it beats the given one by more than rounding."""
        for offer in offers:
            if options := self._options(offer, offer.value - best.utility):
                best = self._search(offer, offer.bundle, options, BundleChoice(0.0, frozenset()), best)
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
