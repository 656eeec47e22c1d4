"""A forecast from a table of bids with chances and periods, from past bids, or from one of Topaloglu's files."""

from dataclasses import replace
from typing import Any

import numpy as np

from pricebench.formulations.files.formats.topaloglu import is_topaloglu, read_topaloglu
from pricebench.formulations.files.options import CostOptions, ReadingOptions, Source
from pricebench.formulations.files.parsing.cells import Cells
from pricebench.formulations.files.parsing.numerals import read_numbers
from pricebench.formulations.files.parsing.sources import text_of
from pricebench.formulations.files.reading import market_and_cells
from pricebench.formulations.files.tables.columns import VALUE_ROLES
from pricebench.formulations.files.tables.header import Table
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.forecast import MOST_CHANCE, MOST_PERIODS, DemandForecast
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import InputError


def read_forecast(
    source: Source | Market, reading: ReadingOptions | None = None, costs: CostOptions | None = None
) -> DemandForecast:
    """Without the column `period` it is open-ended. Without `chance`, a period's buyers are equally likely."""
    reading = reading or ReadingOptions()
    given: object = source
    if not isinstance(source, Market):
        headings = [reading.mapped.get(role, role) for role in VALUE_ROLES]
        given = text = text_of(source, "the forecast", headings)
        if is_topaloglu(text):
            network = read_topaloglu(text)
            return replace(network, market=_bids(network.market, reading, costs)[0])
    market, cells = _bids(given, replace(reading, extra_roles=("chance", "period")), costs)
    if "period" not in cells:
        stages = np.zeros(market.n_buyers, int)
        lengths = np.array([0 if "chance" in cells else market.n_buyers])
    else:
        market, cells, periods = _by_period(market, cells)
        # A run of periods in which nobody comes is one stage.
        edges = np.unique(np.r_[0, periods, periods + 1])
        stages, lengths = np.searchsorted(edges, periods), np.diff(edges)
    chances = (
        _chances(market, cells["chance"], stages) if "chance" in cells else 1 / np.bincount(stages)[stages]
    )
    return DemandForecast.of(market, chances, stages, lengths, open_ended="period" not in cells)


def _bids(source: Any, reading: ReadingOptions, costs: CostOptions | None) -> tuple[Market, Table]:
    market, cells = market_and_cells(source, reading, costs)
    if not isinstance(market, Market):
        raise InputError("this market has demand curves, and a forecast needs bids")
    if not market.n_bids:
        raise InputError("the forecast has no bids")
    return market, cells


def _by_period(market: Market, cells: Table) -> tuple[Market, Table, Ints]:
    """Rows with one buyer's name are alternatives only within a period. Periods count from 1, or from a 0."""
    numbers = read_numbers(cells["period"])
    cells["period"].refuse(numbers % 1 > 0, "the period {} is not a whole number")
    cells["period"].refuse(numbers > MOST_PERIODS, f"the period {{}} is past the limit of {MOST_PERIODS:,}")
    periods = (numbers - min(numbers.min(), 1)).astype(int)
    order = np.lexsort((market.owners, periods))
    heads = np.flatnonzero(np.diff(periods[order], prepend=-1) | np.diff(market.owners[order], prepend=-1))
    in_order = {role: column.some(order) for role, column in cells.items()}
    return market.regrouped(order, np.r_[heads, len(order)]), in_order, periods[order[heads]]


def _chances(market: Market, cells: Cells, stages: Ints) -> Floats:
    """Each buyer's chance, which all of her rows state. The buyers are sorted by stage."""
    by_bid = read_numbers(cells)
    chances = by_bid[market.starts[:-1]]
    cells.refuse(by_bid != chances[market.owners], "the chance {} is not that of this buyer's first row")
    totals = np.cumsum(np.minimum(chances, 2))
    totals -= np.r_[0, totals][np.searchsorted(stages, stages)]
    cause = "with the chance {}, the chances of one period add up to more than 1, though at most one buyer comes in it"
    cells.some(market.starts[:-1]).refuse(totals > MOST_CHANCE, cause)
    return chances
