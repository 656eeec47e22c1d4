"""Users' own code as a rule: a function of the amount sold, or an object that sees each sale."""

import copy
import inspect
import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any, Self

import numpy as np

from pricebench.formulations.support.arrays import Floats, Ints, at_each, floats
from pricebench.formulations.support.errors import InputError, notify
from pricebench.formulations.support.plugins import load_plugin
from pricebench.online.rules.base import ItemSetting, MarketSetting, PriceRule, Rule, Schedule
from pricebench.online.rules.own.attributes import NotDataError, Reader, Writer, originals_in, steps_back
from pricebench.online.simulation.price_arrays import OVERSHOOT
from pricebench.online.simulation.pricing import Arrival, FixedPricing, Pricing, SalesState

#: Seeds lie below this, so that numpy's older `RandomState` takes them too.
_SEEDS = 2**32
#: A class is asked for the price of each of so many copies. A larger amount is priced in as many even parts.
_MOST_PARTS = 256
#: Without a lot, an amount is priced in so many even parts, each at its middle.
_PARTS = 16


@dataclass(frozen=True)
class UsersCode(Rule):
    """`place` is the `file.py:name` that the `source` was loaded from, if any, with an absolute path."""

    source: Any
    label: str
    place: str | None = None

    name = property(attrgetter("label"))
    uses_values = property(lambda self: "values" in _parameters(self.source))

    def record(self) -> dict[str, Any]:
        """Only a name, by which a loaded seller checks the code that the user gives it."""
        return {"kind": "own", "name": _name_of(self.source)}

    def __reduce__(self) -> tuple[Any, ...]:
        """No other process has the module of a file that was run, so that file is run again."""
        if self.place is None:
            return own_rule, (self.source, self.label)
        return _loaded_again, (self.label, self.place)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


@dataclass(frozen=True)
class PriceFunction(UsersCode, PriceRule):
    """Parameters named `cost`, `values`, `lot` or `beta` get the setting's. The first other gets the amount."""

    seed: int = 0

    def schedules(self, market_setting: MarketSetting) -> list[Schedule]:
        """Never kept, as the function may read something that has changed."""
        return [self.posted(setting) for setting in market_setting.settings]

    def schedule(self, setting: ItemSetting) -> Schedule:
        known = {name: getattr(setting, name) for name in ("cost", "values", "lot", "beta")}
        known["seed"] = self.seed
        names = _parameters(self.source)
        given = {name: known[name] for name in names if name in known}
        own = [name for name in names if name not in known]
        if given and not own:
            raise InputError(f"the rule {self.name} needs a parameter for the amount sold")

        def price(sold: Any) -> Any:
            return self.source(**given, **{own[0]: sold}) if given else self.source(sold)

        return lambda sold: at_each(price, sold, f"the rule {self.name}")


