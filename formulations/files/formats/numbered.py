"""A file of bare numbers, as its lines of words. Only the shapes of such files tell their formats apart."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pricebench.formulations.files.parsing.cells import NEWLINE, Cells
from pricebench.formulations.files.parsing.numerals import bare_numbers
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.support.arrays import Flags, Floats, Ints

_NUMBER_FIRST = re.compile(rb'(?:[\s;]|(?:[%#]|//)[^\n]*+)*+"?\d+"?(?:[\s;]|$)')
_COMMENT = re.compile(rb"(?:[%#]|//)[^\n]*")
_SEPARATORS = bytes.maketrans(b';"', b"  ")
_IF_A_TABLE = "If it is a table, separate its cells by commas and give it a header, such as `value,size`"
#: A damaged file is still of its format if this share of its lines have the format's shape.
_MOSTLY = 0.8


@dataclass(frozen=True)
class WordLines:
    """The words of a text without its comments. Filled line i has those from `pointers[i]` on."""

    words: Cells
    pointers: Ints

    @classmethod
    def of(cls, text: Text, start: int = 0) -> "WordLines":
        # Blanks take the place of what is dropped, so that each word stays where it was.
        content = _COMMENT.sub(lambda comment: b" " * len(comment[0]), text.content)
        delimiter = ";" if b";" in content else " "
        content = content.translate(_SEPARATORS)
        breaks = start + np.flatnonzero(np.frombuffer(content, np.uint8)[start:] == NEWLINE)
        starts = np.r_[start, breaks + 1].astype(np.int32)
        ends = np.r_[breaks, len(content)].astype(np.int32)
        words, pointers = Cells(replace(text, content=content), "number", starts, ends, delimiter).words()
        return cls(words, np.unique(pointers))

    @cached_property
    def widths(self) -> Ints:
        return np.diff(self.pointers)

    @cached_property
    def wholes(self) -> Floats:
        """Each word that is a whole number as that number, and any other as NaN."""
        numbers, decimals = bare_numbers(self.words)
        return np.where(decimals > 0, np.nan, numbers)

    def cells(self, title: str, words: Ints) -> Cells:
        return replace(self.words.some(words), title=title)

    def require_count(self, declared: int, found: int, kind: str) -> None:
        """`kind` is the format that the file resembles. One with too many lines is more likely of another."""
        counts = f"its header declares {declared:,} bids, and {found:,} follow"
        if found > declared:
            cause = f"the file is in no known format. Were it {kind}, {counts}. {_IF_A_TABLE}"
            raise self.words.fault(0, cause)
        if found < declared or not found:
            raise self.words.fault(0, f"as {kind}, {counts}: is the file cut off? {_IF_A_TABLE}")


def counted_lines(text: Text) -> WordLines | None:
    """The lines of a text that starts with a count."""
    return WordLines.of(text) if _NUMBER_FIRST.match(text.content) else None


def mostly(flags: Flags) -> bool:
    return bool(flags.sum() >= _MOSTLY * len(flags))
