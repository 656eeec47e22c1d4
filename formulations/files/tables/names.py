"""The names of buyers and items, and those that are probably not meant as they were written."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from pricebench.formulations.files.parsing.cells import Cells
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.files.tables.header import Header
from pricebench.formulations.files.tables.headings import NO_COLUMN, is_word
from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Ints
from pricebench.formulations.support.errors import notify

#: Enough rows to see most items on their own, and few enough to take no time.
_ROWS_SAMPLED = 10_000
#: An amount beside a name: `cpu:2`, `'cpu': 2`, `cpu*2`, `cpu(2)` or `2x cpu`.
_AMOUNT = re.compile(r"""[^\W\d]['"]?[:=*×] ?\d|\b\d+ ?[x×] [^\W\d]|\b\d+[*×][^\W\d]|\w ?\(\d+\)""")
#: What programs and people write for a missing name: no letter or digit, an abbreviation like `N/A`, `k.A.` or
#: `н/д`, a word set apart like `(blank)`, `<NA>` or `\N`, or a usual word for it.
_NO_NAME = re.compile(
    r"[\W_]+|#?[^\W\d]/[^\W\d]|[a-z]\. ?[^\W\d]\.|[(<\[][^\W\d][^\d]*[)>\]]|\\N|#NV|NA|NaN|nan"
    r"|(?i:n\.a\.?|null|none|nil|undefined|missing|not available|anonym(ous|e)?|an[oó]nimo"
    r"|unknown|unbekannt|inconnu|desconocido|sconosciuto|onbekend|неизвестно|不明|未知)"
)
_COUNT = re.compile(r"[x×]?\d+(\.\d+)?")


def read_buyers(cells: Cells | None, bids: int) -> tuple[Ints, tuple[str, ...] | None]:
    """Each bid's buyer, and the buyers' names. A row with no name, or with a sign for none, is a buyer of its own."""
    if cells is None:
        return np.arange(bids, dtype=np.int32), None
    cells = cells.as_names()
    owners, different = cells.distinct()
    names = different.strings()
    is_numbered = different.data[different.ends - 1] - np.uint8(ord("0")) < 10
    repeated = np.flatnonzero((np.bincount(owners) > 1) & ~is_numbered).tolist()
    if unknown := [buyer for buyer in repeated if _NO_NAME.fullmatch(names[buyer])]:
        notify(f"{cells.text.name}: {names[unknown[0]]!r} was taken to name no buyer: rename it if it is one")
        owners, different = replace(
            cells, ends=np.where(np.isin(owners, unknown), cells.starts, cells.ends)
        ).distinct()
        names = different.strings()
    if nameless := names.count(""):
        notify(f"{cells.text.name}: {nameless:,} rows name no buyer, and each is a buyer of its own")
    note_lookalikes(cells.text, "buyers", names)
    return owners, tuple(names)


def note_placeholder(header: Header, market: Market) -> None:
    """A word for "unknown", in any language, is the one name that repeats, and in bids that are no alternatives."""
    repeated = np.flatnonzero(np.diff(market.starts) > 1)
    if market.buyer_names is None or len(repeated) != 1 or market.n_buyers == 1:
        return
    name = market.buyer_names[repeated[0]]
    own = market.bundles[market.starts[repeated[0]] : market.starts[repeated[0] + 1]]
    if len(name) > 1 and not (own[1:] != own[:-1]).nnz:
        notify(
            f"{header.text.name}: {name!r} alone has several rows, all for the same items, and wins at most one. "
            f"If it stands for unknown buyers, empty those cells or use {header.flag(buyer=NO_COLUMN)}"
        )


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


def check_lists(cells: Cells, items: Sequence[str], as_one_name: str) -> None:
    """Point out a list of items that reads like something else. The flag `as_one_name` keeps each cell whole."""
    # A number among names is looked for in every row.
    is_mixed = len({bool(_COUNT.fullmatch(item)) for item in items}) > 1
    strings = cells.some(np.arange(len(cells))[: None if is_mixed else _ROWS_SAMPLED]).strings()
    lists = list(dict.fromkeys(strings))
    name = cells.text.name
    known = set(items)
    prefixed = (item for item in items if item[0].isdigit() and re.sub(r"^\d+[x×]?", "", item) in known)
    if counted := next(chain(filter(_AMOUNT.search, lists), prefixed), None):
        notify(
            f"{name}: {counted[:60]!r} was read as names, each wanted once. "
            "For amounts, give each item a column and list those in --item-columns"
        )
    elif is_mixed and (counted := _counted_among(lists)):
        raise cells.fault(
            strings.index(counted),
            f"{counted[:60]!r} may be an amount and an item. For amounts, repeat the name or give each item "
            "a column in --item-columns. If the number is an item, set it apart by |. "
            f"If the cell is one name, use {as_one_name}",
        )
    elif joined := _joined_among(lists):
        notify(f"{name}: {joined[:60]!r} was read as one item. Separate a bundle's items by spaces or |")
    elif phrase := _phrase_among(lists):
        notify(
            f"{name}: {phrase[:60]!r} was read as {len(phrase.split())} items. "
            f"If each cell is one name, use {as_one_name}"
        )


def _counted_among(lists: Sequence[str]) -> str | None:
    """A list like `2 cpu`, or `cpu 2` or `cpu x2` where `cpu` stands alone too; unless the number does."""
    alone = {part.strip() for cell in lists for part in cell.split("|")}

    def is_count(word: str) -> bool:
        return bool(_COUNT.fullmatch(word)) and word not in alone

    for cell in lists:
        for first, second in (pair for part in cell.split("|") for pair in pairwise(part.split())):
            if (is_count(first) and first[0].isdigit() and is_word(second)) or (
                first in alone and not _COUNT.fullmatch(first) and is_count(second)
            ):
                return cell
    return None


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