class StatefulRule(UsersCode):
    """A class or an object with `prices(sold)`, and perhaps `observe(sale)` and `arrived(arrival)`.

    It is started anew for each run, and is random if it takes a `seed`.
    """

    uses_buyers = property(lambda self: "buyers" in _parameters(self.source))
    random = property(lambda self: "seed" in _parameters(self.source))

    def start(self, market_setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        return self.seeded(market_setting, market_setting.seed)

    def starts(
        self, market_setting: MarketSetting, coins: np.random.Generator, draws: int
    ) -> Iterator[Pricing]:
        """The first run has the user's own seed, as a live seller does. The coins give the others theirs."""
        seeds = [market_setting.seed, *coins.integers(_SEEDS, size=draws - 1).tolist()]
        return (self.seeded(market_setting, seed) for seed in seeds)

    def seeded(self, market_setting: MarketSetting, seed: int) -> Pricing:
        """A class is made with those parts of the setting that it names. An object is copied."""
        if not inspect.isclass(self.source):
            return OwnPricing(self.name, lambda: copy.deepcopy(self.source))
        known = {name: getattr(market_setting, name) for name in ("costs", "items", "lot", "values", "beta")}
        known["seed"] = seed
        known["buyers"] = int(market_setting.buyers) if math.isfinite(market_setting.buyers) else None
        wanted = {name: known[name] for name in _parameters(self.source) if name in known}
        return OwnPricing(self.name, lambda: self.source(**wanted))


class RandomFunction(StatefulRule):
    """A `PriceFunction` that takes a `seed`, which is all its state."""

    def seeded(self, market_setting: MarketSetting, seed: int) -> Pricing:
        return FixedPricing(PriceFunction(self.source, self.label, seed=seed).schedules(market_setting))


def own_rule(given: Any, label: str | None = None, place: str | None = None) -> Rule:
    label = label or _name_of(given)
    if callable(getattr(given, "prices", None)):
        return StatefulRule(given, label, place)
    if callable(given) and not isinstance(given, type):
        return (RandomFunction if "seed" in _parameters(given) else PriceFunction)(given, label, place)
    raise InputError(
        f"{label} is not a rule: give a function of the amount sold, or an object with prices(sold)"
    )


def _loaded_again(label: str, place: str) -> Rule:
    return own_rule(load_plugin(place), label, place)


def _name_of(code: Any) -> str:
    return getattr(code, "__name__", type(code).__name__)


def _parameters(code: Any) -> list[str]:
    """Those of a class or a function. An object is already made, and is told nothing."""
    if hasattr(code, "prices") and not inspect.isclass(code):
        return []
    try:
        return list(inspect.signature(code).parameters)
    except (TypeError, ValueError):
        return []


class OwnPricing(Pricing):
    """The object's prices are taken to hold until it next hears of something, so it is asked for each only once.
    A copy further on is priced by asking it about all items with that many more of each sold.
    """

    def __init__(self, name: str, make: Callable[[], Any]) -> None:
        self.name = name
        self.own = self._call(make)
        self._asked: dict[bytes, Floats] = {}
        self._saves_itself = all(callable(getattr(self.own, method, None)) for method in ("state", "restore"))
        self._originals = [] if self._saves_itself else originals_in(self.own)

    def prices(self, sales: SalesState) -> Floats:
        prices = self._ask(sales.unit * (sales.copies if sales.lot is None else np.floor(sales.copies)))
        return np.where(sales.sold < sales.paid.supply * (1 - OVERSHOOT), prices, np.inf)

    def charges(self, sales: SalesState, items: Ints, amounts: Floats) -> Floats:
        found = np.full(len(items), np.inf)
        within = sales.sold[items] + amounts <= sales.paid.supply[items] * (1 + OVERSHOOT)
        copies = sales.counted(amounts)
        for count in set(copies[within].tolist()):
            chosen = within & (copies == count)
            found[chosen] = sales.unit * self._charges_of_all(sales, count)[items[chosen]]
        return found

    def arrived(self, sales: SalesState, arrival: Arrival) -> None:
        if len(arrival.items):
            self._asked.clear()
            if hasattr(self.own, "observe"):
                self._call(self.own.observe, arrival.sale)
        if hasattr(self.own, "arrived"):
            self._asked.clear()
            self._call(self.own.arrived, arrival)

    def carry_on(self, old: Self, sales: SalesState, origins: Ints) -> None:
        if hasattr(self.own, "carry_on"):
            self._call(self.own.carry_on, old.own, origins)
        elif sales.arrivals and (hasattr(self.own, "observe") or hasattr(self.own, "arrived")):
            notify(
                f"the rule {self.name} is made anew whenever the seller's items, slots or costs change, and forgets "
                "what it has heard: give its class a method carry_on(old, origins)"
            )

    @contextmanager
    def atomic(self) -> Iterator[None]:
        """An object with `state` and `restore` is put back by those, and any other by its attributes."""
        undo = list(steps_back([self._asked, None if self._saves_itself else self.own]))
        if self._saves_itself:
            undo.append(partial(self._call, self.own.restore, copy.deepcopy(self._call(self.own.state))))
        try:
            yield
        except BaseException:
            for step in undo:
                step()
            raise

    def state(self) -> dict[str, Any]:
        """The object's state, and the prices that it has given since it last heard of something."""
        asked = [
            [np.frombuffer(sold).tolist(), [price if price < math.inf else None for price in prices.tolist()]]
            for sold, prices in self._asked.items()
        ]
        return {"own": self._own_state(), "asked": asked}

    def restore(self, sales: SalesState, state: dict[str, Any]) -> None:
        if self._saves_itself:
            self._call(self.own.restore, state["own"])
        else:
            Reader(self._originals).read(state["own"])
        self._asked = {
            sales.by_item(sold).tobytes(): sales.by_item(prices, missing=math.inf)
            for sold, prices in state["asked"]
        }

    def _own_state(self) -> Any:
        if self._saves_itself:
            state = self._call(self.own.state)
            try:
                return json.loads(json.dumps(state, allow_nan=False))
            except (TypeError, ValueError) as error:
                raise InputError(f"the state() of the rule {self.name} is not JSON data: {error}") from None
        try:
            return Writer(self._originals).write(self.own, "self")
        except NotDataError as error:
            raise InputError(
                f"the rule {self.name} cannot be saved, as {error}: give its class a method state() that "
                "returns JSON data, and a method restore(state) that takes them back"
            ) from None

    def _charges_of_all(self, sales: SalesState, count: float) -> Floats:
        """The sum of the prices per unit of so many more copies, for every item."""
        total = np.zeros(len(sales.copies))
        if count == 0:
            return total
        if sales.lot is None or count > _MOST_PARTS:
            parts = _PARTS if sales.lot is None else _MOST_PARTS
            # A copy is priced where it starts, which is on average half a copy before a point in it.
            back = 0.0 if sales.lot is None else 0.5
            for part in range(parts):
                total += self._ask(sales.unit * (sales.copies + count * (part + 0.5) / parts - back))
            return total * (count / parts)
        first = np.floor(sales.copies)
        end = sales.copies + count
        for step in range(int((np.ceil(end) - first).max())):
            copy = first + step
            taken = np.minimum(copy + 1, end) - np.maximum(copy, sales.copies)
            total += np.where(taken > 0, self._ask(sales.unit * copy), 0.0) * taken
        return total

    def _ask(self, sold: Floats) -> Floats:
        key = sold.tobytes()
        if key not in self._asked:
            prices = self._call(lambda: np.broadcast_to(floats(self.own.prices(sold)), sold.shape))
            if not (prices >= 0).all():
                raise InputError(f"the rule {self.name} posts the price {prices[~(prices >= 0)][0]:g}")
            self._asked[key] = prices.copy()
        return self._asked[key]

    def _call(self, users_code: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return users_code(*arguments)
        except Exception as error:
            raise InputError(f"the rule {self.name} fails: {error!r}") from error
