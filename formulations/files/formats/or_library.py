"""OR-Library's multidimensional knapsacks. Each dimension is an item with a supply, and each object a bid.

Beasley's `mknap1` and `mknapcb` files start with the number of problems. Each problem has `n m optimum`,
n values, m rows of n sizes, and m capacities. In `mknap2`, a line `problem NAME` starts each one, which has
`m n`, the values, the capacities, the sizes and the optimum. Lines break anywhere after a problem's header.
"""

import re
from functools import partial
from typing import NamedTuple

import numpy as np

from pricebench.formulations.files.formats.base import Format, Problems
from pricebench.formulations.files.formats.knapsacks import knapsack_market, note_optimum
from pricebench.formulations.files.formats.numbered import WordLines, counted_lines
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.market import MOST_BIDS
from pricebench.formulations.support.arrays import Ints

_NAMED = re.compile(rb"^[ \t]*problem[ \t]+\S+\s*\++\s*(?=\d)", re.IGNORECASE | re.MULTILINE)
#: `mknap2` opens with some pages of prose, and its first problem starts within so many bytes.
_PREFACE = 50_000


class _Parts(NamedTuple):
    """Where a problem's parts start among the words of its file. `end` is past its last word."""

    bids: int
    items: int
    values: int
    sizes: int
    capacities: int
    optimum: int | None
    end: int


def _problems(text: Text) -> Problems:
    if _NAMED.search(text.content, 0, _PREFACE):
        return _named_problems(text)
    lines = counted_lines(text)
    return [partial(_read, lines, problem) for problem in _unnamed_problems(lines)] if lines else []


def _named_problems(text: Text) -> Problems:
    """The problems of a file like `mknap2`."""
    marks = list(_NAMED.finditer(text.content))
    lines = WordLines.of(text, marks[0].start())
    words = lines.words
    firsts = np.searchsorted(words.starts, [mark.end() for mark in marks]).tolist()
    ends = np.searchsorted(words.starts, [mark.start() for mark in marks[1:]]).tolist()
    problems = []
    for mark, first, end in zip(marks, firsts, [*ends, len(words)], strict=True):
        # A rule of plus signs may close a problem too.
        while words[end - 1].startswith("+"):
            end -= 1
        problem = _items_first(lines, first, end)
        if problem is None:
            cause = "the numbers of this problem do not fit its header: is the file cut off?"
            raise text.fault(mark.end(), cause)
        problems.append(partial(_read, lines, problem))
    return problems


def _unnamed_problems(lines: WordLines) -> list[_Parts]:
    """The problems of a file like `mknap1`, or one problem on its own in either layout; if it is that."""
    words = lines.words
    if lines.widths[:2].tolist() != [1, 3]:
        alone = _lone_problem(lines)
        return [alone] if alone else []
    # Three numbers on every line are some table, such as a list of points.
    is_table = len(lines.widths) > 2 and bool((lines.widths[1:-1] == 3).all())
    problems: list[_Parts] = []
    at = 1
    while at < len(words) and (problem := _bids_first(lines, at)):
        if problem.end > len(words) and not is_table:
            cause = f"problem {len(problems) + 1} needs {problem.end - at:,} numbers, and {len(words) - at:,} follow"
            raise words.fault(at, f"as an OR-Library knapsack, {cause}: is the file cut off?")
        problems.append(problem)
        at = problem.end
    if is_table and (at != len(words) or len(problems) != lines.wholes[0]):
        return []
    if problems and at < len(words):
        cause = f"after problem {len(problems)}, {words[at][:40]!r} does not start `n m optimum`"
        raise words.fault(at, cause)
    if problems and len(problems) != lines.wholes[0]:
        cause = f"the file declares {words[0]} problems, and {len(problems):,} follow: is it cut off?"
        raise words.fault(0, cause)
    return problems


def _read(lines: WordLines, problem: _Parts) -> Market:
    capacities = problem.capacities + np.arange(problem.items)
    sizes = problem.sizes + np.arange(problem.items * problem.bids)
    items = [str(item) for item in range(1, problem.items + 1)]
    market = knapsack_market(lines, items, problem.values + np.arange(problem.bids), np.r_[capacities, sizes])
    if problem.optimum is not None:
        note_optimum(lines.words.text, lines.words[problem.optimum])
    return market


def _lone_problem(lines: WordLines) -> _Parts | None:
    """Under a header of two counts, both layouts take as many numbers, so the line breaks must decide."""
    size = len(lines.words)
    if lines.widths[0] == 3:
        problem = _bids_first(lines, 0)
        return problem if problem and problem.end == size else None
    if lines.widths[0] != 2:
        return None
    readings = _items_first(lines, 0, size), _bids_first(lines, 0, has_optimum=False)
    fitting = [
        problem
        for problem in readings
        if problem and problem.end == size and np.isin(_part_starts(problem), lines.pointers).all()
    ]
    if len(fitting) > 1:
        raise lines.words.fault(
            0,
            "the capacities of this knapsack may stand before its sizes or after them. "
            "If after, write the header as `n m 0`; if before, end the file with a line of 0",
        )
    return fitting[0] if fitting else None


def _part_starts(problem: _Parts) -> Ints:
    """The first of the capacities, and the first size of each dimension."""
    return np.r_[problem.capacities, problem.sizes + problem.bids * np.arange(problem.items)]


def _counts(lines: WordLines, at: int) -> list[int] | None:
    """The two counts that start at this word."""
    counts = lines.wholes[at : at + 2]
    fit = len(counts) == 2 and ((counts >= 1) & (counts <= MOST_BIDS)).all()
    return counts.astype(int).tolist() if fit else None


def _bids_first(lines: WordLines, at: int, has_optimum: bool = True) -> _Parts | None:
    if not (counts := _counts(lines, at)):
        return None
    bids, items = counts
    optimum = at + 2 if has_optimum else None
    values = at + (3 if has_optimum else 2)
    sizes = values + bids
    capacities = sizes + items * bids
    return _Parts(bids, items, values, sizes, capacities, optimum, end=capacities + items)


def _items_first(lines: WordLines, at: int, end: int) -> _Parts | None:
    """The problem that fills the words up to `end`, with or without its optimum."""
    if not (counts := _counts(lines, at)):
        return None
    items, bids = counts
    values = at + 2
    capacities = values + bids
    sizes = capacities + items
    optimum = sizes + items * bids
    if end not in (optimum, optimum + 1):
        return None
    return _Parts(bids, items, values, sizes, capacities, optimum if end > optimum else None, end)


FORMAT = Format("a knapsack of several dimensions", "1\n3 2 0\n9.5 7 4\n6 5 2\n1 4 3\n10 5\n", _problems)
