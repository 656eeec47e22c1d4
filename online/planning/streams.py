"""Streams drawn from a forecast, and estimates of what the prophet and the sellers earn on them."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pricebench.formulations.markets.forecast import NOBODY, DemandForecast
from pricebench.formulations.settings.market import MarketSetting
from pricebench.formulations.support.arrays import Floats, Ints, floats
from pricebench.formulations.support.tolerances import EXACT, TIE
from pricebench.online.rules.base import Rule
from pricebench.online.scoring.experiment import interval
from pricebench.online.simulation.runs import simulate
from pricebench.solvers.dynamic import with_progress
from pricebench.solvers.offline import solve_market

#: Streams are drawn in batches of about so many periods, which bounds the memory.
_BATCH = 1_000_000
#: With no more streams than this in all, the prophet's expectation is summed over them.
_FEW_STREAMS = 100
#: Fitting a slope to fewer streams than this adds more error than it removes.
_ENOUGH_TO_FIT = 20
#: Seconds for one stream's best whole bids. After a stream that needs more, bids are split.
_PATIENCE = 5.0


class Estimate(NamedTuple):
    """A mean, and half of the width of its 95% interval."""

    mean: float
    error: float = 0.0

    @classmethod
    def of(cls, samples: Floats) -> "Estimate":
        low, high = interval(samples)
        return cls(float(samples.mean()), (high - low) / 2)


@dataclass(frozen=True, eq=False)
class Streams:
    """The streams of one `seed`. The first are the same however many are drawn.

    `utilities` has each buyer's at the fluid prices. A stream's sum of them has a known mean, and moves with
    what any seller earns, so it is the control variate of every estimate.
    """

    forecast: DemandForecast
    utilities: Floats
    seed: int

    def batches(self, work: str, count: int, size: int = _BATCH) -> Iterator[Ints]:
        rng = np.random.default_rng(self.seed)
        step = 1 + size // self.forecast.n_periods
        for first in with_progress(work, range(0, count, step)):
            yield self.forecast.draw(rng, min(step, count - first))

    def each(self, work: str, count: int) -> Iterator[Ints]:
        return (batch[0] for batch in self.batches(work, count, 0))

    def steadied(self, samples: Floats) -> Floats:
        """Rows of a figure for each stream, less what the control variate explains. Their expectation stays."""
        count = samples.shape[-1]
        utilities = np.r_[self.utilities, 0.0]
        sums = np.concatenate([utilities[batch].sum(axis=1) for batch in self.batches("estimating", count)])
        centred = sums - sums.mean()
        if count < _ENOUGH_TO_FIT or np.ptp(sums) <= EXACT * sums.max():
            return samples
        slopes = samples @ centred / (centred @ centred)
        return samples - np.multiply.outer(slopes, sums - self.utilities @ self.forecast.expected_counts)

    def run(self, rule: Rule, setting: MarketSetting, count: int) -> Floats:
        """The rule's welfare on each stream, and its profit. An empty period is a buyer with no bids."""
        coins, earned = setting.coins(), []
        for stream in self.each(f"running {rule.name}", count):
            market = self.forecast.stream_market(stream)
            told = replace(setting, future=market) if rule.sees_future else setting
            run = simulate(market, rule.start(told, coins))
            earned.append((run.welfare, run.profit))
        return self.steadied(floats(earned).T)


class Prophet:
    """The offline optimum of a stream, in `whole` bids as long as that is found in time."""

    def __init__(self, forecast: DemandForecast) -> None:
        self.forecast = forecast
        self.whole = True
        self._known: dict[bytes, float] = {}

    def optimum(self, stream: Ints) -> float:
        """An upper bound on it, if it is not certified."""
        came = np.sort(stream[stream != NOBODY])
        if not came.size:
            return 0.0
        if (key := came.tobytes()) not in self._known:
            market = self.forecast.stream_market(came).in_lots()
            found = solve_market(market, integral=self.whole, time_limit=_PATIENCE if self.whole else None)
            self.whole &= found.certified
            self._known[key] = found.primal if found.certified else found.dual
        return self._known[key]

    def optima(self, streams: Iterable[Ints], most_solves: float) -> Floats:
        """Of the first streams, until so many different ones are solved."""
        affordable = itertools.takewhile(lambda _: len(self._known) < most_solves, streams)
        return floats([self.optimum(stream) for stream in affordable])

    def expectation(self) -> float | None:
        """The sum over all streams, if they are few."""
        forecast, choices = self.forecast, []
        for first, last in itertools.pairwise(forecast.firsts.tolist()):
            chances = dict(enumerate(forecast.chances[first:last].tolist(), first))
            nobody = 1 - sum(chances.values())
            choices.append(chances | {NOBODY: nobody} if nobody > TIE else chances)
        if np.log([len(own) for own in choices]) @ forecast.lengths > math.log(_FEW_STREAMS):
            return None
        streams = itertools.product(*(choices[stage].items() for stage in forecast.stages.tolist()))
        columns = (zip(*stream, strict=True) for stream in streams)
        return sum(math.prod(chances) * self.optimum(np.array(buyers)) for buyers, chances in columns)
