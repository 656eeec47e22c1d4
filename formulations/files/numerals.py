"""The earlier home of `files.parsing.numerals`."""

from pricebench.formulations.files.parsing.numerals import bare_numbers, is_number, read_amounts, read_numbers

__all__ = ["bare_numbers", "is_number", "read_amounts", "read_numbers"]
