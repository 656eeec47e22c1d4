"""A rule's prices in your own program: a seller who meets one buyer at a time, and can be saved."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pricebench.commands.inputs import FilePath
from pricebench.formulations.costs import Cost, make_cost
from pricebench.formulations.files.options import CostLike, ReadingOptions, Slot, Source
from pricebench.formulations.files.tables.bundles import ONLY_ITEM
from pricebench.formulations.files.tables.items import read_resources
from pricebench.formulations.markets import make_market
from pricebench.formulations.markets.calendar import Calendar, Clock
from pricebench.formulations.markets.item_costs import costs_by_item
from pricebench.formulations.markets.ranges import ValuesLike, non_negative
from pricebench.formulations.markets.resources import Resource, with_resources
from pricebench.formulations.settings.market import MarketSetting, SellingOptions, with_resource_values
from pricebench.formulations.support.arrays import allowing_underflow
from pricebench.formulations.support.errors import InputError
from pricebench.online.live.configuration import SellerConfiguration
from pricebench.online.live.saving import check_prices, configuration_of, read_record, require_same_items
from pricebench.online.live.seller import Seller
from pricebench.online.live.state import with_slots
from pricebench.online.rules import make_rule

Items = Mapping[str, CostLike] | CostLike


@allowing_underflow
def seller(
    rule: Any,
    items: Items,
    *,
    values: ValuesLike | None = None,
    beta: float | None = None,
    salvage: float = 0.0,
    buyers: int | None = None,
    seed: int = 0,
    ties: str = "buy",
    lot: float | None = 1.0,
    divisible: bool = False,
    largest: float | None = None,
    resources: Source | None = None,
    slot: Slot = None,
    cycle: Slot = None,
    flexible: bool = False,
    objective: str = "welfare",
) -> Seller:
    """Run a rule live, one buyer at a time, with the same sales as `score`.

    Parameters
    ----------
    rule : str, function, class or the `rule` of a result of `alpha`
        Any rule that `score` takes, except `hindsight`.
    items : dict of costs by item name, or one cost
        A cost is a formula, a function or a `Cost`. A lone cost makes one item, named "item".
    values : (L, U), or a dict of them by item
        The range of values per unit. `optimal` and the guard need it. A rule from `alpha` brings its own,
        with its β.
    beta : float
        The additive loss for each item that the rule may count on.
    salvage : float
        What each unsold unit of a supply is worth.
    buyers : int
        How many buyers to expect. The rules that learn need it, unless there are slots.
    seed : int
        For a random rule's coins.
    ties : {"buy", "skip"}
        What a buyer does at zero utility.
    lot : float or None
        The units in one copy; bundles count whole copies. With None, they hold any amounts.
    divisible : bool
        Whether a bid may be filled in part, for that share of its value.
    largest : float
        The most units of an item that a bid will ask for, which the guarantee is then to cover.
        By default it covers one copy, or the largest bid so far.
    resources : path, frame or dict
        Resources that the items share; see `read_market`.
    slot : number, str or timedelta
        Makes a seller in time, who has each item anew in every slot of this width, such as "1h".
    cycle : number, str or timedelta
        Demand repeats after so long, such as "1d". The rules that learn go by it.
    flexible : bool
        Whether a buyer's amount is a total that she spreads over the cheapest slots of her window.
    objective : {"welfare", "profit"}
        What `plan:FILE` plans for.

    Returns
    -------
    Seller

    Examples
    --------
    >>> import pricebench as pb
    >>> seller = pb.seller("twice-the-index", {"cpu": "y^2", "ram": "y"})
    >>> seller.prices
    {'cpu': 3.0, 'ram': 1.0}
    >>> seller.serve(pb.Buyer.unit_demand({"cpu": 8, "ram": 2}))
    sold 1 cpu for 3
    >>> seller.sold, seller.profit
    ({'cpu': 1.0, 'ram': 0.0}, 2.0)
    """
    options = SellingOptions.of(locals())
    ReadingOptions(divisible=divisible, flexible=flexible)  # Checks that both are flags.
    if flexible and slot is None:
        raise InputError("flexible buyers need time slots: give slot= too")
    costs, shared = _costs(items), _resources(resources)
    made = make_rule(rule, slot=slot, flexible=flexible, resources=resources)
    if values is None and beta is None and made.made_for is not None:
        options = replace(options, values=made.made_for.values, beta=made.made_for.beta)
    # A resource that no item uses is left out, as it is of a market.
    market = with_resources(make_market(costs, []), shared)
    uses = {name: shared[name].uses for name in market.items[market.n_goods :]}
    copy = 1.0 if lot is None else non_negative(lot, "a lot")
    fractions = any(amount % 1 for goods in uses.values() for amount in goods.values())
    whole = None if lot is None or divisible or flexible or fractions else copy
    setting = MarketSetting.stated(market.items, market.costs, whole, options)
    if setting.values is not None:
        setting = replace(setting, values=with_resource_values(setting.values, costs, shared))
    if slot is not None:
        calendar = Calendar.of(Clock.of(slot), (), np.empty(0, np.int64), np.empty(0))
        bases = dict(zip(market.items, market.costs, strict=True))
        setting = with_slots(setting, calendar, bases, np.zeros(1, np.int64))
    setting = setting.in_time(setting.calendar, cycle)
    most = max(non_negative(largest or 0.0, "the largest bid"), whole or 0.0)
    selling = ties, copy, divisible or flexible, most, uses, slot is not None, flexible
    live = Seller(SellerConfiguration(made, setting, *selling))
    if made.with_slack(1) is not None:
        # A guard whose guarantee is vacuous says so when it is asked for it.
        _ = live.guarantee
    return live


@allowing_underflow
def load_seller(
    path: FilePath | Mapping[str, Any],
    *,
    rule: Any = None,
    items: Items | None = None,
    resources: Source | None = None,
) -> Seller:
    """A saved seller, who goes on exactly as the first would have. Nothing in the file is run.

    Parameters
    ----------
    path : path or dict
        What `Seller.save` wrote, or what `Seller.to_dict` returned.
    rule : str, function or class
        Only where the rule has code of your own: the same rule again, as `seller` was given it.
    items : dict of costs by item name, or one cost
        Only where a cost is a Python function: the same items again.
    resources : path, frame or dict
        Only where a resource's cost is a Python function: the same resources again.

    Returns
    -------
    Seller

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import pricebench as pb
    >>> seller = pb.seller("at-cost", "y^2")
    >>> seller.serve(5)
    sold 1 item for 1
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     seller.save(pathlib.Path(folder, "state.json"))
    ...     pb.load_seller(pathlib.Path(folder, "state.json")).prices
    {'item': 3.0}
    """
    name, saved = read_record(path)
    given_rule = None if rule is None else make_rule(rule)
    given_costs = {} if items is None else _costs(items)
    shared = {name: resource.cost for name, resource in _resources(resources).items()}
    try:
        configuration = configuration_of(saved, given_rule, given_costs | shared)
        if items is not None:
            require_same_items(given_costs, configuration)
        loaded = Seller(configuration, saved)
        check_prices(loaded.to_dict(), saved)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except KeyError as error:
        raise InputError(f"{name} is damaged: {error} is missing") from None
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{name} is damaged: {error}") from None
    return loaded


def _costs(items: Items) -> dict[str, Cost]:
    if not isinstance(items, Mapping):
        return {ONLY_ITEM: make_cost(items)}
    costs = costs_by_item(items)
    if not costs or len(costs) < len(items):
        raise InputError("a seller needs at least one item, and a different name for each")
    return costs


def _resources(source: Source | None) -> dict[str, Resource]:
    return {} if source is None else read_resources(source)
