"""The mechanisms by name. A new one is a function `(market, run, *, options...) -> Outcome` and a row here."""

import importlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from pricebench.formulations.expressions.evaluation import evaluate
from pricebench.formulations.expressions.parsing import parse_formula
from pricebench.formulations.markets import LargeMarket, Market
from pricebench.formulations.markets.ranges import whole_seed
from pricebench.formulations.support.errors import InputError, NotApplicableError, unknown
from pricebench.formulations.support.plugins import is_plugin, load_plugin
from pricebench.revenue.bounds.best_profit import SEARCH_SECONDS, BestProfit
from pricebench.revenue.mechanisms.large.single_buyers import as_large
from pricebench.revenue.mechanisms.outcome import Outcome
from pricebench.revenue.model.deadline import NEVER, Deadline

AnyMarket = Market | LargeMarket
#: A built-in name, `name:number`, `file.py:name`, or a function from the market to item prices.
MechanismLike = str | Callable[..., Any]
CHOICES = ("theorem", "profit")
#: The share of a time limit that the search for the best profit has, however long the mechanism took.
_LEAST_FOR_SEARCH = 1 / 4


@dataclass(frozen=True)
class MechanismRun:
    """What every mechanism is told. With `richest`, it returns the most profitable outcome that it computes.

    `known_best` is the best profit on its market, and saves a search.
    """

    name: str
    seed: int = 0
    richest: bool = False
    deadline: Deadline = NEVER
    known_best: BestProfit | None = None


@dataclass(frozen=True)
class Mechanism:
    """`home` is `module:function` under this package. `parameter` is the option that follows a colon."""

    home: str
    description: str
    markets: tuple[type, ...] = (Market,)
    parameter: str | None = None

    def load(self) -> Callable[..., Outcome]:
        module, function = self.home.split(":")
        return getattr(importlib.import_module(f"{__package__}.{module}"), function)

    @property
    def options(self) -> list[str]:
        return list(inspect.signature(self.load()).parameters)[2:]


MECHANISMS = {
    "best-prices": Mechanism(
        "best_prices:best_prices",
        "The most profitable envy-free item prices that a search finds",
        (Market, LargeMarket),
    ),
    "price-doubling": Mechanism(
        "static.doubling:price_doubling", "Walrasian prices over a doubling reserve; gross substitutes"
    ),
    "item-halving": Mechanism(
        "static.halving:item_halving", "Fixed prices for XOS buyers who arrive one by one"
    ),
    "multi-unit": Mechanism("static.multi_unit:multi_unit", "One envy-free price for copies of one item"),
    "uniform-price": Mechanism(
        "static.doubling:uniform_price", "One price for all items; unlimited supply, any valuations"
    ),
    "single-minded": Mechanism(
        "static.rounding:single_minded", "Envy-free item prices for buyers with one bid each"
    ),
    "bundle-pricing": Mechanism(
        "static.bundling:bundle_pricing", "Envy-free prices on bundles of items; any valuations"
    ),
    "non-envy-free": Mechanism(
        "static.rounding:non_envy_free", "Item prices with the seller allocating; subadditive buyers"
    ),
    "ascending": Mechanism(
        "large.algorithms:ascending",
        "Ascending prices in a large market, with stop parameter k",
        (LargeMarket,),
        parameter="k",
    ),
    "envy-free": Mechanism(
        "large.algorithms:envy_free",
        "Envy-free prices in a large market whose types share one peak value",
        (LargeMarket,),
    ),
    "envy-free-peaks": Mechanism(
        "large.algorithms:envy_free_peaks",
        "Envy-free prices in a large market with unequal peak values",
        (LargeMarket,),
    ),
    "random-price": Mechanism("fair.auctions:random_price", "A truthful auction at one random price"),
    "proportional-knapsack": Mechanism(
        "fair.auctions:proportional_knapsack", "A truthful knapsack auction with prices in proportion to size"
    ),
    "general-auction": Mechanism(
        "fair.auctions:general_auction", "A truthful auction of sized bids under a convex production cost"
    ),
}


def run_mechanism(
    market: AnyMarket,
    name: MechanismLike,
    *,
    seed: int = 0,
    choose: str = "theorem",
    time_limit: float | None = None,
    known_best: BestProfit | None = None,
    **options: Any,
) -> Outcome:
    """Run a built-in mechanism, or a user's function that returns item prices.

    An option of None is left at its default. `known_best` is this market's, and saves a search.
    """
    if choose not in CHOICES:
        raise unknown("choice", choose, CHOICES)
    name, mechanism, own = find_mechanism(name)
    given = {key: value for key, value in options.items() if value is not None}
    if extra := given.keys() - mechanism.options:
        raise InputError(f"{name} has no option {flag(min(extra))}")
    priced = _as_priced(market, mechanism, name)
    deadline = Deadline.after(time_limit).with_overtime()
    # The mechanisms for large markets search for the best profit themselves. The others leave time for that.
    own_time = deadline if LargeMarket in mechanism.markets else deadline.part(1 / 2)
    own_best = known_best if priced is market else None
    run = MechanismRun(name, whole_seed(seed), choose == "profit", own_time, own_best)
    outcome = mechanism.load()(priced, run, **(given | own))
    seconds = SEARCH_SECONDS if time_limit is None else max(deadline.left, _LEAST_FOR_SEARCH * time_limit)
    return replace(outcome, search_seconds=seconds, known_best=known_best or outcome.known_best)


def flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def _as_priced(market: AnyMarket, mechanism: Mechanism, name: str) -> AnyMarket:
    if isinstance(market, mechanism.markets):
        return market
    if isinstance(market, LargeMarket):
        raise NotApplicableError(f"{name} prices single buyers with bids, not a large market of buyer types")
    return as_large(market, name)


def find_mechanism(given: MechanismLike) -> tuple[str, Mechanism, dict[str, Any]]:
    """Its name, its row, and the options that it sets."""
    if callable(given) or is_plugin(str(given)):
        name = getattr(given, "__name__", "your function") if callable(given) else given
        function = given if callable(given) else load_plugin(given)
        row = Mechanism("static.own:own_prices", "A user's item prices")
        return name, row, {"function": function}
    name, colon, number = str(given).partition(":")
    if name not in MECHANISMS:
        raise unknown("mechanism", name, MECHANISMS)
    mechanism = MECHANISMS[name]
    if not colon:
        return name, mechanism, {}
    if mechanism.parameter is None:
        raise InputError(f"{name} takes no parameter, so {given!r} has no meaning")
    if not (formula := parse_formula(number)).is_number:
        raise InputError(f"in {given!r}, {mechanism.parameter} must be a number, like {name}:2 or {name}:e")
    return name, mechanism, {mechanism.parameter: float(evaluate(formula, 0.0))}
