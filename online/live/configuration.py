"""All that is fixed about a live seller before her first buyer, and its form in a saved file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pricebench.formulations.costs import Cost, ItemCosts, cost_from_spec
from pricebench.formulations.markets.ranges import (
    ItemRanges,
    ValueRange,
    market_values,
    non_negative,
    whole_seed,
)
from pricebench.formulations.settings.market import MarketSetting
from pricebench.formulations.support.errors import InputError
from pricebench.online.rules.base import Rule


@dataclass(frozen=True)
class SellerConfiguration:
    """Bundles count copies of `copy` units, which is the setting's lot if that has one.

    Bids are expected to ask for at most the `largest` amount of an item, in units.
    """

    rule: Rule
    setting: MarketSetting
    ties: str = "buy"
    copy: float = 1.0
    divisible: bool = False
    largest: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.copy < math.inf or self.setting.lot not in (None, self.copy):
            raise InputError(f"a lot must be a positive amount, not {self.setting.lot or self.copy:g}")

    def record(self) -> dict[str, Any]:
        """Each distinct cost stands once. One that is a Python function is None."""
        setting = self.setting
        return {
            "rule": self.rule.record(),
            "rule_name": self.rule.name,
            "items": list(setting.items),
            "costs": [
                {"cost": _spec(cost), "items": items.tolist()} for cost, items in setting.own_costs.groups
            ],
            "lot": setting.lot,
            "values": saved_values(setting.values),
            "salvage": setting.salvage,
            "guessed": setting.guessed,
            "beta": setting.beta,
            "buyers": setting.buyers if math.isfinite(setting.buyers) else None,
            "seed": setting.seed,
            "ties": self.ties,
            "copy": self.copy,
            "divisible": self.divisible,
            "largest": self.largest,
        }

    @classmethod
    def from_record(
        cls, saved: Mapping[str, Any], rule: Rule, functions: Mapping[str, Cost]
    ) -> "SellerConfiguration":
        """`functions` has the costs that no file can hold, by item name."""
        items = tuple(map(str, saved["items"]))
        setting = MarketSetting(
            items=items,
            costs=_costs(saved["costs"], items, functions),
            lot=None if saved["lot"] is None else float(saved["lot"]),
            values=None if saved["values"] is None else market_values(saved["values"]),
            beta=None if saved["beta"] is None else non_negative(saved["beta"], "β"),
            buyers=math.inf if saved["buyers"] is None else int(non_negative(saved["buyers"], "a count")),
            seed=whole_seed(saved["seed"]),
            guessed=bool(saved["guessed"]),
        ).salvaged(saved.get("salvage", 0.0))
        largest = non_negative(saved["largest"], "the largest bid")
        return cls(rule, setting, saved["ties"], float(saved["copy"]), bool(saved["divisible"]), largest)


def saved_values(values: ValueRange | None) -> list[float] | str | dict[str, list[float]] | None:
    """As `market_values` reads them. Fares are text, since a list of two would be a range."""
    if values is None:
        return None
    if isinstance(values, ItemRanges):
        return {name: list(ends) for name, ends in values.by_item.items()}
    return ",".join(map(repr, values.fares)) if values.fares and len(values.fares) > 1 else list(values)


def _spec(cost: Cost) -> dict[str, Any] | None:
    try:
        return cost.spec()
    except InputError:
        return None


def _costs(groups: list[dict[str, Any]], items: tuple[str, ...], functions: Mapping[str, Cost]) -> ItemCosts:
    by_position: dict[int, Cost] = {}
    for group in groups:
        name = items[group["items"][0]]
        if group["cost"] is None and name not in functions:
            raise InputError(
                f"the cost of {name!r} is a Python function, which no file can hold: "
                "give the items again, as in load_seller(path, items=...)"
            )
        cost = functions[name] if group["cost"] is None else cost_from_spec(group["cost"])
        by_position |= dict.fromkeys(group["items"], cost)
    return ItemCosts(tuple(by_position[position] for position in range(len(items))))
