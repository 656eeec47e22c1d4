"""Users' own rules: a formula, a function of the amount sold, or an object that sees each sale."""

import copy
import inspect
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.support.callables import at_each
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.plugins import load_plugin
from pricebench.online.rules.asymptotics import ratio_of_formula
from pricebench.online.rules.base import ItemSetting, MarketSetting, PriceRule, Rule, Schedule
from pricebench.online.rules.own.pricing import OwnPricing, users_call
from pricebench.online.simulation.pricing import FixedPricing, Pricing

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
class _UsersCode(Rule):
    """`place` is the `file.py:name` that the `source` was loaded from, if any, with an absolute path."""

    source: Any
    label: str
    place: str | None = None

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
class PriceFunction(_UsersCode, PriceRule):
    """Parameters named `cost`, `values`, `lot` or `beta` get the setting's. The first other gets the amount."""

    seed: int = 0

    def schedules(self, market_setting: MarketSetting) -> list[Schedule]:
        """Never kept, as the function may read something that has changed."""
        return [self.posted(setting) for setting in market_setting.settings]

    def schedule(self, setting: ItemSetting) -> Schedule:
        known = {name: getattr(setting, name) for name in ("cost", "values", "lot", "beta")}
        known["seed"] = self.seed
        names = self.wanted
        given = {name: known[name] for name in names if name in known}
        own = [name for name in names if name not in known]
        if given and not own:
            raise InputError(f"the rule {self.name} needs a parameter for the amount sold")

        def price(sold: Any) -> Any:
            return self.source(**given, **{own[0]: sold}) if given else self.source(sold)

        return lambda sold: at_each(price, sold, f"the rule {self.name}")


class _Seeded(_UsersCode):
    """Code that is started anew for each run. It is random if it takes a `seed`."""

    @abstractmethod
    def seeded(self, market_setting: MarketSetting, seed: int) -> Pricing:
        """The prices of the run with this seed."""

    @property
    def uses_buyers(self) -> bool:
        return "buyers" in self.wanted

    @property
    def random(self) -> bool:
        return "seed" in self.wanted

    def start(self, market_setting: MarketSetting, coins: np.random.Generator) -> Pricing:
        return self.seeded(market_setting, market_setting.seed)

    def starts(
        self, market_setting: MarketSetting, coins: np.random.Generator, draws: int
    ) -> Iterator[Pricing]:
        """The first run has the user's own seed, as a live seller does. The coins give the others theirs."""
        seeds = [market_setting.seed, *coins.integers(_SEEDS, size=draws - 1).tolist()]
        return (self.seeded(market_setting, seed) for seed in seeds)


class RandomFunction(_Seeded):
    """A `PriceFunction` that takes a `seed`."""

    def seeded(self, market_setting: MarketSetting, seed: int) -> Pricing:
        return FixedPricing(PriceFunction(self.source, self.label, seed=seed).schedules(market_setting))


class StatefulRule(_Seeded):
    """A class or an object with `prices(sold)`, and perhaps `observe(sale)` and `arrived(arrival)`."""

    def seeded(self, market_setting: MarketSetting, seed: int) -> Pricing:
        """A class is made with those parts of the setting that it names. An object is copied."""
        known = {name: getattr(market_setting, name) for name in ("costs", "items", "lot", "values", "beta")}
        known |= {
            "seed": seed,
            "buyers": int(market_setting.buyers) if math.isfinite(market_setting.buyers) else None,
        }
        if inspect.isclass(self.source):
            wanted = {name: known[name] for name in self.wanted if name in known}
            return OwnPricing(users_call(self.name, lambda: self.source(**wanted)), self.name)
        return OwnPricing(users_call(self.name, lambda: copy.deepcopy(self.source)), self.name)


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


def _parameters(function: Callable[..., Any]) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return []
