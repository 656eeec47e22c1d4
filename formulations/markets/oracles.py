"""The bids of a buyer whose values a function gives.

The function is asked for every set of her items, so the bids are exact, and every solver and checker can take them.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from pricebench.formulations.markets.ranges import non_negative
from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.errors import InputError

ValueOracle = Callable[[frozenset[Any]], float]
ClauseOracle = Callable[[frozenset[Any]], Mapping[Any, float]]
#: 16,384 sets, and at most a few thousand clauses. Each further item doubles both.
MOST_ITEMS = 14
#: Values that differ by this share of the largest are equal but for rounding.
_ROUNDING = 1e-12


class ValueTable:
    """Her value for every set of `items`. Set number s holds item j if bit j of s is 1."""

    def __init__(self, value: ValueOracle, items: Sequence[Hashable]) -> None:
        if not 0 < len(set(items)) == len(items) <= MOST_ITEMS:
            raise InputError(f"an oracle is asked about 1 to {MOST_ITEMS} different items, not {len(items)}")
        self.items = list(items)
        self.numbers = np.arange(1 << len(items))
        self.members = floats(self.numbers[:, None] >> np.arange(len(items)) & 1)
        self.values = floats(
            [0, *(non_negative(value(self.named(s)), "a value") for s in self.numbers[1:].tolist())]
        )
        self.slack = _ROUNDING * self.values.max()
        #: What each item adds to each set without it.
        self.gains = np.column_stack([self._gains(j) for j in range(len(items))])
        if (falls := np.argwhere(self.gains < -self.slack)).size:
            number, item = falls[0].tolist()
            raise InputError(f"the value of {self._shown(number)} falls when {self.items[item]!r} is added")

    def named(self, number: int) -> frozenset[Any]:
        return frozenset(item for j, item in enumerate(self.items) if number >> j & 1)

    @property
    def is_submodular(self) -> bool:
        """Whether no item adds more to a set than to a part of it."""
        return all(
            (self.gains[self.numbers | 1 << j, k] <= self.gains[:, k] + self.slack).all()
            for j, k in combinations(range(len(self.items)), 2)
        )

    def bundles(self) -> Iterator[tuple[frozenset[Any], float]]:
        """The sets in which every item adds something, with their values."""
        needed = ((self.gains > self.slack) | (self.members == 0)).all(axis=1)
        return ((self.named(s), float(self.values[s])) for s in np.flatnonzero(needed)[1:].tolist())

    def clauses(self, oracle: ClauseOracle | None) -> Iterator[dict[Any, float]]:
        """Additive clauses, the best of which gives each set its value. Without an oracle she must be submodular."""
        reached = np.zeros(len(self.values))
        for number in np.argsort(self.members.sum(axis=1), kind="stable").tolist():
            if reached[number] >= self.values[number] - self.slack:
                continue
            worths = self._greedy(number, reached) if oracle is None else self._asked(oracle, number)
            reached = np.maximum(reached, self.members @ worths)
            yield {item: worth for item, worth in zip(self.items, worths.tolist(), strict=True) if worth > 0}

    def _gains(self, item: int) -> Floats:
        return self.values[self.numbers | 1 << item] - self.values[self.numbers & ~(1 << item)]

    def _greedy(self, number: int, reached: Floats) -> Floats:
        """What each item adds in turn: first the set's own, then those that lead to sets which still lack a clause."""
        worths = np.zeros(len(self.items))
        left, held = list(range(len(self.items))), 0
        lacking = self.values - reached > self.slack
        while left:
            item = max(left, key=lambda j: (number >> j & 1, lacking[held | 1 << j]))
            worths[item] = self.gains[held, item]
            left.remove(item)
            held |= 1 << item
        return np.where(worths > self.slack, worths, 0.0)

    def _asked(self, oracle: ClauseOracle, number: int) -> Floats:
        clause = oracle(self.named(number))
        if not isinstance(clause, Mapping):
            raise InputError(f"a clause is a dict of values by item, not {type(clause).__name__}")
        worths = floats([non_negative(clause.get(item, 0), "a value") for item in self.items])
        excess = self.members @ worths - self.values
        if excess[number] < -self.slack:
            raise InputError(f"the clause for {self._shown(number)} adds up to less than its value")
        if excess.max() > self.slack:
            raise InputError(
                f"the clause for {self._shown(number)} gives {self._shown(int(excess.argmax()))} more than its value"
            )
        return worths

    def _shown(self, number: int) -> str:
        return "{" + ", ".join(repr(item) for item in self.items if item in self.named(number)) + "}"
