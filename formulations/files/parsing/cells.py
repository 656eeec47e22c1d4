"""A column of cells in a text, and what they say as names."""

from dataclasses import dataclass, replace

import numpy as np

from pricebench.formulations.files.parsing import scanning
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.support.arrays import Flags, Ints
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.output import needs_guard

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

    def some(self, chosen: Ints) -> "Cells":
        return replace(self, starts=self.starts[chosen], ends=self.ends[chosen])

    def strings(self) -> list[str]:
        out = np.zeros(self.size, np.uint8)
        scanning.joined.sized(len(out))(self.data, self.starts, self.ends, out)
        return out.tobytes().decode().replace('""', '"').split("\0")[:-1]

    def as_names(self) -> "Cells":
        """Without the apostrophe that keeps a spreadsheet from running a name as a formula."""
        filled = np.flatnonzero(self.ends > self.starts)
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
            codes, firsts = scanning.number_distinct(self.data, self.starts, self.ends)
            return codes, self.some(firsts)
        numbers: dict[bytes | int, int] = {}
        data = self.data.tobytes()
        spans = enumerate(zip(self.starts.tolist(), self.ends.tolist(), strict=True))
        codes = np.array(
            [numbers.setdefault(data[start:end] or cell, len(numbers)) for cell, (start, end) in spans],
            np.int32,
        )
        firsts = np.unique(codes, return_index=True)[1]
        return codes, self.some(firsts)

    def words(self) -> tuple["Cells", Ints]:
        """The words between spaces and bars, and where each cell's words start among them."""
        pointers = np.zeros(len(self) + 1, np.int32)
        split = scanning.split_words.sized(2 * self.size)
        count = split(self.data, self.starts, self.ends, np.empty((2, 0), np.int32), pointers)
        words = np.empty((2, count), np.int32)
        split(self.data, self.starts, self.ends, words, pointers)
        return replace(self, starts=words[0], ends=words[1]), pointers
