"""The earlier home of `files.parsing.documents`."""

from pricebench.formulations.files.parsing.documents import (
    DEEPEST,
    DocumentPart,
    Place,
    Table,
    fault_at,
    parse_json,
    parse_toml,
    validated,
)

__all__ = ["DEEPEST", "DocumentPart", "Place", "Table", "fault_at", "parse_json", "parse_toml", "validated"]
