"""The formats that a market's file can have. Its content tells which it is."""

from pricebench.formulations.files.formats import (
    cats,
    goods_bids,
    knapsacks,
    market_json,
    or_library,
    table,
    values,
)
from pricebench.formulations.files.formats.base import Format, Problems
from pricebench.formulations.files.parsing.text import Text

#: In the order in which they are tried.
FORMATS = (
    market_json.FORMAT,
    cats.FORMAT,
    knapsacks.FORMAT,
    goods_bids.FORMAT,
    or_library.FORMAT,
    values.FORMAT,
    table.FORMAT,
)


def format_of(text: Text) -> tuple[Format, Problems]:
    """A file that fits a format whole is of that format. Only then is one blamed for what it resembles.

    Any other text is taken for a table, which has no problems until the options say how to read it.
    """
    if not text.rows:
        for candidate in FORMATS:
            if problems := candidate.problems(text):
                return candidate, problems
        for candidate in FORMATS:
            candidate.blame(text)
    return table.FORMAT, ()
