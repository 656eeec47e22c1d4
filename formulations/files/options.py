"""The options that say how to read a market, and what its items cost. Importing them loads no reader."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import timedelta
from functools import cached_property
from typing import IO, Any, Protocol, Self

from pricebench.formulations.costs import Cost, make_cost
from pricebench.formulations.costs.building import Curve
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError


class DataFrame(Protocol):
    """A data frame, such as pandas' or Polars'."""

    @property
    def columns(self) -> Any: ...


#: A path, an open file, a data frame, a dict of columns, a list of rows as dicts, or a list of values.
Source = str | os.PathLike[str] | IO[Any] | DataFrame | Mapping[str, Any] | Sequence[Any] | Floats
#: From a column's role to its own heading, as a dict or as "value=bid,buyer=bidder".
Columns = str | Mapping[str, str] | None
#: Headings, or patterns such as "Item*".
ItemColumns = str | Sequence[str] | None
#: The width of a time slot.
Slot = str | float | timedelta | None
CostLike = Cost | Curve
#: One cost for all items, or a cost for each by its name.
CostsLike = CostLike | Mapping[str, CostLike]
UnitCosts = Curve | Sequence[float]


@dataclass(frozen=True)
class _Options:
    """`columns` has the user's own headings, which serve every table of a command."""

    columns: Columns = None

    @cached_property
    def mapped(self) -> dict[str, str]:
        """The heading that `columns` gives each role."""
        from pricebench.formulations.files.tables.columns import column_names

        return column_names(self.columns)

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """These options among others, such as a public function's `locals()`."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls) if field.name in arguments})


@dataclass(frozen=True)
class ReadingOptions(_Options):
    """The keywords of `read_market`, and two that the package sets.

    `known_items` were named by another table or a dict. The columns of `extra_roles` are handed back as cells.
    """

    item_columns: ItemColumns = None
    items: Source | None = None
    resources: Source | None = None
    slot: Slot = None
    problem: int | None = None
    divisible: bool = False
    flexible: bool = False
    known_items: Sequence[str] = ()
    extra_roles: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name, flag in ("divisible", self.divisible), ("flexible", self.flexible):
            if not isinstance(flag, bool):
                raise InputError(f"{name} is True or False, not {flag!r}")


@dataclass(frozen=True)
class CostOptions(_Options):
    """The ways to give a cost, of which at most one is used, and a supply."""

    cost: CostsLike | None = None
    marginal: Curve | None = None
    unit_cost: UnitCosts | None = None
    cost_table: Source | None = None
    supply: float | None = None

    def __post_init__(self) -> None:
        if self.ways > 1:
            raise InputError("give only one of --cost, --marginal, --unit-cost and --cost-table")

    @property
    def ways(self) -> int:
        return sum(way is not None for way in (self.cost, self.marginal, self.unit_cost, self.cost_table))

    def one_cost(self) -> Cost | None:
        """The cost of every item. None if no more than a supply was given."""
        cost = self.cost
        if isinstance(cost, Mapping):
            raise InputError("this needs one cost, not a cost for each item")
        if self.cost_table is not None:
            from pricebench.formulations.files.tables.costs import read_cost_table

            cost = read_cost_table(self.cost_table, columns=self.columns)
        if not self.ways:
            return None
        return make_cost(cost, marginal=self.marginal, unit_cost=self.unit_cost, supply=self.supply)
