"""Reading a JSON market, beside parsing the same file with the standard library."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

from pricebench.benchmarks.generators import generate_market
from pricebench.formulations.files.reading import read_market
from pricebench.formulations.files.writing import write_market

_READERS: dict[str, Callable[[Path], object]] = {
    "read_market": read_market,
    "json.loads": lambda path: json.loads(path.read_text()),
}


@pytest.mark.parametrize("reader", _READERS)
@pytest.mark.parametrize("generator", ["random-bundles", "unit-demand", "cloud", "xos", "sized-bids"])
def time_reading_json(timed: Callable[..., Any], tmp_path: Path, generator: str, reader: str) -> None:
    path = tmp_path / "market.json"
    write_market(generate_market(generator, buyers=30_000), path)
    timed(f"a JSON market of 30,000 buyers, {generator}", reader, lambda: _READERS[reader](path))
