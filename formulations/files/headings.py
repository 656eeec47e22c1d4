"""The earlier home of `files.tables.headings`."""

from pricebench.formulations.files.tables.headings import (
    NO_COLUMN,
    ROLES,
    VALUE_ROLES,
    column_names,
    is_word,
    likeliest,
    listed,
    matching,
    named_kind,
    plain,
    words_of,
)

__all__ = [
    "NO_COLUMN",
    "ROLES",
    "VALUE_ROLES",
    "column_names",
    "is_word",
    "likeliest",
    "listed",
    "matching",
    "named_kind",
    "plain",
    "words_of",
]
