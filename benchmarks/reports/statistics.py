"""The statistics of a report."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from scipy.special import stdtrit

from pricebench.benchmarks.suites.jobs import Row

#: With its seed, these labels name the problem that a cell poses.
_SCENARIO = ("instance", "cost", "order", "values", "beta", "variant", "objective")
#: From two seeds, Student's interval is 12.7 standard errors wide on each side, and says nothing.
_FEWEST_SEEDS = 3


def grouped(rows: Iterable[Row], key: str | Callable[[Row], Hashable]) -> dict[Any, list[Row]]:
    """The rows by a column or a function, in order of first appearance."""
    label = itemgetter(key) if isinstance(key, str) else key
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(label(row), []).append(row)
    return groups


def answered(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if row["status"] == "ok"]


def numbers(rows: Iterable[Row], column: str) -> list[Any]:
    return [row[column] for row in rows if row.get(column) is not None]


def with_shares(rows: Iterable[Row]) -> list[Row]:
    """Each row with its welfare and its profit over the optimum."""

    def shares(row: Row) -> Row:
        if not row["optimum"]:
            # Nothing could be made, so doing nothing has all of it, and a loss has none.
            return {"welfare share": float(row["welfare"] >= 0), "profit share": 0.0}
        return {f"{key} share": row[key] / row["optimum"] for key in ("welfare", "profit")}

    return [row | shares(row) for row in rows]


def ranked(rows: Iterable[Row], method: str, *columns: str) -> dict[str, list[Row]]:
    """Each method's rows, from the highest mean of the first column. Later columns break ties."""
    groups = grouped(rows, method)
    means = {name: [mean(own, column) or 0.0 for column in columns] for name, own in groups.items()}
    return {name: groups[name] for name in sorted(groups, key=means.__getitem__, reverse=True)}


def _scenario(row: Row) -> Hashable:
    return tuple(map(row.get, _SCENARIO))


def mean(rows: Iterable[Row], column: str) -> float | None:
    found = numbers(rows, column)
    return math.fsum(found) / len(found) if found else None


def margin(rows: Iterable[Row], column: str) -> float | None:
    """Half the width of the mean's 95% confidence interval, or None without three seeds and a finite mean.

    Seeds are all that a suite samples, and the cells of one seed share a market, so a seed is one
    observation. When each scenario has every seed, this is Student's interval on the seeds' means.
    """
    rows = [row for row in rows if row.get(column) is not None]
    scenarios = grouped(rows, _scenario).values()
    if not np.isfinite(numbers(rows, column)).all() or min(map(len, scenarios), default=0) < _FEWEST_SEEDS:
        return None
    excess = dict.fromkeys(numbers(rows, "seed"), 0.0)
    for repeats in scenarios:
        values = np.array(numbers(repeats, column)) - repeats[0][column]
        # Deviations from a scenario's own mean are too small by this factor.
        deviations = (values - values.mean()) * math.sqrt(len(values) / (len(values) - 1))
        for row, deviation in zip(repeats, deviations, strict=True):
            excess[row["seed"]] += deviation
    return float(stdtrit(len(excess) - 1, 0.975)) * math.hypot(*excess.values()) / len(rows)


def profiles(rows: Sequence[Row], method: str, measure: Callable[[Row], float]) -> dict[str, list[float]]:
    """For each method, its measure over the best of any method on each problem, sorted.

    These are the steps of a performance profile. A problem that a method has no answer to is infinite.
    """
    problems = grouped(rows, lambda row: (_scenario(row), row.get("seed"))).values()
    factors = {name: [math.inf] * len(problems) for name in grouped(rows, method)}
    for index, attempts in enumerate(problems):
        measures = {row[method]: measure(row) for row in answered(attempts)}
        best = min(measures.values(), default=math.inf)
        if 0 < best < math.inf:
            for name, value in measures.items():
                factors[name][index] = value / best
    return {name: sorted(found) for name, found in factors.items()}
