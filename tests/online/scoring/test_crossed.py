"""Costs, units, supplies, buyers and rules, crossed at random: against a plain simulator, and by invariance."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import pricebench as pb

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
COSTS = {
    "0*{y}": lambda y: 0.0,
    "2*{y}": lambda y: 2 * y,
    "{y}^2": lambda y: y**2,
    "{y}^3/4+{y}": lambda y: y**3 / 4 + y,
    "{y}^1.5": lambda y: y**1.5,
    "{y}+7*max(0,{y}-3)": lambda y: y + 7 * max(0, y - 3),
}
#: What each rule charges for going from y to z, under the cost f.
CHARGES = {
    "at-cost": lambda f, y, z: f(z) - f(y),
    "markup:1.5": lambda f, y, z: 1.5 * (f(z) - f(y)),
}
RULES = ["optimal", "twice-the-index", "markup", "dual-descent", "resolve", "guard:2:at-cost", "matching"]


@dataclass(frozen=True)
class Case:
    """Each buyer is a list of (amount of each item, value)."""

    formulas: list
    supplies: list
    buyers: list
    kind: str
    unit: float = 1.0
    money: float = 1.0

    @classmethod
    def drawn(cls, seed):
        rng = np.random.default_rng([22, seed])
        items, kind = rng.integers(1, 4), ["whole", "any", "divisible"][seed % 3]

        def bid():
            amounts = rng.integers(0, 4, items) * (1.0 if kind == "whole" else rng.uniform(0.3, 1))
            amounts[rng.integers(items)] += 1
            return amounts, amounts.sum() * rng.uniform(3, 12)

        most_bids = 1 if kind == "divisible" else 3
        buyers = [[bid() for _ in range(rng.integers(most_bids) + 1)] for _ in range(14)]
        supplies = [rng.choice([4, 7.5, 20] + [math.inf] * (j > 0)) for j in range(items)]
        return cls(rng.choice(list(COSTS), items).tolist(), supplies, buyers, kind)

    def score(self, rule, **options):
        unit, money = self.unit, self.money
        costs = {
            f"item {j}": pb.make_cost(f"{money}*({formula.format(y=f'(y/{unit})')})", supply=supply * unit)
            for j, (formula, supply) in enumerate(zip(self.formulas, self.supplies, strict=True))
        }
        people = [
            pb.Buyer.bundles(*((dict(enumerate(amounts.tolist())), money * value) for amounts, value in bids))
            for bids in self.buyers
        ]
        market = pb.make_market(costs, people, lot=unit, divisible=self.kind == "divisible")
        told = {"values": (3 * money / unit, 150 * money / unit), "buyers": 14, "beta": money / 2}
        amounts = "whole" if self.kind == "whole" else "any"
        scores = pb.score(market, rules=rule, amounts=amounts, **told, **options)
        assert scores.certified, scores.reason
        assert (scores.rules[0].run.sold <= market.costs.supply).all()
        return scores.rules[0]

    def simulated(self, rule):
        """The welfare and the profit, from the cost's own formula."""
        costs = [COSTS[formula] for formula in self.formulas]
        sold, worth, paid = np.zeros(len(costs)), 0.0, 0.0

        def price(amounts):
            return sum(CHARGES[rule](f, y, y + more) for f, y, more in zip(costs, sold, amounts, strict=True))

        def share_of(amounts, value):
            fits = min((np.array(self.supplies) - sold)[amounts > 0] / amounts[amounts > 0])
            if self.kind != "divisible":
                return float(fits >= 1)

            def loss(share):
                return price(share * amounts) - share * value

            bounds = 0.0, max(min(fits, 1.0), 0.0)
            return min(*bounds, minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-12}).x, key=loss)

        for bids in self.buyers:
            options = [(share_of(*bid) * bid[0], share_of(*bid) * bid[1]) for bid in bids] + [(0 * sold, 0.0)]
            amounts, value = max(options, key=lambda option: option[1] - price(option[0]))
            worth, paid, sold = worth + value, paid + price(amounts), sold + amounts
        spent = sum(f(y) for f, y in zip(costs, sold, strict=True))
        return worth - spent, paid - spent


@pytest.mark.parametrize("seed", range(24))
def test_scores_are_those_of_a_plain_simulator_in_any_unit(seed):
    case, rule = Case.drawn(seed), list(CHARGES)[seed % 2]
    score = replace(case, unit=[1.0, 2.0**-10, 1e9, 0.1][seed % 4]).score(rule)
    assert (score.welfare, score.profit) == pytest.approx(case.simulated(rule), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("seed", range(14))
def test_the_unit_of_money_and_the_order_of_items_change_nothing(seed):
    case, rule, money = Case.drawn(100 + seed), RULES[seed % len(RULES)], [2.0**-20, 2.0**30][seed % 2]
    buyers = [[(amounts[::-1], value) for amounts, value in bids] for bids in case.buyers]
    other = Case(case.formulas[::-1], case.supplies[::-1], buyers, case.kind, money=money)
    plain, scaled = case.score(rule), other.score(rule)
    assert scaled.welfare / money == pytest.approx(plain.welfare, rel=1e-3)
    assert scaled.run.sold[::-1] == pytest.approx(plain.run.sold, rel=1e-2, abs=1e-2)
    assert (scaled.guarantee.alpha or 0) == pytest.approx(plain.guarantee.alpha or 0, rel=1e-3)


@pytest.mark.parametrize("rule", RULES)
def test_a_seller_who_is_told_everything_charges_no_buyer_for_a_later_one(rule):
    def payments(last_size, last_value):
        bids = {"size": [2, 1, 3, 2, last_size], "value": [30, 9, 70, 55, last_value]}
        told = {"values": (2, 40), "buyers": 5, "amounts": "any"}
        ledger = pb.score(bids, "y^2", rules=rule, **told).rules[0].run.ledger
        return ledger.payments[ledger.arrivals < 4].tolist()

    assert payments(1, 5) == pytest.approx(payments(0.5, 19), rel=1e-12)
    assert payments(1, 5)


@pytest.mark.parametrize(
    ("sizes", "notice"),
    [([1, 1], "taken to be whole"), ([2, 3], "taken to be whole"), ([2, 0.5], "buyer 2 asks")],
)
def test_amounts_that_are_taken_from_the_bids_get_a_notice(sizes, notice, recwarn):
    bids = {"size": sizes, "value": [9, 9]}
    with pytest.warns(pb.Notice, match=notice):
        pb.score(bids, "y^2", rules="at-cost")
    recwarn.clear()
    pb.score(bids, "y^2", rules="at-cost", amounts="any")
    pb.score(bids, "y^2", rules="at-cost", divisible=True)
    pb.score([9, 9], "y^2", rules="at-cost")
    assert not recwarn.list


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"amounts": "whole"}, "buyer 2 asks for 0.5 copies"),
        ({"amounts": "whole", "divisible": True}, "divisible"),
        ({"amounts": "hole"}, "did you mean whole"),
    ],
)
def test_amounts_that_the_bids_contradict_are_refused(options, cause):
    with pytest.raises(pb.InputError, match=cause):
        pb.score({"size": [2, 0.5], "value": [9, 9]}, "y^2", **options)
