"""A saved seller: the keys of her JSON, and the checks that they pass when they are read."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pricebench.formulations.costs import Cost, ItemCosts, cost_from_spec
from pricebench.formulations.files.parsing.text import read_text
from pricebench.formulations.markets.calendar import AT, Calendar, Clock, without_slot
from pricebench.formulations.markets.ranges import ItemRanges, ValueRange, market_values, non_negative
from pricebench.formulations.settings.market import MarketSetting, SellingOptions
from pricebench.formulations.support.errors import InputError, notify
from pricebench.formulations.support.version import __version__
from pricebench.online.live.configuration import ObservedBids, SellerConfiguration
from pricebench.online.live.state import SellerState, Totals
from pricebench.online.rules import OwnCodeError, rule_from_record
from pricebench.online.rules.base import Rule

#: The second adds time, resources, and what returns and new costs leave behind. It is written only for those.
FORMATS = ("pricebench-seller/1", "pricebench-seller/1.1")
#: The fields of the setting and of the configuration that are saved as they are, under their own names.
_SETTING_KEYS = "lot", "beta", "seed", "salvage", "guessed", "counted", "objective", "first_items"
_CONFIGURATION_KEYS = "ties", "copy", "divisible", "largest", "opens_slots", "flexible"
#: Another machine may round a price differently, but by less than this share.
_SAME_PRICE = 1e-6


def record_of(state: SellerState) -> dict[str, Any]:
    """Plain JSON data. Each distinct cost stands once, and is None if it is the user's own code."""
    configuration, setting, calendar = state.configuration, state.setting, state.setting.calendar
    is_later = setting.first_items or calendar or configuration.uses or state.totals.void
    time = calendar and {"clock": calendar.clock.spec(), "slots": calendar.slots.tolist()}
    return {
        "format": FORMATS[bool(is_later)],
        "pricebench": __version__,
        "rule": configuration.rule.record(),
        "rule_name": configuration.rule.name,
        **{key: getattr(setting, key) for key in _SETTING_KEYS},
        "items": list(setting.items),
        "costs": [{"cost": _spec(cost), "items": items.tolist()} for cost, items in setting.own_costs.groups],
        "values": _saved_values(setting.values),
        "buyers": setting.buyers if 0 < setting.buyers < math.inf else None,
        "time": time and time | {"cycle": setting.cycle},
        **{key: getattr(configuration, key) for key in _CONFIGURATION_KEYS},
        "uses": {name: dict(goods) for name, goods in configuration.uses.items()},
        **vars(state.totals),
        "prices": [price if price < math.inf else None for price in state.simulator.prices().tolist()],
        "seen": vars(state.observed) | {"values": _saved_values(state.observed.values)},
        "state": state.simulator.state(),
    }


def read_record(source: str | os.PathLike[str] | Mapping[str, Any]) -> tuple[str, Mapping[str, Any]]:
    """The name for messages, and the data."""
    from pricebench.formulations.files.parsing.documents import parse_json

    if isinstance(source, Mapping):
        name, saved = "the saved seller", source
    elif isinstance(source, str | os.PathLike):
        text = read_text(source)
        name, saved = text.name, parse_json(text)
    else:
        raise InputError(f"a seller is loaded from a path or a dict, not from {type(source).__name__}")
    found = saved.get("format") if isinstance(saved, Mapping) else None
    if found in FORMATS:
        return name, saved
    if str(found).startswith(FORMATS[0].partition("/")[0]):
        raise InputError(
            f"{name} has the format {found}, and this version reads {FORMATS[-1]}: upgrade pricebench"
        )
    raise InputError(f"{name} is not a saved seller, which has the format {FORMATS[0]}")


def configuration_of(
    saved: Mapping[str, Any], rule: Rule | None, own_code: Mapping[str, Cost]
) -> SellerConfiguration:
    """The `rule` and the costs of `own_code`, by item name, stand for those that no file can hold."""
    return SellerConfiguration(
        setting=_setting(saved, own_code),
        rule=_rule(saved, rule),
        ties=saved["ties"],
        copy=float(saved["copy"]),
        divisible=bool(saved["divisible"]),
        largest=non_negative(saved["largest"], "the largest bid"),
        uses={
            name: {good: non_negative(amount, "a use") for good, amount in goods.items()}
            for name, goods in saved.get("uses", {}).items()
        },
        opens_slots=bool(saved.get("opens_slots")),
        flexible=bool(saved.get("flexible")),
    )


