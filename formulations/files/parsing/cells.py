"""A column of cells in a text, and the compiled loops that find them. A cell is a span `(start, end)` of bytes.

A small file runs such loops as plain Python, where sums of bytes wrap at 256. So a byte is widened before it is added.
"""

from dataclasses import dataclass, replace

import numpy as np

from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.support.arrays import Flags, Ints
from pricebench.formulations.support.compiling import compiled
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.output import needs_guard

NEWLINE, QUOTE, SPACE, TAB, ZERO, BAR, MINUS = b'\n" \t0|-'
_OPEN_QUOTE, _AFTER_QUOTE, _TOO_MANY, _TOO_FEW = range(1, 5)
ROW_FAULTS = {
    _OPEN_QUOTE: "a quote is never closed: is the file cut off?",
    _AFTER_QUOTE: "text follows a closing quote",
    _TOO_MANY: "the row has more cells than the header: quote a cell that holds the delimiter",
    _TOO_FEW: "the row has fewer cells than the header: is the file cut off?",
}
#: FNV's prime mixes each byte in, and xorshift*'s multiplier spreads the result over the high bits.
_MIX, _SPREAD = 0x100000001B3, 0x2545F4914F6CDD1D
#: A dict numbers so many cells in a tenth of the time that loading numba takes.
_FEW_CELLS = 200_000


@dataclass(frozen=True)
class Cells:
    """`title` names the column in messages. `delimiter` is what separated it from its neighbours.

    It is `among_commas` if its table has a number with a decimal comma.
    """

    text: Text
    title: str
    starts: Ints
    ends: Ints
    delimiter: str = " "
    among_commas: bool = False

    @classmethod
    def of(cls, name: str, title: str, strings: list[str]) -> "Cells":
        """A column of these strings. `name` says where they are from."""
        lengths = np.array([len(string.encode()) for string in strings], np.int32)
        ends = np.cumsum(lengths, dtype=np.int32)
        return cls(Text(name, "".join(strings).encode()), title, ends - lengths, ends)

    @property
    def data(self) -> Ints:
        return np.frombuffer(self.text.content, np.uint8)

    @property
    def size(self) -> int:
        """The bytes in all cells, with one to end each: the steps that a scan of them takes."""
        return int((self.ends - self.starts).sum()) + len(self)

    @property
    def is_empty(self) -> Flags:
        return self.starts == self.ends

    @property
    def filled(self) -> Ints:
        """The positions of the cells that are not empty."""
        return np.flatnonzero(self.ends > self.starts)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, cell: int) -> str:
        return self.text.content[self.starts[cell] : self.ends[cell]].decode()

    def fault(self, cell: int, cause: str) -> InputError:
        return self.text.fault(int(self.starts[cell]), cause)

    def refuse(self, faulty: Flags, cause: str) -> None:
        """Raise for the first faulty cell, if there is one; `{}` in the cause stands for it."""
        if faulty.any():
            cell = int(faulty.argmax())
            raise self.fault(cell, cause.replace("{}", repr(self[cell][:40])))

    def require_filled(self) -> None:
        self.refuse(self.is_empty, f"the {self.title} is missing")

    def some(self, chosen: Ints) -> "Cells":
        return replace(self, starts=self.starts[chosen], ends=self.ends[chosen])

    def strings(self) -> list[str]:
        out = np.zeros(self.size, np.uint8)
        _joined.sized(len(out))(self.data, self.starts, self.ends, out)
        return out.tobytes().decode().replace('""', '"').split("\0")[:-1]

    def as_names(self) -> "Cells":
        """Without the apostrophe that keeps a spreadsheet from running a name as a formula."""
        filled = self.filled
        marked = filled[self.data[self.starts[filled]] == ord("'")]
        guarded = [cell for cell in marked.tolist() if needs_guard(self[cell][1:])]
        if not guarded:
            return self
        starts = self.starts.copy()
        starts[guarded] += 1
        return replace(self, starts=starts)

    def distinct(self) -> tuple[Ints, "Cells"]:
        """A number for each cell, counting different ones in order of appearance, and the first of each."""
        if len(self) > _FEW_CELLS:
            codes, firsts = _number_distinct(self.data, self.starts, self.ends)
            return codes, self.some(firsts)
        numbers: dict[bytes | int, int] = {}
        data = self.data.tobytes()
        spans = enumerate(zip(self.starts.tolist(), self.ends.tolist(), strict=True))
        codes = np.array(
            [numbers.setdefault(data[start:end] or cell, len(numbers)) for cell, (start, end) in spans],
            np.int32,
        )
        return codes, self.some(np.unique(codes, return_index=True)[1])

    def words(self) -> tuple["Cells", Ints]:
        """The words between spaces and bars, and where each cell's words start among them."""
        pointers = np.zeros(len(self) + 1, np.int32)
        split = _split_words.sized(2 * self.size)
        count = split(self.data, self.starts, self.ends, np.empty((2, 0), np.int32), pointers)
        words = np.empty((2, count), np.int32)
        split(self.data, self.starts, self.ends, words, pointers)
        return replace(self, starts=words[0], ends=words[1]), pointers


@compiled(by_number=True)
def split_rows(
    data: Ints, at: int, delimiter: int, slots: Ints, needed: int, spans: Ints, widths: Ints
) -> tuple[int, int, int]:
    """Put cell c of each row that is not empty in `spans[slots[c], :, row]`, unless that slot is negative.

    `widths` gets the number of cells in each row. Returns the number of rows, a key of `ROW_FAULTS` or 0,
    and the fault's offset.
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
                    return rows, _OPEN_QUOTE, start
                end = at
                at += 1
            while at < size and data[at] != delimiter and data[at] != NEWLINE:
                if end >= 0 and data[at] > SPACE:
                    return rows, _AFTER_QUOTE, start
                at += 1
            end = at if end < 0 else end
            while end > start and data[end - 1] <= SPACE:
                end -= 1
            while start < end and data[start] <= SPACE:
                start += 1
            if column >= len(slots) and end > start:
                return rows, _TOO_MANY, begin
            if column < len(slots) and slots[column] >= 0:
                spans[slots[column], 0, rows], spans[slots[column], 1, rows] = start, end
            filled |= end > start
            ended = at >= size or data[at] == NEWLINE
            column += 1
            at += 1
        # A row may leave out unused cells at its end, but a last row that does so is cut off.
        if filled and column < (len(slots) if at > size else needed):
            return rows, _TOO_FEW, begin
        widths[rows] = column
        rows += filled
    return rows, 0, 0


@compiled(by_number=True)
def _split_words(data: Ints, starts: Ints, ends: Ints, words: Ints, pointers: Ints) -> int:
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
def _number_distinct(data: Ints, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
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
def _joined(data: Ints, starts: Ints, ends: Ints, out: Ints) -> None:
    """Copy the cells into `out`, each followed by a zero byte."""
    size = 0
    for cell in range(len(starts)):
        for at in range(starts[cell], ends[cell]):
            out[size + at - starts[cell]] = data[at]
        size += ends[cell] - starts[cell] + 1
