"""A table of bids as a format. It is read by `tables.bids`, with the user's options, and written here."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from pricebench.formulations.files.formats.base import BLOCK, Format, bids_alone, listed_bids
from pricebench.formulations.files.parsing.text import csv_text
from pricebench.formulations.markets import LargeMarket, Market
from pricebench.formulations.support.errors import InputError, notify
from pricebench.formulations.support.output import inert

#: The `items` column names an item once for each copy. Past this many, a row is too long to read or edit.
_MOST_LISTED = 1000


def _lines(whole: Market | LargeMarket) -> Iterator[str]:
    market = bids_alone(whole)
    if market.clauses is not None or market.lot != 1:
        raise InputError("CSV holds only bids on bundles in lots of 1: write this market as .json")
    headings, bids = _csv_bids(market)
    buyers = _buyer_labels(market)
    rows = ((buyers[owner], *bid) for owner, bid in zip(market.owners.tolist(), bids, strict=True))
    yield ",".join(["buyer", *headings]) + "\n"
    while block := list(islice(rows, BLOCK)):
        yield csv_text(block)


def _csv_bids(market: Market) -> tuple[list[str], Iterable[Sequence[object]]]:
    """The headings and the cells of the bids, in the first layout that holds them."""
    if market.sized:
        return ["value", "size"], zip(market.values.tolist(), market.sizes.tolist(), strict=True)
    lengths = np.diff(market.bundles.indptr)
    countable = lengths.all() and not (market.bundles.data % 1).any() and market.most_copies <= _MOST_LISTED
    if countable and all(re.fullmatch(r'[^\s|,;"]+', item) for item in market.items):
        bids = listed_bids(market, market.items, " ")
        return ["value", "items"], ((value, inert(items)) for value, items in bids)
    if lengths.max(initial=0) > 1 or not _survive_reading(market.items):
        raise InputError(
            f"CSV lists a bundle's items by name, up to {_MOST_LISTED:,} whole copies of each and with no "
            "separator in a name: write this market as .json"
        )
    wanted = np.zeros(market.n_bids, int)
    wanted[lengths > 0] = market.bundles.indices
    items = (inert(market.items[j]) for j in wanted.tolist())
    return ["value", "item", "size"], zip(market.values.tolist(), items, market.sizes.tolist(), strict=True)


def _buyer_labels(market: Market) -> Sequence[object]:
    if market.buyer_names and _survive_reading(market.buyer_names):
        return [inert(name) for name in market.buyer_names]
    if market.buyer_names:
        notify("the buyers were numbered, since their names would not keep them apart in a table")
    return range(market.n_buyers)


def _survive_reading(names: Sequence[str]) -> bool:
    """Whether the names are filled, and still differ once a reader has trimmed and normalised them."""
    read = {" ".join(unicodedata.normalize("NFC", name).split()) for name in names}
    return len(read - {""}) == len(names)


FORMAT = Format(
    "a table of bids (CSV or xlsx)",
    example="buyer,value,items\nann,9.5,cpu ram\nann,7,cpu\nbob,4,ram\n",
    problems=lambda text: (),
    suffixes=(".csv",),
    lines=_lines,
)
