"""What a format of files provides, and what the formats that hold only bids share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pricebench.formulations.costs import FREE
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.markets import LargeMarket, Market
from pricebench.formulations.support.errors import InputError, notify

#: So many bids become text at a time, which bounds the memory that writing takes.
BLOCK = 100_000
#: For each market in a file, the call that reads it.
Problems = Sequence[Callable[[], Market | LargeMarket]]


@dataclass(frozen=True)
class Format:
    """`problems` finds the markets of a text that is in this format, and none in any other.

    `example` is a small file with one market, on which the tests run. If no format claims a text, `blame` may
    raise the fault of a damaged file. An auction has one copy of each good unless a cost or a supply is given.
    `lines` writes a market, to a file whose name ends in one of the `suffixes`.
    """

    name: str
    example: str
    problems: Callable[[Text], Problems]
    blame: Callable[[Text], object] = lambda text: None
    is_auction: bool = False
    suffixes: tuple[str, ...] = ()
    lines: Callable[[Market | LargeMarket], Iterator[str]] | None = None


def bids_alone(market: Market | LargeMarket) -> Market:
    """The market, if its bids stand without the rest. What a file of them leaves out gets a notice."""
    if isinstance(market, LargeMarket):
        raise InputError("only JSON holds a market of buyer types: write it as .json")
    if market.resources or market.caps is not None:
        raise InputError(
            "only JSON holds shared resources and the rates of flexible bids: write this market as .json"
        )
    if market.promised or any(cost != FREE for cost, _ in market.costs.groups):
        notify("this format holds bids alone: give the cost when you use the file, or write .json to keep it")
    if market.divisible:
        notify("this format does not say that bids are divisible: give --divisible when you use the file")
    if market.calendar:
        notify(
            "this format keeps each slot as an item, and not when buyers come: write .json to keep the times"
        )
    return market


def listed_bids(market: Market, names: Sequence[str], between: str) -> Iterator[tuple[float, str]]:
    """Each bid's value, and the names of its copies."""
    for first in range(0, market.n_bids, BLOCK):
        block = market.bundles[first : first + BLOCK]
        copies = block.data.astype(int)
        words = [names[j] for j in np.repeat(block.indices, copies).tolist()]
        ends = np.r_[0, np.cumsum(copies)][block.indptr].tolist()
        for row, value in enumerate(market.values[first : first + BLOCK].tolist()):
            yield value, between.join(words[ends[row] : ends[row + 1]])
