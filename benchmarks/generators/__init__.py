"""Markets made from a name, a seed and a few sizes. A new generator is one function and one row here."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from pricebench.benchmarks.generators import ordinary, revenue
from pricebench.formulations.costs import Cost, make_cost
from pricebench.formulations.files.options import CostOptions
from pricebench.formulations.files.reading import market_from
from pricebench.formulations.markets import LargeMarket, Market
from pricebench.formulations.markets.market import MOST_BIDS, MOST_ITEMS
from pricebench.formulations.markets.ranges import non_negative, whole_seed
from pricebench.formulations.support.errors import InputError, unknown
from pricebench.formulations.support.plugins import is_plugin, load_plugin
from pricebench.online.adversaries import streams as adversaries


@dataclass(frozen=True)
class Generator:
    """`build` takes its options by keyword, after `rng` if it is random and `cost` if that shapes it.

    A `hostile` market is built to defeat some rule.
    """

    build: Callable[..., Market | LargeMarket]
    description: str
    hostile: bool = False

    @property
    def options(self) -> dict[str, Any]:
        """Each option with its default."""
        parameters = inspect.signature(self.build).parameters.values()
        return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}

    def takes(self, name: str) -> bool:
        return name in inspect.signature(self.build).parameters


_hostile = partial(Generator, hostile=True)
GENERATORS = {
    "random-bundles": Generator(
        ordinary.random_bundles, "Alternative bids on random bundles of 1 to 5 items"
    ),
    "unit-demand": Generator(ordinary.unit_demand, "Each buyer wants any one of a few items"),
    "drifting": _hostile(ordinary.drifting, "Values that grow as buyers arrive, which fools learned prices"),
    "bursts": _hostile(ordinary.bursts, "Calm demand, and a few late groups who would pay far more"),
    "xos": Generator(ordinary.xos, "Each buyer has a few additive clauses"),
    "cloud": Generator(ordinary.cloud, "Jobs that bid on machine shapes; cubic costs with capacities"),
    "charging": Generator(
        ordinary.charging, "Drivers who bid on runs of charging slots; a cost for each slot"
    ),
    "hotel": Generator(ordinary.hotel, "Guests who book nights ahead; demand has a cycle of 1w"),
    "charging-types": Generator(
        revenue.charging_types, "A large market of charging windows, with assumed values"
    ),
    "sized-bids": Generator(revenue.sized_bids, "All-or-nothing bids for a limited supply"),
    "constant-price-gap": Generator(
        revenue.constant_price_gap, "No one price is good: Chung et al., Theorem 3"
    ),
    "proportional-price-gap": Generator(
        revenue.proportional_price_gap, "No price per unit is good: Theorem 6"
    ),
    "harmonic": Generator(revenue.harmonic, "Every price earns the same: Chung et al., footnote 6"),
    "vertex-cover": Generator(
        revenue.vertex_cover, "Best prices are a least vertex cover: Anshelevich et al., 3.1"
    ),
    "staircase": _hostile(adversaries.staircase, "Ever higher values: Huang and Kim's I(v*), Theorem 3.2"),
    "value-ladder": _hostile(adversaries.value_ladder, "Ever higher values under a supply: Theorem 5.2"),
    "nested-bundles": _hostile(
        adversaries.nested_bundles, "Ever smaller bundles under a supply: Theorem 5.2"
    ),
    "against-at-cost": _hostile(adversaries.against_at_cost, "Leaves at-cost no welfare: Blum et al., A.2.1"),
    "against-markup": _hostile(adversaries.against_markup, "Harms twice the cost: Blum et al., A.2.2"),
    "against-twice-the-index": _hostile(
        adversaries.against_twice_the_index, "A cliff in the cost: Blum et al., A.3"
    ),
    "additive-loss": _hostile(adversaries.additive_loss, "Why β is needed: Blum et al., Lemma A.2"),
}


def is_hostile(name: str | None) -> bool:
    return name in GENERATORS and GENERATORS[name].hostile


def is_seeded(name: str) -> bool:
    """A user's generator is taken to be, since only running its file would tell."""
    return name not in GENERATORS or GENERATORS[name].takes("rng")


def generate_market(
    name: str, *, seed: int = 0, cost: Cost | str | None = None, **options: Any
) -> Market | LargeMarket:
    """The named market. `cost` takes the place of its own costs, and None stands for a default."""
    if is_plugin(name):
        return _users_market(name, whole_seed(seed), None if cost is None else make_cost(cost), options)
    arguments, generator = checked_options(name, options), GENERATORS[name]
    if generator.takes("rng"):
        arguments["rng"] = np.random.default_rng(whole_seed(seed))
    given = None if cost is None else make_cost(cost)
    if given is not None and generator.takes("cost"):
        return generator.build(cost=given, **arguments)
    market = generator.build(**arguments)
    return replace(market, costs=market.costs.replaced(given))


def _users_market(
    name: str, seed: int, cost: Cost | None, options: Mapping[str, Any]
) -> Market | LargeMarket:
    """The function `file.py:name` gets its options, and whichever of `rng`, `seed` and `cost` it names."""
    build = load_plugin(name)
    if not callable(build):
        raise InputError(f"{name} is not a generator: give a function that returns a market")
    signature = inspect.signature(build)
    offered = {"rng": np.random.default_rng(seed), "seed": seed, "cost": cost}
    arguments = {key: value for key, value in offered.items() if key in signature.parameters} | dict(options)
    arguments = {key: value for key, value in arguments.items() if value is not None}
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(f"{name}{signature} cannot be called: {error}") from None
    try:
        made = build(**arguments)
    except Exception as error:
        raise InputError(f"{name} raised {type(error).__name__}: {error}") from error
    if made is None:
        raise InputError(f"{name} returned nothing: return a market, a table of bids or a list of values")
    return market_from(made, costs=CostOptions(cost=cost))


def checked_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    if name.endswith(".py"):
        raise InputError(f"{name!r} names no function: write it as {name}:name")
    if name not in GENERATORS:
        raise unknown("generator", name, GENERATORS)
    given = {key: _checked(name, key, value) for key, value in options.items() if value is not None}
    sizes = GENERATORS[name].options | given
    if sizes.get("buyers", 1) * sizes.get("bids", 1) > MOST_BIDS or sizes.get("items", 1) > MOST_ITEMS:
        raise InputError(f"{name} is past the limit of {MOST_BIDS:,} bids or {MOST_ITEMS:,} items")
    return given


def _checked(name: str, key: str, value: Any) -> Any:
    defaults = GENERATORS[name].options
    if key not in defaults:
        raise InputError(f"{name} has no option {key!r}: it takes {', '.join(defaults)}")
    if isinstance(defaults[key], float):
        return non_negative(value, f"{key} of {name}")
    if not isinstance(defaults[key], int):
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or not 1 <= float(value) < 2**31 or value % 1:
        raise InputError(f"{name} needs {key} to be a whole number from 1 to {2**31 - 1:,}, not {value!r}")
    return int(float(value))
