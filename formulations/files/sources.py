"""The earlier home of `files.parsing.sources`."""

from pricebench.formulations.files.parsing.sources import (
    as_list,
    as_text,
    columns_of,
    is_column,
    is_missing,
    opened,
    text_of,
)

__all__ = ["as_list", "as_text", "columns_of", "is_column", "is_missing", "opened", "text_of"]
