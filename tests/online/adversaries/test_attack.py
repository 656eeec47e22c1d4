import math
import random

import pytest

import pricebench as pb
from pricebench.online.rules.base import Claim
from pricebench.online.rules.own import StatefulRule

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


class TwiceTheCost:
    """markup:2 on y², written as a class, so that `certify` cannot see its prices."""

    def prices(self, sold):
        return 2 * (2 * sold + 1)


class Follower:
    """Asks what the last buyer bid."""

    price = 1.0

    def prices(self, sold):
        return self.price

    def arrived(self, arrival):
        self.price = arrival.bids[0].value


@pytest.mark.parametrize("unsold", [{}, {"supply": 9, "salvage": 0.5}])
def test_an_attack_finds_the_exact_ratio_of_fixed_prices(unsold):
    setting = unsold | {"cost": "y^2", "values": (2, 60), "beta": 3, "integral": True}
    found = pb.certify(TwiceTheCost, **setting)
    assert found.lower == pytest.approx(pb.certify("price:4*y+2", **setting).alpha, rel=1e-6)
    assert (found.alpha, found.upper, found.certified) == (None, None, True)
    assert "only a lower bound" in str(found)


@pytest.mark.parametrize("integral", [True, False])
def test_scoring_the_written_market_shows_the_lower_bound(integral, tmp_path):
    path = tmp_path / "worst.json"
    found = pb.certify(
        Follower, supply=5, values=(1, 100), integral=integral, buyers=600 - 540 * integral, worst_case=path
    )
    assert found.lower > 1 + math.log(100)
    assert pb.score(path, rules=Follower).rules[0].ratio == pytest.approx(found.lower, rel=1e-6)


def test_a_random_rule_stays_within_its_guarantee():
    found = pb.certify("profit-lottery", "y^2", values=(1, 30), integral=True, buyers=60)
    assert 2 < found.lower <= found.upper
    assert "95%" in str(found)


def one_price(sold, seed):
    """In expectation, its ratio on values from 1 to 100 is 1 + ln 100."""
    return max(1, (100 * math.e) ** random.Random(seed).random() / math.e)


def test_a_rule_that_takes_a_seed_is_judged_by_its_mean():
    found = pb.certify(one_price, supply=2, values=(1, 100), integral=True, buyers=40)
    assert 4 < found.lower < 1 + math.log(100)
    assert found.lower == found.estimate.low < found.estimate.ratio < found.estimate.high
    assert found.to_dict()["estimate"]["draws"] == found.estimate.draws


def test_a_random_rule_is_measured_on_draws_that_did_not_choose_the_stream():
    seeds = set()

    def recording(sold, seed):
        seeds.add(seed)
        return 1

    found = pb.certify(recording, supply=1, values=(1, 1), integral=True, buyers=500)
    assert len(seeds) >= found.estimate.draws + 16


def test_a_price_that_no_draw_showed_is_allowed_for():
    def rarely_cheap(sold, seed):
        return 1 if random.Random(seed).random() < 1e-5 else 50

    found = pb.certify(rarely_cheap, supply=1, values=(1, 100), integral=True, buyers=20)
    assert 100 < found.lower < 1e5


@pytest.mark.parametrize(("promised", "certified"), [(1.01, True), (0.99, False)])
def test_a_promise_that_an_attack_beats_is_not_certified(promised, certified, monkeypatch):
    setting = {"cost": "y^2", "values": (2, 60), "beta": 3, "integral": True, "buyers": 100}
    alpha = promised * pb.certify("markup:2", **setting).alpha
    monkeypatch.setattr(StatefulRule, "promise", lambda *_: Claim("a guess", alpha, 3))
    found = pb.certify(TwiceTheCost, **setting)
    assert (found.upper, found.certified, "please report" in str(found)) == (alpha, certified, not certified)


@pytest.mark.parametrize("claim", [Claim("a guess", 99, 3, caveat="for few buyers"), Claim("a guess", 99, 4)])
def test_a_promise_with_a_condition_or_another_loss_is_no_upper_bound(claim, monkeypatch):
    monkeypatch.setattr(StatefulRule, "promise", lambda *_: claim)
    assert pb.certify(TwiceTheCost, "y^2", values=(2, 60), beta=3, integral=True, buyers=9).upper is None
