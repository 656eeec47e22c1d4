"""Write a market in the format that the file's name asks for."""

import csv
import gzip
import io
import logging
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from pricebench.formulations.costs import FREE
from pricebench.formulations.files.text import FilePath
from pricebench.formulations.markets import LargeMarket, Market
from pricebench.formulations.support.errors import InputError, notify
from pricebench.formulations.support.output import inert, replacing

_log = logging.getLogger("pricebench")

#: So many bids become text at a time, which bounds the memory that writing takes.
_BLOCK = 100_000
#: The `items` column names an item once for each copy. Past this many, a row is too long to read or edit.
_MOST_LISTED = 1000


def write_market(market: Market | LargeMarket, path: FilePath) -> None:
    """Write a market to a file, which is replaced whole or not at all.

    Parameters
    ----------
    market : Market or LargeMarket
    path : str or path
        A name in .csv gets a table of bids, one in .txt or .cats the CATS format, and any other JSON.
        Only JSON holds the costs, and every kind of buyer. A further .gz packs the file.

    Examples
    --------
    >>> import pricebench as pb
    >>> pb.write_market(pb.make_market(["seat"], [9, 4.5]), "bids.csv")
    >>> print(open("bids.csv").read(), end="")
    buyer,value,items
    0,9.0,seat
    1,4.5,seat
    """
    from pricebench.formulations.files.market_json import json_lines

    if not isinstance(market, Market | LargeMarket) or not isinstance(path, str | os.PathLike):
        given = f"{type(market).__name__} and {type(path).__name__}"
        raise InputError(f"write_market takes a market and a path, not {given}")
    _log.info("writing %s", path)
    name = os.fspath(path).lower()
    suffix = Path(name.removesuffix(".gz")).suffix
    if suffix == ".xlsx":
        raise InputError(f"cannot write {path}: a market is written as .json, .csv or .txt (CATS)")
    if suffix not in (".csv", ".txt", ".cats"):
        lines = json_lines(market)
    elif isinstance(market, LargeMarket):
        raise InputError("only JSON holds a market of buyer types: write it as .json")
    elif market.resources or market.caps is not None:
        raise InputError(
            "only JSON holds shared resources and the rates of flexible bids: write this market as .json"
        )
    else:
        lines = _csv_lines(market) if suffix == ".csv" else _cats_lines(market)
    opener = gzip.open if name.endswith(".gz") else open
    with replacing(path) as scratch, opener(scratch, "wt", encoding="utf-8", newline="") as file:
        file.writelines(lines)


def _cats_lines(market: Market) -> Iterator[str]:
    plain = market.clauses is None and not market.sized and market.lot == 1
    if not (plain and market.single_copies and market.sizes.all()):
        raise InputError("CATS holds only bundles of single copies in lots of 1: write this market as .json")
    _note_what_is_lost(market)
    several = np.diff(market.starts) > 1
    dummies = np.where(several, market.n_items + np.cumsum(several) - 1, -1)[market.owners].tolist()
    yield f"goods {market.n_items}\nbids {market.n_bids}\ndummy {several.sum()}\n\n"
    names = list(map(str, range(market.n_items)))
    for bid, (value, goods) in enumerate(_listed_bids(market, names, "\t")):
        dummy = f"{dummies[bid]}\t" if dummies[bid] >= 0 else ""
        yield f"{bid}\t{value!r}\t{goods}\t{dummy}#\n"


def _csv_lines(market: Market) -> Iterator[str]:
    if market.clauses is not None or market.lot != 1:
        raise InputError("CSV holds only bids on bundles in lots of 1: write this market as .json")
    headings, bids = _csv_bids(market)
    _note_what_is_lost(market)
    buyers = _buyer_labels(market)
    rows = ((buyers[owner], *bid) for owner, bid in zip(market.owners.tolist(), bids, strict=True))
    yield ",".join(["buyer", *headings]) + "\n"
    while block := list(islice(rows, _BLOCK)):
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows(block)
        yield out.getvalue()


def _csv_bids(market: Market) -> tuple[list[str], Iterable[Sequence[object]]]:
    """The headings and the cells of the bids, in the first layout that holds them."""
    if market.sized:
        return ["value", "size"], zip(market.values.tolist(), market.sizes.tolist(), strict=True)
    lengths = np.diff(market.bundles.indptr)
    countable = lengths.all() and not (market.bundles.data % 1).any() and market.most_copies <= _MOST_LISTED
    if countable and all(re.fullmatch(r'[^\s|,;"]+', item) for item in market.items):
        return ["value", "items"], (
            (value, inert(items)) for value, items in _listed_bids(market, market.items, " ")
        )
    if lengths.max(initial=0) > 1 or not _survive_reading(market.items):
        raise InputError(
            f"CSV lists a bundle's items by name, up to {_MOST_LISTED:,} whole copies of each and with no "
            "separator in a name: write this market as .json"
        )
    wanted = np.zeros(market.n_bids, int)
    wanted[lengths > 0] = market.bundles.indices
    items = (inert(market.items[j]) for j in wanted.tolist())
    return ["value", "item", "size"], zip(market.values.tolist(), items, market.sizes.tolist(), strict=True)


def _listed_bids(market: Market, names: Sequence[str], between: str) -> Iterator[tuple[float, str]]:
    """Each bid's value, and the names of its copies."""
    for first in range(0, market.n_bids, _BLOCK):
        block = market.bundles[first : first + _BLOCK]
        copies = block.data.astype(int)
        words = [names[j] for j in np.repeat(block.indices, copies).tolist()]
        ends = np.r_[0, np.cumsum(copies)][block.indptr].tolist()
        for row, value in enumerate(market.values[first : first + _BLOCK].tolist()):
            yield value, between.join(words[ends[row] : ends[row + 1]])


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


def _note_what_is_lost(market: Market) -> None:
    if market.promised or any(cost != FREE for cost, _ in market.costs.groups):
        notify("this format holds bids alone: give the cost when you use the file, or write .json to keep it")
    if market.divisible:
        notify("this format does not say that bids are divisible: give --divisible when you use the file")
    if market.calendar:
        notify(
            "this format keeps each slot as an item, and not when buyers come: write .json to keep the times"
        )
