"""The one place where a file's bytes become text: gzip, encodings, line endings and size limits."""

import codecs
import csv
import gzip
import io
import os
import re
import unicodedata
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

from pricebench.formulations.support.errors import InputError, notify

FilePath = str | os.PathLike[str]

MOST_BYTES = 2_000_000_000
#: Real bids shrink about fourfold. Past `_ALWAYS_UNPACKED` bytes, a file may grow this many times.
MOST_GROWTH = 200
_ALWAYS_UNPACKED = 50_000_000
_BLOCK = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_INVISIBLE = dict.fromkeys("\ufeff\u200b\u200e\u200f", "") | dict.fromkeys("\xa0\u2007\u2009\u202f", " ")


class Flaw(NamedTuple):
    """A cell of a workbook that holds no value. It is a fault only in a column that is read."""

    line: int
    column: int
    cause: str


@dataclass(frozen=True)
class Text:
    """A file's content as UTF-8, with every line ended by a line feed alone.

    A table from Python becomes such a text too. It has `rows` and no lines, and its header is not counted.
    """

    name: str
    content: bytes
    rows: bool = False
    flaws: tuple[Flaw, ...] = ()

    def line(self, offset: int) -> int:
        return self.content.count(b"\n", 0, offset) + 1

    def place(self, offset: int) -> str:
        line = self.line(offset)
        if not self.rows:
            return f"line {line}"
        return f"row {line - 1}" if line > 1 else "header"

    def fault(self, offset: int, cause: object) -> InputError:
        """The error for what stands at a byte offset."""
        return InputError(f"{self.name}, {self.place(offset)}: {cause}")

    def note(self, message: str) -> None:
        """Give a notice about the whole file."""
        notify(f"{self.name}: {message}")


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(rows)
    return out.getvalue()


def read_bytes(path: FilePath) -> bytes:
    """The file's bytes, unpacked if it is gzip."""
    try:
        with open(path, "rb") as file:
            large = (size := os.fstat(file.fileno()).st_size) > MOST_BYTES
            # A pipe has no size.
            content = b"" if large else file.read(size) if size else _limited(file, MOST_BYTES)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    if large:
        raise _too_large(os.fspath(path))
    return _unpacked(os.fspath(path), content)


def read_open_file(name: str, file: IO[Any]) -> bytes:
    """What is left in a file that is open as text or as bytes, unpacked if it is gzip."""
    try:
        content = _limited(file, MOST_BYTES)
    except UnicodeError as error:
        raise InputError(f"cannot read {name} as it was opened ({error}): open it with 'rb'") from None
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"cannot read {name}: {error}") from None
    return _unpacked(name, content)


def _too_large(name: str) -> InputError:
    return InputError(f"{name} is larger than the limit of {MOST_BYTES:,} bytes")


def _unpacked(name: str, content: bytes) -> bytes:
    if len(content) > MOST_BYTES:
        raise _too_large(name)
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        unpacked = _limited(gzip.GzipFile(fileobj=io.BytesIO(content)), unpacked_limit(len(content)))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a damaged or cut-off gzip file: {error}") from None
    require_modest(name, len(content), len(unpacked))
    return unpacked


def unpacked_limit(packed: int) -> int:
    return min(MOST_BYTES, max(_ALWAYS_UNPACKED, MOST_GROWTH * packed))


def require_modest(name: str, packed: int, unpacked: int) -> None:
    if unpacked > unpacked_limit(packed):
        raise InputError(f"{name} unpacks to more than the limit of {unpacked_limit(packed):,} bytes")


def decode(name: str, content: bytes) -> Text:
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > 1:
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    if encoding or not content.isascii():
        text = unicodedata.normalize("NFC", _decoded(name, content, encoding))
        for character, plain in _INVISIBLE.items():
            text = text.replace(character, plain)
        content = text.encode()
    if b"\r" in content:
        content = re.sub(b"\r\r+\n", b"\n", content) if b"\r\r\n" in content else content
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.removesuffix(b"\x1a")
    if b"\0" in content:
        raise InputError(f"{name} is not a text file")
    if not content or content.isspace():
        raise InputError(f"{name} is empty")
    return Text(name, content)


def read_text(path: FilePath) -> Text:
    return decode(os.fspath(path), read_bytes(path))


def _limited(file: IO[Any] | io.BufferedIOBase, limit: int) -> bytes:
    """At most a little more than `limit` bytes, without reserving that much."""
    gathered = io.BytesIO()
    while gathered.tell() <= limit and (block := file.read(_BLOCK)):
        gathered.write(block.encode() if isinstance(block, str) else block)
    return gathered.getvalue()


def _decoded(name: str, content: bytes, encoding: str | None) -> str:
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} is not text, or is cut off: as {encoding}, {error.reason}") from None
    notify(f"{name} is not UTF-8 and was read as Windows-1252; if names look wrong, save it as UTF-8")
    # The five bytes that Windows-1252 lacks stay distinct, so no two names merge.
    return content.decode("cp1252", "backslashreplace")
