"""The earlier home of `files.parsing.sources`."""

from pricebench.formulations.files.parsing.sources import text_of

__all__ = ["text_of"]
