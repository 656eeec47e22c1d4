"""Write a market in the format that the file's name asks for."""

import gzip
import logging
import os
from pathlib import Path

from pricebench.formulations.files.formats import FORMATS
from pricebench.formulations.files.parsing.text import FilePath
from pricebench.formulations.markets import LargeMarket, Market
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.output import replacing

_log = logging.getLogger("pricebench")


def write_market(market: Market | LargeMarket, path: FilePath) -> None:
    """Write a market to a file, which is replaced whole or not at all.

    Parameters
    ----------
    market : Market or LargeMarket
    path : str or path
        A name in .csv gets a table of bids, one in .txt or .cats the CATS format, and any other JSON.
        Only JSON holds the costs, and every kind of buyer. A further .gz packs the file.

    Examples
    --------
    >>> import pricebench as pb
    >>> pb.write_market(pb.make_market(["seat"], [9, 4.5]), "bids.csv")
    >>> print(open("bids.csv").read(), end="")
    buyer,value,items
    0,9.0,seat
    1,4.5,seat
    """
    if not isinstance(market, Market | LargeMarket) or not isinstance(path, str | os.PathLike):
        given = f"{type(market).__name__} and {type(path).__name__}"
        raise InputError(f"write_market takes a market and a path, not {given}")
    _log.info("writing %s", path)
    name = os.fspath(path).lower()
    suffix = Path(name.removesuffix(".gz")).suffix
    writers = {ending: known.lines for known in FORMATS if known.lines for ending in known.suffixes}
    if suffix == ".xlsx":
        raise InputError(f"cannot write {path}: a market is written as one of {', '.join(writers)}")
    opener = gzip.open if name.endswith(".gz") else open
    with replacing(path) as scratch, opener(scratch, "wt", encoding="utf-8", newline="") as file:
        file.writelines(writers.get(suffix, writers[".json"])(market))
