"""The earlier home of `files.parsing.text`."""

from pricebench.formulations.files.parsing.text import (
    MOST_BYTES,
    MOST_GROWTH,
    FilePath,
    Flaw,
    Text,
    decode,
    read_bytes,
    read_open_file,
    read_text,
    require_modest,
    unpacked_limit,
)

__all__ = [
    "MOST_BYTES",
    "MOST_GROWTH",
    "FilePath",
    "Flaw",
    "Text",
    "decode",
    "read_bytes",
    "read_open_file",
    "read_text",
    "require_modest",
    "unpacked_limit",
]
