"""Tell a text's format from its content, and hand it to that format's reader."""

import re
from collections.abc import Mapping
from numbers import Integral
from typing import NamedTuple

from pricebench.formulations.files import cats, goods_bids, knapsacks, numbered, or_library
from pricebench.formulations.files.bids import read_bids
from pricebench.formulations.files.cells import Cells
from pricebench.formulations.files.options import ReadingOptions
from pricebench.formulations.files.text import Text
from pricebench.formulations.markets import LargeMarket, Market
from pricebench.formulations.support.errors import InputError, notify

_JSON = re.compile(rb'\s*(\{|\[\s*[\[\]{"\d])')


class Found(NamedTuple):
    """`auction` names a file whose format has one copy of each good."""

    market: Market | LargeMarket
    auction: str | None = None
    extra: Mapping[str, Cells] = {}


def read_any(text: Text, options: ReadingOptions, problem: int | None) -> Found:
    if not text.rows and (found := _read_own_format(text, problem)):
        require_no_table_options(f"{text.name} is no table", options)
        return found
    chosen_problem(text.name, 1, problem)
    market, extra = read_bids(text, options)
    return Found(market, extra=extra)


def chosen_problem(name: str, count: int, problem: int | None) -> int:
    """The position, from 0, of the problem that was asked for."""
    if problem is None and count > 1:
        raise InputError(f"{name} holds {count:,} problems: choose one with --problem N, from 1")
    if problem is None:
        return 0
    if isinstance(problem, bool) or not isinstance(problem, Integral) or not 1 <= int(problem) <= count:
        holds = "one problem" if count == 1 else f"the problems 1 to {count:,}"
        raise InputError(f"{name} holds {holds}, so there is no problem {problem!r}")
    return int(problem) - 1


def require_no_table_options(cause: str, options: ReadingOptions) -> None:
    flags = {
        "--item-columns": options.item_columns,
        "--slot": options.slot,
        "--flexible": options.flexible or None,
    }
    for flag, given in flags.items():
        if given is not None:
            raise InputError(f"{cause}, and {flag} is for reading a table of bids")


def _read_own_format(text: Text, problem: int | None) -> Found | None:
    """None for a text that is in no format but, perhaps, a table."""
    if _JSON.match(text.content):
        from pricebench.formulations.files.market_json import read_json

        chosen_problem(text.name, 1, problem)
        return Found(read_json(text))
    if cats.is_cats(text):
        chosen_problem(text.name, 1, problem)
        return Found(cats.read_cats(text), text.name)
    if blocks := knapsacks.pisinger_problems(text):
        return Found(knapsacks.read_pisinger(text, blocks[chosen_problem(text.name, len(blocks), problem)]))
    if named := or_library.named_problems(text):
        return _read_or_library(*named, problem)
    return _read_numbers(text, problem) if numbered.starts_with_a_count(text) else None


def _read_numbers(text: Text, problem: int | None) -> Found | None:
    """A file that fits a format whole is of that format. Only then is one blamed for what it resembles."""
    lines = numbered.Lines.of(text)
    is_knapsack = knapsacks.is_knapsack(lines)
    is_auction = goods_bids.is_auction(lines)
    if is_knapsack and is_auction:
        notify(f"{text.name} was read as a knapsack, `n capacity`, though it fits `goods bids` too")
    if not (is_knapsack or is_auction):
        if problems := or_library.unnamed_problems(lines):
            return _read_or_library(lines, problems, problem)
        is_knapsack = knapsacks.resembles_knapsack(lines)
        if not is_knapsack and not goods_bids.resembles_auction(lines):
            return None
    chosen_problem(text.name, 1, problem)
    if is_knapsack:
        return Found(knapsacks.read_knapsack(lines))
    return Found(goods_bids.read_auction(lines), text.name)


def _read_or_library(lines: numbered.Lines, problems: list[or_library.Problem], problem: int | None) -> Found:
    position = chosen_problem(lines.words.text.name, len(problems), problem)
    return Found(or_library.read_problem(lines, problems[position]))
