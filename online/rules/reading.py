"""The files that rules name: a past market for `forecast:FILE`, and prices for `table:FILE`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pricebench.formulations.files.cells import Cells
from pricebench.formulations.files.markets import read_market
from pricebench.formulations.files.numerals import read_numbers
from pricebench.formulations.files.sources import text_of
from pricebench.formulations.files.tables import Header, Layout, find_header, listed, matching
from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError
from pricebench.online.rules.table import PriceTable

_PRICES = Layout([("sold", "price")], ["marginal_cost", "lot"])


@dataclass(frozen=True)
class RuleReader:
    """`options` are the keywords of `read_market` with which today's market was read."""

    options: Mapping[str, Any] = field(default_factory=dict)

    def market(self, path: str) -> Market:
        """A past market is read as today's was, or without options if those do not fit it."""
        try:
            found = read_market(path, **self.options)
        except InputError as error:
            try:
                found = read_market(path)
            except InputError:
                raise error from None
        if not isinstance(found, Market):
            raise InputError(f"{path} has buyer types, and a forecast needs bids")
        return found

    def price_table(self, path: str) -> PriceTable:
        text = text_of(path, "the price table", ["sold"])
        table = find_header(text, _PRICES, {}, _not_a_price_table).read()
        sold, prices = read_numbers(table["sold"]), read_numbers(table["price"])
        table["sold"].refuse(np.diff(sold, prepend=0) < 0, "the amount sold falls to {}: sort the rows")
        if sold[0] != 0:
            raise table["sold"].fault(0, "the first row must give the price when 0 is sold")
        if "marginal_cost" not in table:
            return PriceTable(path, sold, prices, _lot(table["lot"]) if "lot" in table else None)
        rate = read_numbers(table["marginal_cost"])[-1]
        lot = _lot(table["lot"]) if "lot" in table else _evident_lot(sold)
        return PriceTable(path, sold, prices, lot, float(prices[-1] / rate) if rate else 1.0)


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
