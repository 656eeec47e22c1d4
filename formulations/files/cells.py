"""The earlier home of `files.parsing.cells`."""

from pricebench.formulations.files.parsing.cells import Cells

__all__ = ["Cells"]
