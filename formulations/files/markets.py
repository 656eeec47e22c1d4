"""The earlier home of `reading` and `writing`."""

from pricebench.formulations.files.reading import read_market
from pricebench.formulations.files.writing import write_market

__all__ = ["read_market", "write_market"]
