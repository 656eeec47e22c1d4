"""One number on each line: the values of buyers who each want one copy of the only item."""

import re
from functools import partial
from itertools import islice

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.files.formats.base import Format, Problems
from pricebench.formulations.files.parsing.cells import Cells
from pricebench.formulations.files.parsing.numerals import is_number, read_numbers
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.files.tables.bundles import ONLY_ITEM
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.making import grouped_market

#: A line without its blanks, quotes and empty cells. NumPy and others write comments behind `#`, but a
#: spreadsheet's error, such as `#N/A` or `#DIV/0!`, stands where a value should.
_LINE = re.compile(rb'^[ \t"]*+([^\s#",;][^\n]*?|#N/?[AVD]|#[A-Z/0]+[!?])[ \t",;]*$', re.MULTILINE)
#: So many first lines show whether a text is of this format.
_LINES_SEEN = 20


def _problems(text: Text) -> Problems:
    """Lines that all have a comma may as well be two columns, and so may any that has a space between digits."""
    first = [line[1].decode() for line in islice(_LINE.finditer(text.content), _LINES_SEEN)]
    may_be_pairs = all("," in line for line in first) or any(re.search(r"\d \d", line) for line in first)
    are_values = all(is_number(line) or line.startswith("#") for line in first)
    return [partial(_read, text)] if are_values and not may_be_pairs else []


def _read(text: Text) -> Market:
    starts, ends = np.array([line.span(1) for line in _LINE.finditer(text.content)], np.int32).T.copy()
    values = read_numbers(Cells(text, "value", starts, ends))
    if values[0] == len(values) - 1:
        text.note("the first number was read as a value. If it counts the others, delete it")
    return grouped_market([ONLY_ITEM], csr_array(np.ones((len(values), 1))), values)


FORMAT = Format("one value on each line", "9.5\n7\n4\n", _problems)
