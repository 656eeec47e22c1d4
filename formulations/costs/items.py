"""A cost for each item, evaluated for all items at once."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricebench.formulations.costs.base import Cost
from pricebench.formulations.costs.building import make_cost
from pricebench.formulations.costs.sampled.coupling import require_separable
from pricebench.formulations.costs.sampled.curve import UserFunction
from pricebench.formulations.costs.sampled.function import Function
from pricebench.formulations.support.arrays import ArrayLike, Floats, Ints, floats


@dataclass(frozen=True)
class ItemCosts:
    """Each method is that of `Cost`, on an array with an entry, or a row, for each item."""

    each: tuple[Cost, ...]

    def __post_init__(self) -> None:
        users: Counter[UserFunction] = Counter()
        for cost, items in self.groups:
            users.update({part.curve: len(items) for part in cost.parts if isinstance(part, Function)})
        for curve, count in users.items():
            if count > 1:
                require_separable(curve, count)

    @classmethod
    def of(cls, costs: Cost | Iterable[Cost], items: int) -> "ItemCosts":
        return cls((costs,) * items if isinstance(costs, Cost) else tuple(costs))

    @cached_property
    def groups(self) -> list[tuple[Cost, Ints]]:
        """Each distinct cost, with the items that have it."""
        # By identity first: hashing a long cost table once for each item would be slow.
        same: dict[int, list[int]] = {}
        for item, cost in enumerate(self.each):
            same.setdefault(id(cost), []).append(item)
        equal: dict[Cost, list[int]] = {}
        for items in same.values():
            equal.setdefault(self.each[items[0]], []).extend(items)
        return [(cost, np.sort(items)) for cost, items in equal.items()]

    @cached_property
    def supply(self) -> Floats:
        return floats([cost.supply for cost in self.each])

    def map(self, change: Callable[[Cost], Cost]) -> "ItemCosts":
        changed = list(self.each)
        for cost, items in self.groups:
            new = change(cost)
            for item in items:
                changed[item] = new
        return ItemCosts(tuple(changed))

    def replaced(self, cost: Cost | None, supply: float | None = None) -> "ItemCosts":
        """With this cost in place of each item's own, and this supply. Of two capacities the smaller holds."""
        if cost is None and supply is None:
            return self
        return self.map(
            lambda own: make_cost(own if cost is None else cost.with_supply(own.supply), supply=supply)
        )

    def value(self, amounts: ArrayLike) -> Floats:
        return self._apply(Cost.value, amounts)

    def marginal(self, amounts: ArrayLike, *, left: bool = False) -> Floats:
        return self._apply(Cost.marginal, amounts, left=left)

    def curvature(self, amounts: ArrayLike) -> Floats:
        return self._apply(Cost.curvature, amounts)

    def amount(self, prices: ArrayLike, *, least: bool = False) -> Floats:
        return self._apply(Cost.amount, prices, least=least)

    def conjugate(self, prices: ArrayLike) -> Floats:
        return self._apply(Cost.conjugate, prices)

    def _apply(self, method: Callable[..., Floats], at: ArrayLike, **options: bool) -> Floats:
        points = floats(at)
        if points.ndim < 2:
            points = np.broadcast_to(points, len(self))
        result = np.empty(points.shape)
        for cost, items in self.groups:
            result[items] = method(cost, points[items], **options)
        return result

    def __str__(self) -> str:
        if len(self.groups) > 1:
            return f"{len(self.groups):,} different costs"
        return f"{self.each[0]}" + " for each item" * (len(self) > 1)

    def __len__(self) -> int:
        return len(self.each)

    def __iter__(self) -> Iterator[Cost]:
        return iter(self.each)

    def __getitem__(self, item: int) -> Cost:
        return self.each[item]
