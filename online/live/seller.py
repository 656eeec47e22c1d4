"""Run any rule live, one buyer at a time, with the same sales as the simulator."""

import json
import math
import os
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pricebench.formulations.markets import Buyer, Market, make_market
from pricebench.formulations.markets.buyers import BuyerError, Item
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.errors import InputError, notify
from pricebench.formulations.support.output import replacing
from pricebench.formulations.support.version import __version__
from pricebench.online.guarantees.guarantee import Guarantee
from pricebench.online.live.configuration import ObservedBids, SellerConfiguration
from pricebench.online.simulation.offers import bids_in
from pricebench.online.simulation.runs import net
from pricebench.online.simulation.sales_state import Arrival, Sale
from pricebench.online.simulation.simulator import Simulator

FORMAT = "pricebench-seller/1"
Bundle = Item | Iterable[Item] | Mapping[Item, float]


@dataclass(frozen=True, eq=False)
class Receipt(Sale):
    """A `Sale` with the `bundle` that was bought: copies by item name."""

    bundle: dict[str, float]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Receipt):
            return NotImplemented
        return (self.buyer, self.bundle, self.paid) == (other.buyer, other.bundle, other.paid)

    def __repr__(self) -> str:
        bundle = ", ".join(f"{copies:.7g} {item}" for item, copies in self.bundle.items())
        return f"sold {bundle or 'nothing'} for {self.paid:.7g}"


