"""Users' own rules: those that take a seed, and those that raise."""

import math

import numpy as np
import pytest

import pricebench as pb

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


def uniform_price(sold, seed):
    return 10 * np.random.default_rng(seed).random()


class UniformPrice:
    def __init__(self, seed):
        self.price = uniform_price(0, seed)

    def prices(self, sold):
        return self.price


@pytest.mark.parametrize("rule", [uniform_price, UniformPrice])
def test_a_rule_that_takes_a_seed_is_scored_by_its_expectation(rule):
    """The one buyer, worth 4, buys with the chance 0.4."""
    (score,) = pb.score([4.0], supply=1, rules=rule).rules
    low, high = score.intervals["welfare"]
    assert low < 1.6 < high < low + 0.6


@pytest.mark.parametrize("rule", [uniform_price, UniformPrice, pb.guard(UniformPrice, 1e6)])
def test_the_first_draw_has_the_users_seed_as_a_live_seller_does(rule):
    (score,) = pb.score([10.0], supply=1, values=(0, 10), rules=rule, seed=7).rules
    live = pb.seller(rule, {"a": pb.make_cost(supply=1)}, values=(0, 10), seed=7)
    assert score.draws > 1
    assert math.isclose(score.run.profit, uniform_price(0, 7))
    assert math.isclose(live.prices["a"], uniform_price(0, 7))
