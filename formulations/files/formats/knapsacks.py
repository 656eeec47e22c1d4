"""Knapsacks of one dimension: one item with a supply, and a value and a size for each bid.

- The usual file has `n capacity`, then `value size` on each line, and perhaps a last line of 0/1 flags.
- kplib puts n and the capacity on two lines.
- Jooken, Leyman and De Causmaecker have n, then `id value size` on each line, and the capacity last.
- Pisinger's own files hold many problems. Each has the lines `n`, `c`, `z` and `time`, then `id,value,size,flag`.
"""

import re
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.costs import FREE
from pricebench.formulations.files.formats.base import Format, Problems
from pricebench.formulations.files.formats.goods_bids import is_auction
from pricebench.formulations.files.formats.numbered import WordLines, counted_lines, mostly
from pricebench.formulations.files.parsing.numerals import read_numbers
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.files.tables.bundles import ONLY_ITEM
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.making import grouped_market
from pricebench.formulations.markets.market import MOST_BIDS
from pricebench.formulations.support.arrays import Ints
from pricebench.formulations.support.errors import notify

_PISINGER = re.compile(
    rb"^n +\d+ *\nc +\S+ *\nz +\S+ *\ntime +\S+ *\n(?P<rows>(?:\d[^\n]*+\n?)*+)", re.MULTILINE
)
#: Only a problem's name stands above the first header of Pisinger's.
_OPENING = 500
_KIND = "a knapsack file"


def _problems(text: Text) -> Problems:
    if _PISINGER.search(text.content, 0, _OPENING):
        return [partial(_read_pisinger, text, problem) for problem in _PISINGER.finditer(text.content)]
    lines = counted_lines(text)
    if not lines:
        return []
    rows = _rows(lines)
    if not (_has_ids(lines) or (0 < len(rows) == lines.wholes[0] and (rows == 2).all())):
        return []
    if is_auction(lines):
        notify(f"{text.name} was read as a knapsack, `n capacity`, though it fits `goods bids` too")
    return [partial(_read, lines)]


def _blame(text: Text) -> None:
    if (lines := counted_lines(text)) and _resembles(lines):
        _read(lines)


def _resembles(lines: WordLines) -> bool:
    """The last line may be flags, or cut off."""
    rows = _rows(lines)
    if not len(rows):
        return lines.widths.tolist() == [2] and not np.isnan(lines.wholes[1])
    numeric = np.isin(lines.words.data[lines.words.starts], list(b"0123456789.+-$"))
    return bool(numeric[1]) and mostly(numeric) and mostly((rows[:-1] if len(rows) > 1 else rows) == 2)


def _read(lines: WordLines) -> Market:
    if _has_ids(lines):
        return _market(lines, lines.pointers[1:-2] + 1, capacity=len(lines.words) - 1)
    if lines.wholes[0] > MOST_BIDS:
        raise lines.words.fault(0, f"the header declares more than the limit of {MOST_BIDS:,} bids")
    rows = _rows(lines)
    values = lines.pointers[_header_lines(lines) :][: len(rows)]
    cause = "a line of a knapsack file needs a value and a size, and nothing else"
    lines.words.some(values).refuse(rows != 2, cause)
    lines.require_count(int(lines.wholes[0]), len(rows), _KIND)
    return _market(lines, values, capacity=1)


def _read_pisinger(text: Text, problem: re.Match[bytes]) -> Market:
    so_far = replace(text, content=text.content[: problem.end()].replace(b",", b" "))
    lines = WordLines.of(so_far, problem.start())
    # The header's four lines each have a label and a number.
    count, capacity, optimum = 1, 3, 5
    firsts = lines.pointers[4:-1]
    lines.words.some(firsts).refuse(lines.widths[4:] != 4, "a line needs an id, a value, a size and a flag")
    lines.require_count(int(lines.words[count][:18]), len(firsts), _KIND)
    note_optimum(text, lines.words[optimum])
    return _market(lines, firsts + 1, capacity)


def note_optimum(text: Text, optimum: str) -> None:
    """An optimum of 0 stands for one that is not known."""
    if optimum.strip("0."):
        notify(f"{text.name} gives {optimum} as the optimum of whole bids, which `solve --integral` finds")


def knapsack_market(lines: WordLines, items: list[str], values: Ints, amounts: Ints) -> Market:
    """From the words at these places. The `amounts` are the items' capacities, and then each item's sizes."""
    # They are read as one column, so that the sizes decide the decimal mark of the capacities.
    capacities, sizes = np.split(read_numbers(lines.cells("size", amounts)), [len(items)])
    bundles = csr_array(sizes.reshape(len(items), -1).T)
    market = grouped_market(items, bundles, read_numbers(lines.cells("value", values)))
    return market.with_costs(map(FREE.with_supply, capacities))


def _market(lines: WordLines, values: Ints, capacity: int) -> Market:
    """Each size follows its value."""
    return replace(knapsack_market(lines, [ONLY_ITEM], values, np.r_[capacity, values + 1]), sized=True)


def _header_lines(lines: WordLines) -> int:
    """How many lines n and the capacity take; 0 if the file does not start with those two."""
    if lines.widths[:2].tolist() == [1, 1]:
        return 2
    return 1 if lines.widths[0] == 2 else 0


def _rows(lines: WordLines) -> Ints:
    """The width of each line below the header, without a last one that flags an optimal choice."""
    header = _header_lines(lines)
    rows = lines.widths[header:] if header else lines.widths[:0]
    is_flags = len(rows) > 0 and np.isin(lines.wholes[lines.pointers[-2] :], (0, 1)).all()
    return rows[:-1] if is_flags and len(rows) - 1 == rows[-1] == lines.wholes[0] else rows


def _has_ids(lines: WordLines) -> bool:
    """Whether it has the layout of Jooken and others, whose ids count up."""
    first, last = lines.widths[[0, -1]]
    rows = lines.widths[1:-1]
    if not (first == last == 1 and 0 < len(rows) == lines.wholes[0] and (rows == 3).all()):
        return False
    return bool((np.diff(lines.wholes[lines.pointers[1:-2]]) == 1).all())


FORMAT = Format("a knapsack", "3 10\n9.5 6\n7 5\n4 2.5\n", _problems, _blame)
