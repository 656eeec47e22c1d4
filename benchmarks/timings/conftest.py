"""Collects each benchmark's least time, and prints the ratios between them that docs/performance.md reports."""

import gc
import timeit
from collections.abc import Callable, Mapping
from typing import Any

import pytest

#: Seconds by work and then by method. A few entries are sizes in bytes.
_MEASURED: dict[str, dict[str, float]] = {}


@pytest.fixture
def measured() -> dict[str, dict[str, float]]:
    return _MEASURED


@pytest.fixture
def timed(benchmark: Any) -> Callable[..., Any]:
    """Time one work by each of its methods, and return the first one's result, which must be certified to count.

    The first is the one under test, and pytest-benchmark records it. The others are its yardsticks.
    """

    def run(work: str, methods: Mapping[str, Callable[[], Any]], rounds: int = 5) -> Any:
        (ours, call), *yardsticks = methods.items()
        warm_ups = int(rounds > 1)
        benchmark.group = work
        result = benchmark.pedantic(call, rounds=rounds, warmup_rounds=warm_ups)
        if getattr(result, "certified", True):
            _MEASURED[work] = {ours: benchmark.stats.stats.min}
            for method, call in yardsticks:
                _MEASURED[work][method] = min(
                    timeit.repeat(call, gc.enable, number=1, repeat=warm_ups + rounds)
                )
        return result

    return run


def pytest_terminal_summary(terminalreporter: Any) -> None:
    terminalreporter.section("ratios")
    for work, figures in _MEASURED.items():
        (ours, own), *others = figures.items()
        if others:
            other, least = min(others, key=lambda pair: pair[1])
            ratio = f"{least / own:.3g} times less" if own < least else f"{own / least:.3g} times as much"
            rest = "".join(f"; {name} {figure:.4g}" for name, figure in others if name != other)
            terminalreporter.line(f"{work}: {ours} {own:.4g}, {other} {least:.4g}: {ratio}{rest}")
