"""Compiled loops over a file's bytes. A cell or a word is a span `(start, end)` of them.

A small file runs them as plain Python, where sums of bytes wrap at 256. So a byte is widened before it is added.
"""

import numpy as np

from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.compiling import compiled

NEWLINE, QUOTE, SPACE, TAB, ZERO = b'\n" \t0'
HASH, PERCENT, BAR, MINUS = b"#%|-"
#: What a scan found wrong.
FINE, OPEN_QUOTE, AFTER_QUOTE, TOO_MANY, TOO_FEW, NOT_AN_ID, UNENDED, NO_GOODS = range(8)
#: A float holds every whole number of so many digits, so its quotient by a power of ten is rounded once.
_EXACT_DIGITS = 15
_TENS = 10.0 ** np.arange(_EXACT_DIGITS + 1)
#: An id of so many digits fits in 32 bits.
_ID_DIGITS = 9
#: FNV's prime mixes each byte in, and xorshift*'s multiplier spreads the result over the high bits.
_MIX, _SPREAD = 0x100000001B3, 0x2545F4914F6CDD1D


@compiled(by_number=True)
def split_rows(
    data: Ints, at: int, delimiter: int, slots: Ints, needed: int, spans: Ints, widths: Ints
) -> tuple[int, int, int]:
    """Put cell c of each row that is not empty in `spans[slots[c], :, row]`, unless that slot is negative.

    `widths` gets the number of cells in each row. Returns the number of rows, a fault and its offset.
    """
    size = len(data)
    rows = 0
    while at < size:
        begin = at
        column = 0
        filled = ended = False
        while not ended:
            while at < size and data[at] != delimiter and (data[at] == SPACE or data[at] == TAB):
                at += 1
            start = at
            # Only a quoted cell has its end by the time that the delimiter is looked for.
            end = -1
            if at < size and data[at] == QUOTE:
                start = at = at + 1
                while at < size and (data[at] != QUOTE or (at + 1 < size and data[at + 1] == QUOTE)):
                    at += 2 if data[at] == QUOTE else 1
                if at >= size:
                    return rows, OPEN_QUOTE, start
                end = at
                at += 1
            while at < size and data[at] != delimiter and data[at] != NEWLINE:
                if end >= 0 and data[at] > SPACE:
                    return rows, AFTER_QUOTE, start
                at += 1
            end = at if end < 0 else end
            while end > start and data[end - 1] <= SPACE:
                end -= 1
            while start < end and data[start] <= SPACE:
                start += 1
            if column >= len(slots) and end > start:
                return rows, TOO_MANY, begin
            if column < len(slots) and slots[column] >= 0:
                spans[slots[column], 0, rows], spans[slots[column], 1, rows] = start, end
            filled |= end > start
            ended = at >= size or data[at] == NEWLINE
            column += 1
            at += 1
        # A row may leave out unused cells at its end, but a last row that does so is cut off.
        if filled and column < (len(slots) if at > size else needed):
            return rows, TOO_FEW, begin
        widths[rows] = column
        rows += filled
    return rows, FINE, 0


@compiled(by_number=True)
def split_words(data: Ints, starts: Ints, ends: Ints, words: Ints, pointers: Ints) -> int:
    """Split cells at spaces and bars, and count the words. `words` is filled if it has room."""
    count = 0
    for cell in range(len(starts)):
        start = starts[cell]
        for at in range(starts[cell], ends[cell] + 1):
            if at == ends[cell] or data[at] <= SPACE or data[at] == BAR:
                if at > start and count < words.shape[1]:
                    words[0, count], words[1, count] = start, at
                count += at > start
                start = at + 1
        pointers[cell + 1] = count
    return count


@compiled(inline="always")
def _hash(data: Ints, start: int, end: int) -> np.int64:
    code = np.int64(0)
    for at in range(start, end):
        code = (code ^ np.int64(data[at])) * _MIX + 1
    return (code * _SPREAD) >> 31


@compiled(inline="always")
def _equal(data: Ints, start: int, length: int, other: int, other_end: int) -> bool:
    k = 0 if other_end - other == length else length + 1
    while k < length and data[start + k] == data[other + k]:
        k += 1
    return k == length


