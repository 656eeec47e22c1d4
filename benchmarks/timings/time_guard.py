"""The guard against the rule that it guards. The targets are 5 times `markup` and twice `resolve`."""

from collections.abc import Callable
from typing import Any

import pytest

import pricebench as pb
from pricebench.online.rules import make_rule
from pricebench.online.scoring.experiment import Experiment

_BUYERS, _LIVE_BUYERS = 20_000, 2000


def _work(what: str, rule: str) -> Callable[[], object]:
    bids = pb.generate("random-bundles", buyers=_BUYERS, items=12)
    assert isinstance(bids, pb.Market)
    market = bids.with_costs(pb.make_cost("y^2"))
    experiment = Experiment(market)
    if what == "score":
        return lambda: pb.score(market, rules=rule)
    if what == "selling alone":
        return lambda: experiment.runs(make_rule(rule))
    people = [pb.Buyer.bundles(([market.items[k % 12]], market.values[k])) for k in range(_LIVE_BUYERS)]
    items = dict(zip(market.items, market.costs, strict=True))
    return lambda: list(
        map(pb.seller(rule, items, values=(0, market.dearest), buyers=_LIVE_BUYERS).serve, people)
    )


@pytest.mark.parametrize("guard", ["guard:2:", ""])
@pytest.mark.parametrize("rule", ["markup", "resolve"])
@pytest.mark.parametrize("what", ["score", "selling alone", "live"])
def time_guard(timed: Callable[..., Any], what: str, rule: str, guard: str) -> None:
    timed(f"{what}, {rule}", guard + rule, _work(what, guard + rule))
