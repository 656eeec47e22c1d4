"""Users' own rules: those that take a seed, and those that raise."""

import copy
import math
import pickle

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


class Forgetful:
    """Changes every kind of attribute, and then fails on a sale of two."""

    def __init__(self, seed):
        self.coins, self.weights = np.random.default_rng(seed), np.ones(2)
        self.count, self.log = 0, {"paid": [[]]}

    def prices(self, sold):
        return self.count + self.weights[0] + len(self.log["paid"][0])

    def observe(self, sale):
        self.count += 1
        self.weights += self.coins.random()
        self.log["paid"][0].append(sale.paid)
        if sale.amounts.sum() == 2:
            self.extra = 1
            raise RuntimeError("not two")


class SavesItself(Forgetful):
    def state(self):
        return [self.count, self.weights.tolist(), self.log, self.coins.bit_generator.state]

    def restore(self, state):
        self.count, self.weights, self.log = state[0], np.array(state[1]), state[2]
        self.coins.bit_generator.state = state[3]


@pytest.mark.parametrize("rule", [Forgetful, SavesItself, pb.guard(Forgetful, 50)])
def test_a_call_that_raises_leaves_the_users_object_as_it_was(rule):
    failing, plain = (pb.seller(rule, "y", values=(0, 90), beta=1) for _ in range(2))
    for seller in failing, plain:
        seller.serve(50)
    with pytest.raises(pb.InputError, match="not two"):
        failing.serve(pb.Buyer.bundles(({"item": 2}, 99)))
    assert failing.to_dict() == plain.to_dict()
    assert [failing.serve(50) for _ in range(3)] == [plain.serve(50) for _ in range(3)]


def test_a_deep_copy_of_a_seller_can_be_saved():
    seller = pb.seller(Forgetful, "y")
    twin = copy.deepcopy(seller)
    for each in seller, twin:
        each.serve(50)
    assert twin.to_dict() == seller.to_dict()


@pytest.mark.parametrize("name", ["price", "Price"])
def test_a_rule_from_a_file_unpickles_elsewhere(name, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(
        "price = lambda sold: 3\nclass Price:\n    prices = lambda self, sold: 3\n"
    )
    monkeypatch.chdir(tmp_path)
    pickled = pickle.dumps(pb.seller(f"mine.py:{name}", "y"))
    monkeypatch.chdir(tmp_path.parent)
    seller = pickle.loads(pickled)
    assert b"pricebench_plugin" not in pickled
    assert (seller.rule, seller.prices) == (f"mine.py:{name}", {"item": 3})


class Counting:
    count = 0

    def prices(self, sold):
        return self.count

    def observe(self, sale):
        self.count += 1


class CarriesOn(Counting):
    def carry_on(self, old, origins):
        self.count = old.count


def test_a_class_keeps_its_state_over_a_change_of_items_or_is_said_to_forget():
    forgets, keeps = (pb.seller(rule, {"a": "0"}) for rule in (Counting, CarriesOn))
    for seller in forgets, keeps:
        seller.serve(5)
    with pytest.warns(pb.Notice, match="forgets what it has heard"):
        forgets.restock("b", "y")
    keeps.restock("b", "y")
    assert (forgets.prices, keeps.prices) == ({"a": 0, "b": 0}, {"a": 1, "b": 1})
