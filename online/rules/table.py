"""Post the prices of a table, such as `alpha --curve` writes.

Past the last row the price keeps that row's markup over the marginal cost, and never falls. It does not
pass sup f′, unless that row does.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pricebench.formulations.files.options import ReadingOptions
from pricebench.formulations.files.parsing.cells import Cells
from pricebench.formulations.files.parsing.numerals import read_numbers
from pricebench.formulations.files.parsing.sources import text_of
from pricebench.formulations.files.tables.columns import listed, matching
from pricebench.formulations.files.tables.header import Header, Layout, find_header
from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.errors import InputError
from pricebench.online.rules.base import ItemSetting, PriceRule, Schedule
from pricebench.online.rules.optimal import warn_of_whole_copies
from pricebench.solvers.ratio.problem import highest_marginal

_LAYOUT = Layout([("sold", "price")], ["marginal_cost", "lot"])
#: An amount this close below a row or a whole copy, as a share, has reached it: 3 × 0.1 reaches 0.3.
_REACHED = 1e-12


@dataclass(frozen=True, eq=False)
class PriceTable(PriceRule):
    """`prices[k]` is the price per unit once `sold[k]` is sold. The amounts start at 0 and do not fall.

    `lot` says what lies between rows. It is 0 for a curve for divisible units, which is straight there;
    the size of a copy for a list that may skip copies; and None for steps, where each price holds until the
    next row. `markup` is the last price over its marginal cost.
    """

    kind = "table"

    source: str
    sold: Floats = field(repr=False)
    prices: Floats = field(repr=False)
    lot: float | None = None
    markup: float = 1.0

    def __post_init__(self) -> None:
        if not self.sold.shape == self.prices.shape == (len(self.sold),) or not len(self.sold):
            raise ValueError("a table needs a price for each amount")
        if self.sold[0] != 0 or not (np.diff(self.sold) >= 0).all():
            raise ValueError("a table's amounts must rise from 0")

    @classmethod
    def parse(cls, path: str, reading: ReadingOptions) -> "PriceTable":
        table = find_header(
            text_of(path, "the price table", ["sold"]), _LAYOUT, {}, _not_a_price_table
        ).read()
        sold, prices = read_numbers(table["sold"]), read_numbers(table["price"])
        table["sold"].refuse(np.diff(sold, prepend=0) < 0, "the amount sold falls to {}: sort the rows")
        if sold[0] != 0:
            raise table["sold"].fault(0, "the first row must give the price when 0 is sold")
        if "marginal_cost" not in table:
            return cls(path, sold, prices, _lot(table["lot"]) if "lot" in table else None)
        rate = read_numbers(table["marginal_cost"])[-1]
        lot = _lot(table["lot"]) if "lot" in table else _evident_lot(sold)
        return cls(path, sold, prices, lot, float(prices[-1] / rate) if rate else 1.0)

    @property
    def name(self) -> str:
        return f"table:{self.source}"

    def record(self) -> dict[str, Any]:
        rows = {"sold": self.sold.tolist(), "prices": self.prices.tolist()}
        return {"kind": self.kind, "source": self.source, "lot": self.lot, "markup": self.markup} | rows

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "PriceTable":
        lot = None if record["lot"] is None else float(record["lot"])
        sold, prices = floats(record["sold"]), floats(record["prices"])
        return cls(str(record["source"]), sold, prices, lot, float(record["markup"]))

    def schedule(self, setting: ItemSetting) -> Schedule:
        """As with the curve that it was written from, no whole copy is sold below its cost."""
        if self.lot == 0:
            warn_of_whole_copies(setting, f"the curve in {self.source}")
        highest = highest_marginal(setting.cost)

        def prices(sold: Floats) -> Floats:
            listed = self._listed(sold)
            rates = setting.rate(sold)
            if self.lot is not None and setting.lot is not None:
                listed = np.maximum(listed, rates)
            # A list's marginal cost is that of a copy, and a curve's that at a point.
            followed = setting.cost.marginal(sold) if self.lot == 0 else rates
            beyond = np.maximum(np.maximum(listed, rates), np.minimum(self.markup * followed, highest))
            return np.where(self._position(sold) > self.sold[-1] * (1 + _REACHED), beyond, listed)

        return prices

    def _position(self, sold: Floats) -> Floats:
        """Where the price of what is sold next is looked up."""
        return np.floor(sold / self.lot * (1 + _REACHED)) * self.lot if self.lot else sold

    def _listed(self, sold: Floats) -> Floats:
        position = self._position(sold)
        row = np.searchsorted(self.sold, position * (1 + _REACHED), side="right") - 1
        if self.lot is None:
            return self.prices[row]
        following = np.minimum(row + 1, len(self.sold) - 1)
        width = self.sold[following] - self.sold[row]
        along = np.divide(position - self.sold[row], width, out=np.zeros(np.shape(width)), where=width > 0)
        return self.prices[row] + np.maximum(along, 0) * (self.prices[following] - self.prices[row])


def _lot(cells: Cells) -> float:
    lots = read_numbers(cells)
    cells.refuse(lots != lots[0], "the lot {} is not that of the first row")
    return float(lots[0])


def _evident_lot(sold: Floats) -> float:
    """The first release wrote no lot. Its lists have a row for each whole copy, and its curves never do."""
    if len(sold) == 1:
        return 1.0
    is_list = sold[1] % 1 == 0 and (np.diff(sold) == sold[1]).all()
    return float(sold[1]) if is_list else 0.0


def _not_a_price_table(header: Header) -> InputError:
    if matching(header.headings, "draw"):
        return header.fault("this is a lottery over prices, which no table can post: use the result's rule")
    return header.fault(f"a price table has the columns 'sold' and 'price' (found {listed(header.headings)})")