class Seller:
    """A rule at work. `pb.seller` and `pb.load_seller` make one.

    A bundle is an item, a list of items, or a dict of copies by item. A call that raises changes nothing.
    Threads may share a seller: each call is served whole before the next.
    """

    def __init__(self, configuration: SellerConfiguration) -> None:
        self._configuration = configuration
        self._setting = setting = configuration.setting
        pricing = configuration.rule.start(setting, setting.coins())
        self._simulator = Simulator(pricing, setting.costs, setting.lot, configuration.ties)
        self._observed = ObservedBids(setting.values, configuration.largest)
        self._revenue = 0.0
        self._worth: float | None = 0.0
        self._lock = threading.RLock()
        # A rule that cannot price its first copy fails now, and not in front of a buyer.
        self._simulator.prices()

    @property
    def rule(self) -> str:
        """The rule's name."""
        return self._configuration.rule.name

    @property
    def prices(self) -> dict[str, float]:
        """The price per unit of what is sold next, by item name. It is infinite where nothing is for sale."""
        with self._whole_call():
            return self._by_name(self._simulator.prices())

    @property
    def sold(self) -> dict[str, float]:
        """The units sold so far, by item name."""
        with self._lock:
            return self._by_name(self._simulator.sales.sold)

    @property
    def arrivals(self) -> int:
        """How many buyers have come, whether they bought or not."""
        return self._simulator.sales.arrivals

    @property
    def revenue(self) -> float:
        """All payments so far."""
        return self._revenue

    @property
    def profit(self) -> float:
        """The payments less the cost of what is sold, with any salvage value of the rest."""
        with self._lock:
            return net(self._revenue, self._cost())

    @property
    def welfare(self) -> float | None:
        """The buyers' values less that cost. None once a purchase was recorded, as its value is not known."""
        with self._lock:
            return None if self._worth is None else net(self._worth, self._cost())

    @property
    def interventions(self) -> int | None:
        """For a guarded rule: the number of buyers for whom the guard moved a price."""
        return self._simulator.pricing.counts().get("interventions")

    @property
    def guarantee(self) -> Guarantee:
        """Welfare ≥ OPT/`alpha` − `beta`, on every stream that meets its `caveat`; or the `reason` for none.

        It covers the buyers so far, so a larger bid or a value outside the range changes it.
        """
        return self._observed.guarantee(self._configuration)

    def quote(self, bundle: Bundle) -> float:
        """What the next buyer would pay for a bundle; infinite if it is not for sale. This changes nothing.

        Parameters
        ----------
        bundle : item, list of items, or dict of copies by item

        Examples
        --------
        >>> import pricebench as pb
        >>> pb.seller("at-cost", {"cpu": "y^2"}).quote({"cpu": 3})
        9.0
        """
        items, amounts = self._entries(bundle)
        with self._whole_call():
            return float(self._simulator.charges(items, amounts, together=True).sum())

    def serve(self, buyer: Buyer | float) -> Receipt | None:
        """Let a buyer take the bundle that is best for her. The result is the sale, or None if she leaves.

        Parameters
        ----------
        buyer : Buyer or float
            A number is her value for one copy of the only item.

        Examples
        --------
        >>> import pricebench as pb
        >>> seller = pb.seller("markup:2", {"cpu": "y^2", "ram": "y"})
        >>> seller.serve(pb.Buyer.unit_demand({"cpu": 8, "ram": 3}))
        sold 1 cpu for 2
        """
        market = self._market_of(buyer)
        offer = bids_in(replace(market, divisible=self._setting.lot is None))
        with self._whole_call():
            observed = self._observed.after_bids(market)
            if observed.values != self._observed.values:
                notify(
                    f"a bid lies outside the range of values {self._setting.values} that the seller "
                    "was told: see what is left of its guarantee"
                )
            return self._booked(self._simulator.serve(offer, self._configuration.divisible), observed)

    def record(self, bundle: Bundle | None) -> Receipt | None:
        """Count a buyer whose bids are not seen. She paid what `quote` says; the result is that sale.

        Parameters
        ----------
        bundle : item, list of items, dict of copies by item, or None
            What she bought. None is a buyer who left.

        Examples
        --------
        >>> import pricebench as pb
        >>> seller = pb.seller("at-cost", {"cpu": "y^2"})
        >>> seller.record({"cpu": 2}), seller.record(None), seller.arrivals
        (sold 2 cpu for 4, None, 2)
        """
        items, amounts = self._entries(bundle)
        with self._whole_call():
            for item, amount, charge in zip(
                items, amounts, self._simulator.charges(items, amounts, together=True), strict=True
            ):
                if math.isinf(charge):
                    raise InputError(f"{amount:.7g} of {self._setting.items[item]!r} is not for sale")
            observed = self._observed.after_purchase(float(amounts.max(initial=0)))
            return self._booked(self._simulator.record(items, amounts), observed)

    def to_dict(self) -> dict[str, Any]:
        """The whole state as plain JSON data, for a database. `pb.load_seller` takes it back."""
        with self._lock:
            prices = [price if price < math.inf else None for price in self._simulator.prices().tolist()]
            return {
                "format": FORMAT,
                "pricebench": __version__,
                **self._configuration.record(),
                "prices": prices,
                "revenue": self._revenue,
                "worth": self._worth,
                "seen": self._observed.record(),
                "state": self._simulator.state(),
            }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state as JSON. The file is replaced whole or not at all, even if the power fails.

        Parameters
        ----------
        path : path
            `pb.load_seller` reads it, and has an example.
        """
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"a seller is saved to a path, not to {type(path).__name__}: or use to_dict()")
        with self._lock:
            text = json.dumps(self.to_dict(), allow_nan=False)
            with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
                file.write(text + "\n")
                file.flush()
                os.fsync(file.fileno())

    @classmethod
    def resumed(cls, configuration: SellerConfiguration, saved: Mapping[str, Any]) -> "Seller":
        """A seller so configured, in the state that `to_dict` gave."""
        seller = cls(configuration)
        seller._simulator.restore(saved["state"])
        seller._revenue = _finite(saved["revenue"])
        seller._worth = None if saved["worth"] is None else _finite(saved["worth"])
        seller._observed = ObservedBids.from_record(saved["seen"])
        return seller

    def __reduce__(self) -> tuple[Any, ...]:
        """A running rule holds local functions, so it is started again from its saved state."""
        return Seller.resumed, (self._configuration, self.to_dict())

    def __deepcopy__(self, memo: dict[int, Any]) -> "Seller":
        """Unlike pickling, this also copies a user's rule whose state cannot be saved."""
        twin = object.__new__(Seller)
        with self._lock:
            vars(twin).update(deepcopy(vars(self), memo | {id(self._lock): threading.RLock()}))
        return twin

    def __repr__(self) -> str:
        buyers = f"{self.arrivals:,} {'buyer' if self.arrivals == 1 else 'buyers'}"
        return f"a seller at {self.rule}, with a profit of {self.profit:.7g} after {buyers}"

    @contextmanager
    def _whole_call(self) -> Iterator[None]:
        """One call at a time, of which a rule keeps nothing if it raises."""
        with self._lock, self._simulator.pricing.atomic():
            yield

    def _market_of(self, buyer: Buyer | float) -> Market:
        """One buyer, through the checks that a market's buyers pass."""
        try:
            market = make_market(self._setting.items, [buyer], lot=self._configuration.copy)
        except BuyerError as error:
            raise InputError(error.cause) from None
        if not isinstance(market, Market):
            raise InputError("a seller serves single buyers, not buyer types")
        if self._setting.lot is not None and not market.whole_copies:
            raise InputError("this seller sells whole copies: for any amounts, make one with lot=None")
        return market

    def _entries(self, bundle: Bundle | None) -> tuple[Ints, Floats]:
        """The items of a bundle, and the units of each."""
        if bundle is None or (isinstance(bundle, Mapping | list | tuple) and not bundle):
            return np.empty(0, np.int64), np.empty(0)
        try:
            buyer = Buyer.bundles((bundle, 0.0))
        except InputError:
            raise InputError(
                f"a bundle is an item, a list of items or a dict like {{'cpu': 2}}, not {bundle!r}"
            ) from None
        row = self._market_of(buyer).bundles
        return row.indices, self._configuration.copy * floats(row.data)

    def _booked(self, arrival: Arrival, observed: ObservedBids) -> Receipt | None:
        self._observed = observed
        self._revenue += arrival.paid
        if arrival.worth is not None and self._worth is not None:
            self._worth += float(arrival.worth)
        elif len(arrival.items):
            self._worth = None
        if not len(arrival.items) and not arrival.worth:
            return None
        names = [self._setting.items[item] for item in arrival.items]
        copies = (arrival.bought / self._configuration.copy).tolist()
        return Receipt(arrival.buyer, arrival.amounts, arrival.paid, dict(zip(names, copies, strict=True)))

    def _cost(self) -> float:
        """Of production, less the salvage value of what is unsold."""
        sales = self._simulator.sales
        return float(sales.paid.value(sales.sold).sum()) - self._setting.endowment

    def _by_name(self, numbers: Floats) -> dict[str, float]:
        return dict(zip(self._setting.items, numbers.tolist(), strict=True))


def _finite(number: Any) -> float:
    if not math.isfinite(number):
        raise ValueError("a sum is not finite")
    return float(number)