def restore(state: SellerState, saved: Mapping[str, Any]) -> None:
    """Take up the saved sales, totals and bids. The state must be new."""
    state.simulator.restore(saved["state"])
    # Adding 0.0 makes a float of a number, and refuses text.
    state.totals = Totals(
        revenue=saved["revenue"] + 0.0,
        worth=None if saved["worth"] is None else saved["worth"] + 0.0,
        settled=saved.get("settled", 0) + 0.0,
        forgotten=int(non_negative(saved.get("forgotten", 0), "the number of forgotten slots")),
        void=None if saved.get("void") is None else str(saved["void"]),
    )
    seen = saved["seen"]
    values = None if seen["values"] is None else market_values(seen["values"])
    state.observed = ObservedBids(
        values, non_negative(seen["largest"], "the largest bid"), bool(seen["alternatives"])
    )


def require_same_items(given: Mapping[str, Cost], configuration: SellerConfiguration) -> None:
    setting = configuration.setting
    saved = {
        item if item in given or setting.calendar is None else without_slot(item): cost
        for item, cost in zip(setting.items, setting.own_costs, strict=True)
        if not configuration.is_resource(item)
    }
    if given.keys() != saved.keys():
        raise InputError(f"it was saved with other items than {', '.join(map(repr, given))}")
    for item, cost in saved.items():
        if _spec(given[item]) != _spec(cost) and given[item] != cost:
            raise InputError(f"it was saved with the cost {cost} for {item!r}, not with {given[item]}")


def check_prices(loaded: Mapping[str, Any], saved: Mapping[str, Any]) -> None:
    """The file has the prices that were posted. Only a correction in another version may change them."""
    for item, *prices in zip(saved["items"], loaded["prices"], saved["prices"], strict=True):
        now, then = (math.inf if price is None else price for price in prices)
        if np.isclose(now, then, rtol=_SAME_PRICE, atol=0):
            continue
        change = f"{item!r} cost {then:.7g} when the seller was saved, and now costs {now:.7g}"
        if saved["pricebench"] == __version__:
            raise InputError(f"{change}: the file, the rule or the cost has changed")
        notify(f"{change}: it was saved by pricebench {saved['pricebench']}")
        return


def _setting(saved: Mapping[str, Any], own_code: Mapping[str, Cost]) -> MarketSetting:
    items, time = tuple(map(str, saved["items"])), saved.get("time")
    by_position: dict[int, Cost] = {}
    for group in saved["costs"]:
        name = items[group["items"][0]]
        name = name if name in own_code or not time else without_slot(name)
        if group["cost"] is None and name not in own_code:
            raise InputError(
                f"the cost of {name!r} is a Python function or class, which no file can hold: "
                "give the items again, as in load_seller(path, items=...)"
            )
        cost = own_code[name] if group["cost"] is None else cost_from_spec(group["cost"])
        by_position |= dict.fromkeys(group["items"], cost)
    if missing := {"values", "beta", "buyers", "seed", "guessed"} - saved.keys():
        raise KeyError(min(missing))
    costs = ItemCosts(tuple(by_position[position] for position in range(len(items))))
    lot = None if saved["lot"] is None else float(saved["lot"])
    setting = MarketSetting.stated(items, costs, lot, SellingOptions.of(saved))
    guessed, counted = bool(saved["guessed"]), bool(saved.get("counted"))
    setting = replace(setting, guessed=guessed, counted=counted, first_items=_count(saved.get("first_items")))
    if time is None:
        return setting
    clock, slots = Clock.from_spec(time["clock"]), np.array(time["slots"], np.int64)
    for name, slot in zip(items, slots.tolist(), strict=True):
        if name != without_slot(name) + AT + clock.name(slot):
            raise ValueError("an item is not named for its slot")
    return replace(
        setting, calendar=Calendar.of(clock, items, slots, np.empty(0)), cycle=_count(time["cycle"])
    )


def _rule(saved: Mapping[str, Any], given: Rule | None) -> Rule:
    if given is not None:
        if given.record() != saved["rule"]:
            raise InputError(f"it was saved with the rule {saved['rule_name']}, not with {given.name}")
        return given
    try:
        return rule_from_record(saved["rule"])
    except OwnCodeError:
        raise InputError(
            f"the rule {saved['rule_name']} has code of your own, and a file never runs code: "
            "give the rule again, as in load_seller(path, rule=...)"
        ) from None


def _count(saved: Any) -> int | None:
    if saved is not None and not (isinstance(saved, int) and saved > 0):
        raise ValueError(f"{saved!r} is not a count")
    return saved


def _saved_values(values: ValueRange | None) -> list[float] | str | dict[str, list[float]] | None:
    """As `market_values` reads them. Fares are text, since a list of two would be a range."""
    if values is None:
        return None
    if isinstance(values, ItemRanges):
        return {name: list(ends) for name, ends in values.by_item.items()}
    return ",".join(map(repr, values.fares)) if values.fares and len(values.fares) > 1 else list(values)


def _spec(cost: Cost) -> dict[str, Any] | None:
    """None for a cost that no file can hold."""
    try:
        return cost.spec()
    except InputError:
        return None
