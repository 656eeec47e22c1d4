"""Each verdict says no to a wrong answer, and each guarantee holds against a search for worse buyers."""

import itertools
import math

import numpy as np
import pytest

import pricebench as pb
from pricebench.online.guarantees.guarantee import checked
from pricebench.online.rules.base import Claim

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
CLAIM = Claim("a theorem", alpha=4, beta=5)


@pytest.mark.parametrize(("welfare", "holds"), [(21, True), (20, True), (19.9999, False), (math.nan, False)])
def test_a_run_below_the_bound_breaks_it(welfare, holds):
    assert checked(CLAIM, welfare, optimum=100).holds is holds


def test_a_claim_that_does_not_apply_gives_no_verdict():
    for claim in Claim("a theorem", 4, least_optimum=101), Claim("a theorem", 4, unmet="no"):
        found = checked(claim, 0, optimum=100)
        assert (found.holds, found.alpha, found.reason is None) == (None, None, False)
    assert checked(Claim("a theorem", 4, least_optimum=100), 0, optimum=100).holds is False


@pytest.mark.parametrize(
    ("alpha", "beta", "optimum", "vacuous"),
    [
        (4, 5, 100, False),
        (4, 24.95, 100, True),
        (2.5e10, 0, 100, True),
        (2.5e10, 0, math.inf, True),
        (4, 1e9, math.inf, False),
    ],
)
def test_a_promise_of_next_to_nothing_is_vacuous(alpha, beta, optimum, vacuous):
    assert checked(Claim("a theorem", alpha, beta), optimum=optimum).vacuous is vacuous


def test_bounds_print_rounded_outwards():
    guarantee = checked(Claim("a theorem", 10 / 3, 1 / 3))
    assert f"{guarantee.alpha:.3g} {guarantee.beta:.3g}" == "3.34 0.334"
    ratio = pb.certify("markup:2", "y^3", values=(1, 50))
    assert f"{ratio.lower:.3g} {ratio.upper:.3g}" == "5.59 5.6"


def test_the_bounds_enclose_the_ratio_of_a_step():
    found = pb.certify(lambda sold: 1 + 2 * (sold >= 1), "3*max(0,y-2)", values=(1, 9))
    assert found.lower <= 6 <= found.upper < 6.00001


def drawn_setting(rng):
    """Three copies, a price for each, and a few values."""
    costs = np.sort(rng.integers(0, 4, 3)).astype(float)
    prices = np.sort(costs + rng.integers(0, 4, 3) + 0.5 * rng.integers(0, 2))
    fares = np.sort(rng.choice(np.arange(1.0, 9), 3, replace=False))
    return costs, prices, fares, rng.choice([0.5, 2]), rng.choice([0, 0.5])


@pytest.mark.parametrize("seed", range(12))
def test_a_ratio_on_fares_is_that_of_the_worst_of_all_streams(seed):
    costs, prices, fares, beta, salvage = drawn_setting(np.random.default_rng(seed))
    worst = 1.0
    for stream in itertools.chain(*(itertools.product(fares, repeat=length) for length in range(1, 7))):
        served = []
        for value in stream:
            if len(served) < 3 and value >= prices[len(served)]:
                served.append(value)
        welfare = sum(served) - sum(costs[: len(served)]) + salvage * (3 - len(served))
        gains = [value - cost for value, cost in zip(sorted(stream)[::-1], costs, strict=False)]
        optimum = sum(max(gain - salvage, 0) for gain in gains) + 3 * salvage
        worst = max(worst, optimum / (welfare + beta) if welfare + beta > 0 else math.inf)
    setting = {"unit_cost": costs, "values": set(fares), "beta": beta, "salvage": salvage, "integral": True}
    assert pb.certify(lambda sold: prices[int(sold)], **setting).alpha == pytest.approx(worst, rel=1e-9)


@pytest.mark.parametrize("seed", range(14))
def test_a_guarantee_holds_on_rising_bids_of_any_shape(seed):
    rng = np.random.default_rng(seed)
    formulas = rng.choice(["0*y", "y^2/4", "y+3*max(0,y-2)"], 2)
    costs = {
        name: pb.make_cost(str(cost), supply=rng.choice([4, 9]))
        for name, cost in zip("ab", formulas, strict=True)
    }
    shapes = [
        [{"a": 1}],
        [{"a": 1}, {"b": 1}],
        [{"b": 1}],
        [{"a": 1, "b": 1}],
        [{"a": 2, "b": 0.5}, {"b": 3}],
    ]
    kinds = shapes[: rng.integers(1, 6)]
    buyers = [
        pb.Buyer.bundles(
            *((bundle, rate * sum(bundle.values())) for bundle in kinds[rng.integers(len(kinds))])
        )
        for rate in np.repeat(np.geomspace(1, 8, rng.integers(2, 6)), 12)
    ]
    rules = ["markup:2", "exponential", "price:1+y", "guard:1.2:at-cost"]
    ties, divisible = str(rng.choice(["buy", "skip"])), bool(rng.integers(2))
    scores = pb.score(
        pb.make_market(costs, buyers), rules=rules, values=(1, 8), ties=ties, divisible=divisible
    )
    claims = [(score.welfare, score.guarantee) for score in scores.rules if score.guarantee.holds is not None]
    assert claims
    for welfare, claim in claims:
        assert welfare >= scores.optimum.primal / claim.alpha - claim.beta - 1e-7
