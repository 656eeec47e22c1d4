"""The auctions of Lau and Goh and of Sandholm: `goods bids`, then `value good good ...` on each line."""

from functools import partial

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.files.formats.base import Format, Problems
from pricebench.formulations.files.formats.numbered import WordLines, counted_lines, mostly
from pricebench.formulations.files.parsing.numerals import read_numbers
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.making import grouped_market
from pricebench.formulations.markets.market import MOST_BIDS, MOST_ITEMS
from pricebench.formulations.support.arrays import Ints


def _problems(text: Text) -> Problems:
    lines = counted_lines(text)
    return [partial(_read, lines)] if lines and is_auction(lines) else []


def is_auction(lines: WordLines) -> bool:
    """Whether it is a `goods bids` file, and a whole one."""
    if lines.widths[0] != 2 or len(lines.widths) - 1 != lines.wholes[1]:
        return False
    return bool((lines.wholes[_goods(lines)] <= lines.wholes[0]).all()) and lines.widths.min() > 1


def _blame(text: Text) -> None:
    """If its lines differ in length, as bundles do, and list the numbers of goods."""
    lines = counted_lines(text)
    if not lines or lines.widths[0] != 2 or np.isnan(lines.wholes[1]):
        return
    are_goods = lines.wholes[_goods(lines)] <= lines.wholes[:2].max()
    if len(set(lines.widths[1:-1].tolist())) > 1 and mostly(are_goods):
        _read(lines)


def _read(lines: WordLines) -> Market:
    words, (goods, declared) = lines.words, lines.wholes[:2]
    if goods > MOST_ITEMS or declared > MOST_BIDS:
        raise words.fault(0, f"the header is past the limit of {MOST_ITEMS:,} goods or {MOST_BIDS:,} bids")
    goods, bids = int(goods), len(lines.widths) - 1
    lines.require_count(int(declared), bids, "a `goods bids` file")
    values = lines.cells("value", lines.pointers[1:-1])
    values.refuse(lines.widths[1:] == 1, "a bid needs a value and at least one good")
    named = _goods(lines)
    ids = lines.wholes[named]
    # Lau and Goh count the goods from 1. A file that names a good 0 counts from there.
    first = 0 if (ids == 0).any() else 1
    cause = f"there is no good {{}}: the header declares {goods:,}, counted from {first}"
    words.some(named).refuse(~(ids < first + goods), cause)
    pointers = np.r_[0, np.cumsum(lines.widths[1:] - 1)].astype(np.int32)
    bundles = csr_array((np.ones(len(ids)), ids.astype(np.int32) - first, pointers), shape=(bids, goods))
    bundles.sum_duplicates()
    if bundles.nnz < len(ids):
        words.text.note("a bid names a good twice, and was read as wanting it once")
        bundles.data[:] = 1
    return grouped_market([str(first + good) for good in range(goods)], bundles, read_numbers(values))


def _goods(lines: WordLines) -> Ints:
    """The words that are neither in the header nor first on their line."""
    return np.delete(np.arange(len(lines.words)), np.r_[0, 1, lines.pointers[:-1]])


FORMAT = Format("a `goods bids` auction", "2 3\n9.5 1 2\n7 1\n4 2\n", _problems, _blame, is_auction=True)
