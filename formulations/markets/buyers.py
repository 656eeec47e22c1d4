"""Buyers as people describe them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from pricebench.formulations.markets.oracles import ClauseOracle, ValueOracle, ValueTable
from pricebench.formulations.markets.ranges import non_negative
from pricebench.formulations.support.errors import InputError

#: An item's name, or its position.
Item = str | int


class BuyerError(InputError):
    """A fault in the buyer at a position, counted from 0."""

    def __init__(self, position: int, cause: object) -> None:
        super().__init__(position, str(cause))
        self.position, self.cause = position, str(cause)

    def __str__(self) -> str:
        return f"buyer {self.position + 1}: {self.cause}"


@dataclass(frozen=True)
class Bid:
    """`value` for all of `copies`; or, as a clause, `item_values` for any subset of them."""

    copies: Mapping[Item, float]
    value: float
    item_values: Sequence[float] | None = None


@dataclass(frozen=True)
class Buyer:
    """Alternative bids, of which at most one wins. Make one with a class method, for `make_market`.

    Examples
    --------
    >>> import pricebench as pb
    >>> job = pb.Buyer.bundles((["cpu", "ram"], 9), ({"cpu": 2}, 7))
    >>> either = pb.Buyer.unit_demand({"cpu": 8, "ram": 2})
    >>> pb.make_market(["cpu", "ram"], [job, either]).utilities([3, 1]).tolist()
    [5.0, 5.0]
    """

    bids: tuple[Bid, ...]
    kind: str = "bundles"

    @classmethod
    def bundles(cls, *bids: tuple[Item | Iterable[Item] | Mapping[Item, float], float]) -> "Buyer":
        """Wants one of these bundles, whole.

        Parameters
        ----------
        *bids : (bundle, float)
            A bundle and its value. A bundle is an item, a list of items, or a dict of amounts by item.
        """
        try:
            return cls(tuple(Bid(_amounts(bundle), value) for bundle, value in bids))
        except (TypeError, ValueError):
            raise InputError(
                "each bid is a pair of a bundle and its value, like (['cpu', 'ram'], 9)"
            ) from None

    @classmethod
    def unit_demand(cls, values: Mapping[Item, float]) -> "Buyer":
        """Wants one copy of any one item.

        Parameters
        ----------
        values : dict
            What each item is worth to her.
        """
        return cls(tuple(Bid({item: 1}, value) for item, value in _by_item(values).items()))

    @classmethod
    def additive(cls, values: Mapping[Item, float]) -> "Buyer":
        """Values a set at the sum of its items, with one copy of each.

        Parameters
        ----------
        values : dict
            What each item is worth to her.
        """
        return cls.xos(values)

    @classmethod
    def xos(cls, *clauses: Mapping[Any, float]) -> "Buyer":
        """Values a set at the best of several additive clauses.

        Parameters
        ----------
        *clauses : dict
            What each item is worth under one clause.
        """
        bids = []
        for clause in map(_by_item, clauses):
            worths = [non_negative(value, "a value") for value in clause.values()]
            bids.append(Bid(dict.fromkeys(clause, 1), sum(worths), worths))
        return cls(tuple(bids))

    @classmethod
    def budget_additive(cls, values: Mapping[Any, float], budget: float) -> "Buyer":
        """Values a set at the sum of its items, up to a budget. At most 14 items may be named.

        Parameters
        ----------
        values : dict
            What each item is worth to her.
        budget : float
            The most that any set is worth.
        """
        worths = {item: non_negative(value, "a value") for item, value in _by_item(values).items()}
        most = non_negative(budget, "a budget")
        return cls.from_oracle(
            lambda items: min(math.fsum(map(worths.__getitem__, items)), most), list(worths)
        )

    @classmethod
    def coverage(
        cls, covers: Mapping[Any, Iterable[Any]], weights: Mapping[Any, float] | None = None
    ) -> "Buyer":
        """Values a set at the weight of all that its items cover. At most 14 items may be named.

        Parameters
        ----------
        covers : dict
            For each item, the things that it covers, such as the readers of a magazine.
        weights : dict, optional
            What each thing is worth, where that is not 1.
        """
        if not hasattr(covers, "items") or not all(isinstance(each, Iterable) for each in covers.values()):
            raise InputError("what items cover is a dict of lists, like {'daily': ['ann', 'bob']}")
        covered = {
            item: {things} if isinstance(things, str) else set(things) for item, things in covers.items()
        }
        worths = {
            thing: non_negative(weight, "a weight") for thing, weight in _by_item(weights or {}).items()
        }

        def value(items: frozenset[Any]) -> float:
            return math.fsum(
                worths.get(thing, 1.0) for thing in set().union(*map(covered.__getitem__, items))
            )

        return cls.from_oracle(value, list(covered))

    @classmethod
    def from_oracle(
        cls, value: ValueOracle, items: Iterable[Item], clause: ClauseOracle | None = None
    ) -> "Buyer":
        """Has the values that a function gives. It is asked once about every set of her items.

        A submodular function, or one with a `clause` oracle, makes XOS clauses. Any other makes a bid for each set.

        Parameters
        ----------
        value : function
            Her value for a frozenset of items. It may not fall when an item is added.
        items : list
            The items that she may want, at most 14.
        clause : function, optional
            An XOS oracle: for a set, a dict that splits its value among the items, and gives no set too much.
        """
        if not callable(value) or not (clause is None or callable(clause)):
            raise InputError("an oracle is a function of a set of items")
        if isinstance(items, str) or not isinstance(items, Iterable):
            raise InputError(f"an oracle's items are a list, not {type(items).__name__}")
        table = ValueTable(value, list(items))
        if clause is not None or table.is_submodular:
            return cls.xos(*table.clauses(clause))
        return cls.bundles(*table.bundles())

    @classmethod
    def multi_unit(cls, values: Iterable[float]) -> "Buyer":
        """Wants some number of copies of the market's only item.

        Parameters
        ----------
        values : list of float
            What 1, 2, ... copies are worth to her in all.
        """
        if not isinstance(values, Iterable):
            raise InputError(f"a multi-unit buyer has a list of values, not {type(values).__name__}")
        return cls(tuple(Bid({0: k}, value) for k, value in enumerate(values, 1)), "multi-unit")

    @classmethod
    def sized(cls, size: float, value: float) -> "Buyer":
        """Wants exactly this amount of the market's only item, or nothing.

        Parameters
        ----------
        size : float
            The amount.
        value : float
            What all of it is worth to her.
        """
        return cls((Bid({0: size}, value),), "sized")


def _amounts(bundle: Any) -> Mapping[Item, float]:
    items: Any = [bundle] if isinstance(bundle, str | Integral) else bundle
    return Counter(items)


def _by_item(values: Any) -> dict[Item, float]:
    if not hasattr(values, "items"):
        raise InputError(f"values by item are a dict, like {{'cpu': 8}}, not {type(values).__name__}")
    return dict(values.items())
