"""Whole `alpha` commands whose ratio is a slow limit, against `alpha y^2 --values 1:100`."""

import subprocess
import sys
from collections.abc import Callable
from typing import Any

import pytest

_PLAIN = "y^2 --values 1:100"


@pytest.mark.parametrize("plain", [False, True], ids=["open end", "plain"])
@pytest.mark.parametrize("flags", ["--marginal y/(1+y) --beta 3", "--marginal 1-1/sqrt(1+y) --beta 3"])
def time_an_open_end(timed: Callable[..., Any], flags: str, plain: bool) -> None:
    command = [sys.executable, "-m", "pricebench", "alpha", *(_PLAIN if plain else flags).split()]
    method = _PLAIN if plain else "this cost"
    timed(f"alpha {flags}", method, lambda: subprocess.run(command, capture_output=True, check=True), 2)
