"""The types of the arguments that say what to read, and how. Importing them loads no reader."""

import os
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import IO, Any, Protocol

from pricebench.formulations.costs import Cost
from pricebench.formulations.costs.building import Curve
from pricebench.formulations.support.arrays import Floats


class Frame(Protocol):
    """A data frame, such as pandas' or Polars'."""

    @property
    def columns(self) -> Any: ...


#: A path, an open file, a data frame, a dict of columns, a list of rows as dicts, or a list of values.
Source = str | os.PathLike[str] | IO[Any] | Frame | Mapping[str, Any] | Sequence[Any] | Floats
#: From a column's role to its own heading, as a dict or as "value=bid,buyer=bidder".
Columns = str | Mapping[str, str] | None
#: Headings, or patterns such as "Item*".
ItemColumns = str | Sequence[str] | None
#: The width of a time slot.
Slot = str | float | timedelta | None
CostLike = Cost | Curve
#: One cost for all items, or a cost for each by its name.
CostsLike = CostLike | Mapping[str, CostLike]
