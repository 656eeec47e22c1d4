"""Users' own rules: a formula, a function of the amount sold, or an object that sees each sale."""

import copy
import inspect
import json
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.callables import at_each
from pricebench.formulations.support.errors import InputError
from pricebench.online.rules.asymptotics import ratio_of_formula
from pricebench.online.rules.attributes import Attributes, NotDataError
from pricebench.online.rules.base import ItemSetting, MarketSetting, PriceRule, Rule, Schedule
from pricebench.online.rules.snapshot import restored_on_error
from pricebench.online.simulation.price_arrays import OVERSHOOT
from pricebench.online.simulation.pricing import Arrival, FixedPricing, Pricing, SalesState

#: A class is asked for the price of each of so many copies. A larger amount is priced in as many even parts.
_MOST_PARTS = 256
#: Without a lot, an amount is priced in so many even parts, each at its middle.
_PARTS = 16
#: Seeds lie below this, so that numpy's older `RandomState` takes them too.
_SEEDS = 2**32


@dataclass(frozen=True)
class PriceFormula(PriceRule):
    text: str

    def __post_init__(self) -> None:
        _formula_schedule(self.text)

    @property
    def name(self) -> str:
        return f"price:{self.text}"

    def schedule(self, setting: ItemSetting) -> Schedule:
        return _formula_schedule(self.text)

    def asymptotic_ratio(self, cost: Cost) -> float | None:
        return ratio_of_formula(self.text, cost)


def _formula_schedule(text: str) -> Schedule:
    # Imported late: it loads sympy, which most runs do without.
    from pricebench.formulations.expressions.evaluation import evaluate
    from pricebench.formulations.expressions.parsing import parse_formula

    formula = parse_formula(text)
    return lambda sold: evaluate(formula, sold)


@dataclass(frozen=True)
class PriceFunction(PriceRule):
    """Parameters named `cost`, `values`, `lot` or `beta` get the setting's. The first other gets the amount."""

    function: Callable[..., Any]
    label: str
    seed: int = 0

    @property
    def name(self) -> str:
        return self.label

    @property
    def uses_values(self) -> bool:
        return "values" in _parameters(self.function)

    def record(self) -> dict[str, Any]:
        return _own_record(self.function)

    def schedule(self, setting: ItemSetting) -> Schedule:
        known = {name: getattr(setting, name) for name in ("cost", "values", "lot", "beta")}
        known["seed"] = self.seed
        names = _parameters(self.function)
        given = {name: known[name] for name in names if name in known}
        own = [name for name in names if name not in known]
        if given and not own:
            raise InputError(f"the rule {self.name} needs a parameter for the amount sold")

        def price(sold: Any) -> Any:
            return self.function(**given, **{own[0]: sold}) if given else self.function(sold)

        return lambda sold: at_each(price, sold, f"the rule {self.name}")


