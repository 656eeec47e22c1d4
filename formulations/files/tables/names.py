"""Notices about names that are probably not meant as they were written."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from pricebench.formulations.files.parsing.cells import Cells
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.support.errors import notify

#: Enough rows to see most items on their own, and few enough to take no time.
_ROWS_SAMPLED = 10_000
#: An amount beside a name: `cpu:2`, `'cpu': 2`, `cpu*2` or `2x cpu`.
_AMOUNT = re.compile(r"""[^\W\d]['"]?[:=*×] ?\d|\b\d+ ?[x×] [^\W\d]|\b\d+[*×][^\W\d]""")


def note_lookalikes(text: Text, kind: str, names: Sequence[str]) -> None:
    """Point out two names that differ only in case, width, spaces or a full stop."""
    # All at once: a million buyers, one at a time, would take longer than reading them.
    together = "\0".join(names)
    folded = unicodedata.normalize("NFKC", together).casefold()
    if "." in folded:
        folded = re.sub(r"(?<!\d)\.|\.(?!\d)", "", folded)
    folded = "".join(folded.split())
    if folded == together or len(set(folded.split("\0"))) == len(names):
        return
    seen: dict[str, str] = {}
    for name, key in zip(names, folded.split("\0"), strict=True):
        if (first := seen.setdefault(key, name)) != name:
            notify(f"{text.name}: the {kind} {first!r} and {name!r} look alike, and were kept apart")
            return


def note_misread_lists(cells: Cells, as_one_name: str) -> None:
    """Point out a list of items that reads like something else. The flag `as_one_name` keeps each cell whole."""
    first_rows = np.arange(min(len(cells), _ROWS_SAMPLED))
    lists = list(dict.fromkeys(cells.some(first_rows).strings()))
    name = cells.text.name
    if counted := next(filter(_AMOUNT.search, lists), None):
        notify(
            f"{name}: {counted[:60]!r} was read as names, each wanted once. "
            "For amounts, give each item a column and list those in --item-columns"
        )
    elif joined := _joined_among(lists):
        notify(f"{name}: {joined[:60]!r} was read as one item. Separate a bundle's items by spaces or |")
    elif phrase := _phrase_among(lists):
        notify(
            f"{name}: {phrase[:60]!r} was read as {len(phrase.split())} items. "
            f"If each cell is one name, use {as_one_name}"
        )


def _joined_among(lists: Sequence[str]) -> str | None:
    """A name like `a+b`, where one of its parts occurs apart from it too."""
    names = dict.fromkeys(name for cell in lists for name in cell.replace("|", " ").split())
    parts = {name: set(re.split("[+&]", name)) - {""} for name in names}
    uses = Counter(part for own in parts.values() for part in own)
    return next(
        (name for name, own in parts.items() if len(own) > 1 and max(map(uses.__getitem__, own)) > 1), None
    )


def _phrase_among(lists: Sequence[str]) -> str | None:
    """A list of items that reads like one name: it has a real word, and none of its words stands alone."""
    parts = [part.split() for cell in lists for part in cell.split("|")]
    alone = {words[0] for words in parts if len(words) == 1}
    for words in parts:
        if alone.isdisjoint(words) and any(len(word) > 2 and word.isalpha() for word in words):
            return " ".join(words)
    return None