@compiled
def number_distinct(data: Ints, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Number equal cells alike, in order of appearance, and give the first cell of each number.

    An empty cell equals no other.
    """
    codes = np.empty(len(starts), np.int32)
    firsts = np.empty(len(starts), np.int32)
    count = 0
    # A hash table of first cells, with linear probing. It grows fourfold whenever it is half full.
    table = np.full(1024, -1, np.int32)
    for cell in range(len(starts)):
        if 2 * count > len(table):
            table = np.full(4 * len(table), -1, np.int32)
            for first in firsts[:count]:
                if ends[first] > starts[first]:
                    slot = _hash(data, starts[first], ends[first]) & (len(table) - 1)
                    while table[slot] >= 0:
                        slot = (slot + 1) & (len(table) - 1)
                    table[slot] = first
        start, length = starts[cell], ends[cell] - starts[cell]
        if cell > 0 and length > 0 and _equal(data, start, length, starts[cell - 1], ends[cell - 1]):
            codes[cell] = codes[cell - 1]
            continue
        slot = _hash(data, start, start + length) & (len(table) - 1)
        same = -1
        while length > 0 and table[slot] >= 0:
            if _equal(data, start, length, starts[table[slot]], ends[table[slot]]):
                same = table[slot]
                break
            slot = (slot + 1) & (len(table) - 1)
        if same >= 0:
            codes[cell] = codes[same]
        else:
            codes[cell] = count
            firsts[count] = cell
            count += 1
            if length:
                table[slot] = cell
    return codes, firsts[:count].copy()


@compiled
def joined(data: Ints, starts: Ints, ends: Ints, out: Ints) -> None:
    """Copy the cells into `out`, each followed by a zero byte."""
    size = 0
    for cell in range(len(starts)):
        for at in range(starts[cell], ends[cell]):
            out[size + at - starts[cell]] = data[at]
        size += ends[cell] - starts[cell] + 1


@compiled(by_number=True)
def plain_numbers(data: Ints, starts: Ints, ends: Ints, mark: int) -> tuple[Floats, Ints]:
    """Each cell of digits with at most one decimal `mark`, and how many digits follow the mark.

    Any other cell is NaN. One with more digits than a float holds exactly is infinite.
    """
    numbers = np.full(len(starts), np.nan)
    decimals = np.zeros(len(starts), np.int8)
    for cell in range(len(starts)):
        whole = digits = 0
        # The digits after the mark, or −1 before it.
        after = -1
        for at in range(starts[cell], ends[cell]):
            if ZERO <= data[at] <= ZERO + 9:
                whole = whole * 10 + int(data[at]) - ZERO
                digits += 1
                if after >= 0:
                    after += 1
            elif data[at] == mark and after < 0:
                after = 0
            else:
                digits = 0
                break
        if digits:
            decimals[cell] = min(max(after, 0), 99)
            numbers[cell] = whole / _TENS[max(after, 0)] if digits <= _EXACT_DIGITS else np.inf
    return numbers, decimals


@compiled
def split_bids(data: Ints, at: int, values: Ints, pointers: Ints, ids: Ints) -> tuple[int, int, int]:
    """Read CATS bids, `number value id ... #`: the span of each value, and the ids as far as there is room.

    Returns the number of bids, a fault and its offset.
    """
    size = len(data)
    bids = count = 0
    # How many words this bid has so far, and where the last one began.
    word = 0
    begin = at
    while at < size:
        if data[at] == PERCENT:
            while at < size and data[at] != NEWLINE:
                at += 1
        elif data[at] <= SPACE:
            if data[at] == NEWLINE and word:
                return bids, UNENDED, begin
            at += 1
        elif data[at] == HASH:
            if word < 3:
                return bids, NO_GOODS, at
            bids += 1
            pointers[bids] = count
            word = 0
            at += 1
        else:
            start = at
            whole = 0
            # SATS numbers its dummy goods from −1 down.
            negative = word > 1 and data[at] == MINUS
            if negative:
                at += 1
            is_id = True
            while at < size and data[at] > SPACE and data[at] != HASH and data[at] != PERCENT:
                is_id &= ZERO <= data[at] <= ZERO + 9 and at - start < _ID_DIGITS
                whole = whole * 10 + int(data[at]) - ZERO
                at += 1
            if word == 1:
                values[0, bids], values[1, bids] = start, at
            elif not is_id or (negative and whole == 0):
                return bids, NOT_AN_ID, start
            elif word > 1:
                if count < len(ids):
                    ids[count] = -whole if negative else whole
                count += 1
            begin = start
            word += 1
    return bids, UNENDED if word else FINE, begin