@dataclass(frozen=True)
class _OwnRule(Rule):
    """A user's code that is started anew for each run. It is random if it takes a `seed`."""

    source: Any
    label: str

    @abstractmethod
    def seeded(self, market_setting: MarketSetting, seed: int) -> Pricing:
        """The prices of the run with this seed."""

    @property
    def wanted(self) -> list[str]:
        """The parameters of a class or a function. An object is already made, and is told nothing."""
        is_object = hasattr(self.source, "prices") and not inspect.isclass(self.source)
        return [] if is_object else _parameters(self.source)

    @property
    def name(self) -> str:
        return self.label

    @property
    def uses_values(self) -> bool:
        return "values" in self.wanted

    @property
    def uses_buyers(self) -> bool:
        return "buyers" in self.wanted

    @property
    def random(self) -> bool:
        return "seed" in self.wanted

    def record(self) -> dict[str, Any]:
        return _own_record(self.source)

    def start(self, market_setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        return self.seeded(market_setting, market_setting.seed)

    def starts(
        self, market_setting: MarketSetting, coins: np.random.Generator, draws: int
    ) -> Iterator[Pricing]:
        """The first run has the user's own seed, as a live seller does. The coins give the others theirs."""
        seeds = [market_setting.seed, *coins.integers(_SEEDS, size=draws - 1).tolist()]
        return (self.seeded(market_setting, seed) for seed in seeds)


class RandomFunction(_OwnRule):
    """A `PriceFunction` that takes a `seed`."""

    def seeded(self, market_setting: MarketSetting, seed: int) -> Pricing:
        return FixedPricing(PriceFunction(self.source, self.label, seed).schedules(market_setting))


class StatefulRule(_OwnRule):
    """A class or an object with `prices(sold)`, and perhaps `observe(sale)` and `arrived(arrival)`."""

    def seeded(self, market_setting: MarketSetting, seed: int) -> Pricing:
        """A class is made with those parts of the briefing that it names. An object is copied."""
        known = {name: getattr(market_setting, name) for name in ("costs", "items", "lot", "values", "beta")}
        known |= {
            "seed": seed,
            "buyers": int(market_setting.buyers) if math.isfinite(market_setting.buyers) else None,
        }
        if inspect.isclass(self.source):
            wanted = {name: known[name] for name in self.wanted if name in known}
            return OwnPricing(_guarded(self.name, lambda: self.source(**wanted)), self.name)
        return OwnPricing(_guarded(self.name, lambda: copy.deepcopy(self.source)), self.name)


def function_rule(function: Callable[..., Any], label: str) -> Rule:
    return (RandomFunction if "seed" in _parameters(function) else PriceFunction)(function, label)


class OwnPricing(Pricing):
    """A user's object during one run.

    Its prices are taken to hold until it next hears of something, so it is asked for each only once.
    A copy further on is priced by asking it about all items with that many more of each sold.
    """

    def __init__(self, own: Any, name: str) -> None:
        self.own = own
        self.name = name
        self._asked: dict[bytes, Floats] = {}
        saves_itself = all(callable(getattr(own, method, None)) for method in ("state", "restore"))
        self._attributes = None if saves_itself else Attributes(own)

    def prices(self, stock: SalesState) -> Floats:
        prices = self._ask(stock.unit * (stock.copies if stock.lot is None else np.floor(stock.copies)))
        return np.where(stock.sold < stock.paid.supply * (1 - OVERSHOOT), prices, np.inf)

    def charges(self, stock: SalesState, items: Ints, amounts: Floats) -> Floats:
        found = np.full(len(items), np.inf)
        within = stock.sold[items] + amounts <= stock.paid.supply[items] * (1 + OVERSHOOT)
        copies = stock.counted(amounts)
        for count in set(copies[within].tolist()):
            chosen = within & (copies == count)
            found[chosen] = stock.unit * self._charges_of_all(stock, count)[items[chosen]]
        return found

    def arrived(self, stock: SalesState, arrival: Arrival) -> None:
        if len(arrival.items):
            self._asked.clear()
            if hasattr(self.own, "observe"):
                _guarded(self.name, lambda: self.own.observe(arrival.sale))
        if hasattr(self.own, "arrived"):
            self._asked.clear()
            _guarded(self.name, lambda: self.own.arrived(arrival))

    @contextmanager
    def atomic(self) -> Iterator[None]:
        """An object with `state` and `restore` is put back by those, and any other by its attributes."""
        saved = None if self._attributes else copy.deepcopy(_guarded(self.name, self.own.state))
        try:
            with restored_on_error([self._asked, self.own if self._attributes else None]):
                yield
        except BaseException:
            if self._attributes is None:
                _guarded(self.name, lambda: self.own.restore(saved))
            raise

    def state(self) -> dict[str, Any]:
        """The object's state, and the prices that it has given since it last heard of something."""
        asked = [
            [np.frombuffer(sold).tolist(), [price if price < math.inf else None for price in prices.tolist()]]
            for sold, prices in self._asked.items()
        ]
        return {"own": self._own_state(), "asked": asked}

    def restore(self, stock: SalesState, state: dict[str, Any]) -> None:
        if self._attributes is None:
            _guarded(self.name, lambda: self.own.restore(state["own"]))
        else:
            self._attributes.read(state["own"])
        self._asked = {
            stock.by_item(sold).tobytes(): stock.by_item(prices, missing=math.inf)
            for sold, prices in state["asked"]
        }

    def _own_state(self) -> Any:
        if self._attributes is None:
            state = _guarded(self.name, self.own.state)
            try:
                return json.loads(json.dumps(state, allow_nan=False))
            except (TypeError, ValueError) as error:
                raise InputError(f"the state() of the rule {self.name} is not JSON data: {error}") from None
        try:
            return self._attributes.written()
        except NotDataError as error:
            raise InputError(
                f"the rule {self.name} cannot be saved, as {error}: give its class a method state() that "
                "returns JSON data, and a method restore(state) that takes them back"
            ) from None

    def _charges_of_all(self, stock: SalesState, count: float) -> Floats:
        """The sum of the prices per unit of so many more copies, for every item."""
        total = np.zeros(len(stock.copies))
        if count == 0:
            return total
        if stock.lot is None or count > _MOST_PARTS:
            parts = _PARTS if stock.lot is None else _MOST_PARTS
            # A copy is priced where it starts, which is on average half a copy before a point in it.
            back = 0.0 if stock.lot is None else 0.5
            for part in range(parts):
                total += self._ask(stock.unit * (stock.copies + count * (part + 0.5) / parts - back))
            return total * (count / parts)
        first = np.floor(stock.copies)
        end = stock.copies + count
        for step in range(int((np.ceil(end) - first).max())):
            copy = first + step
            taken = np.minimum(copy + 1, end) - np.maximum(copy, stock.copies)
            total += np.where(taken > 0, self._ask(stock.unit * copy), 0.0) * taken
        return total

    def _ask(self, sold: Floats) -> Floats:
        key = sold.tobytes()
        if key not in self._asked:
            prices = _guarded(self.name, lambda: np.broadcast_to(floats(self.own.prices(sold)), sold.shape))
            if not (prices >= 0).all():
                raise InputError(f"the rule {self.name} posts the price {prices[~(prices >= 0)][0]:g}")
            self._asked[key] = prices.copy()
        return self._asked[key]


def _own_record(code: Any) -> dict[str, Any]:
    """Only a name, by which a loaded seller checks the code that the user gives it."""
    return {"kind": "own", "name": getattr(code, "__name__", type(code).__name__)}


def _guarded(name: str, call: Callable[[], Any]) -> Any:
    try:
        return call()
    except Exception as error:
        raise InputError(f"the rule {name} fails: {error!r}") from error


def _parameters(function: Callable[..., Any]) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return []
