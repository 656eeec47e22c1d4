"""Random costs, supplies and settings together: against brute force, other units, and the written prices."""

import itertools
import math
import pickle

import numpy as np
import pytest

import pricebench as pb

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_tiers(rng):
    """Small whole numbers, so that values often equal a rate. Half of them never run out."""
    count = int(rng.integers(1, 5))
    widths = rng.integers(1, 5, count).astype(float)
    widths[-1] = pick(rng, widths[-1], math.inf)
    return widths, np.sort(rng.integers(0, 8, count))


def random_question(rng):
    low = pick(rng, 1, 2, 3, 5)
    values = pick(rng, [low, low], [low, 4 * low], [low, low + 1, low + 2], [low, 2 * low, 5 * low])
    flags = pick(rng, {}, {"matching": True}, {"matching": True}, {"prices": 2} if len(values) == 2 else {})
    return np.array(values, float), pick(rng, 0, 0, 0.4), flags


@pytest.mark.parametrize("seed", range(60))
def test_a_ratio_is_certified_with_its_file_and_does_not_depend_on_the_units(seed, tmp_path):
    rng = np.random.default_rng(seed)
    (widths, rates), (values, beta, flags) = random_tiers(rng), random_question(rng)
    amount, money = pick(rng, 0.01, 1e6), pick(rng, 2.0**-12, 1024)
    plain = pb.alpha(pb.tiers(widths, rates), values=values, beta=beta, **flags, curve=tmp_path / "c.csv")
    scaled = pb.alpha(
        pb.tiers(amount * widths, money * rates), values=money * values, beta=amount * money * beta, **flags
    )
    assert plain.certified
    assert scaled.certified
    assert scaled.alpha == pytest.approx(plain.alpha, rel=1e-6)
    assert plain.tight or "prices" in flags or math.isinf(plain.alpha)


def ratio_of_list(prices, copy_costs, fares, beta):
    """The worst over all streams of rising fares, by running each."""
    worst = 1.0
    for counts in itertools.product(range(len(copy_costs) + 1), repeat=len(fares)):
        stream, sold, welfare = np.repeat(fares, counts).tolist(), 0, beta
        for value in stream:
            if sold < len(prices) and value >= prices[sold]:
                welfare, sold = welfare + value - copy_costs[sold], sold + 1
        optimum = sum(max(value - cost, 0) for value, cost in zip(stream[::-1], copy_costs, strict=False))
        worst = max(worst, optimum / welfare if welfare > 0 else math.inf if optimum or welfare else 1.0)
    return worst


@pytest.mark.parametrize("seed", range(25))
def test_no_list_of_fares_beats_the_integral_ratio(seed):
    rng = np.random.default_rng(seed)
    copy_costs = np.sort(rng.integers(0, 7, 4)).tolist()
    fares, beta = np.sort(rng.choice(np.arange(1, 12), 3, replace=False)).tolist(), pick(rng, 0, 0, 1)
    lists = itertools.combinations_with_replacement([*fares, math.inf], len(copy_costs))
    least = min(ratio_of_list(prices, copy_costs, fares, beta) for prices in lists)
    best = pb.alpha(pb.tiers([1] * 4, copy_costs), values=fares, beta=beta, integral=True)
    assert best.alpha == pytest.approx(least, rel=1e-9)
    assert best.lower <= least * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_many_items_that_drop_out_one_by_one_force_no_more_than_the_matching_ratio(seed):
    """Each group of buyers spreads over the items that are left, which is the best that a seller can do."""
    rng = np.random.default_rng(seed)
    cost, value = pb.tiers(*random_tiers(rng)), pick(rng, 2, 5, 7, 9)
    shares = np.cumsum(1 / np.arange(2000, 0, -1))

    def welfare(amounts):
        sold = np.minimum(amounts, cost.amount(value))
        return np.mean(value * sold - cost.value(sold))

    demands = [demand for demand in np.arange(1, 33) / 2 if welfare(demand) > 0]
    forced = max([1.0] + [welfare(demand) / welfare(demand * shares) for demand in demands])
    assert forced <= pb.alpha(cost, values=(value, value), matching=True).alpha * (1 + 1e-9)


@pytest.mark.parametrize(
    "setting",
    [
        {"cost": "y^2", "values": (2, 1000)},
        {"cost": "y^3 + y", "values": (1.001, 40)},
        {"cost": "y/(1-y)", "values": (2, 100)},
        {"cost": "y^1.3", "values": (0, 50), "beta": 2},
        {"supply": 7, "values": (1, 100), "salvage": 0.5},
        {"supply": 7, "values": (1, 100), "predict": 10, "robustness": 7},
        {"cost": pb.tiers([1, 1, 5], [0, 1, 5]), "values": {3, 4}},
        {"cost": "y+27*max(0,y-1)", "values": (1, 32), "beta": 4, "integral": True},
        {"supply": 3e5, "values": (1, 100), "integral": True},
        {"cost": pb.tiers([2, 3, math.inf], [1, 4, 9]), "values": (2, 40)},
    ],
)
def test_the_upper_bound_holds_for_the_file_as_written(setting, tmp_path):
    best = pb.alpha(**setting, curve=tmp_path / "prices.csv")
    told = {key: value for key, value in setting.items() if key not in ("predict", "robustness")}
    assert best.certified
    assert pb.certify(f"table:{tmp_path / 'prices.csv'}", **told).alpha <= best.upper * (1 + 1e-9)


def test_a_coarse_file_is_not_certified(tmp_path, monkeypatch):
    monkeypatch.setattr("pricebench.solvers.ratio.curve._HALVINGS", 0)
    assert not pb.alpha(supply=1, values=(1, 100), curve=tmp_path / "prices.csv").certified


@pytest.mark.parametrize(("value", "message"), [(1, "does not force"), (2, "was not written")])
def test_a_market_of_one_item_is_not_passed_off_as_the_adversary_of_a_matching(value, message, tmp_path):
    with pytest.warns(pb.Notice, match=message):
        pb.alpha("max(0,y-1)", values=(value, value), matching=True, adversary=tmp_path / "buyers.json")


def test_a_file_that_cannot_reach_an_open_end_says_so(tmp_path):
    with pytest.warns(pb.Notice, match="for the rule and not for"):
        pb.alpha("y^3", values=(0, 5), curve=tmp_path / "prices.csv")


@pytest.mark.parametrize(
    "setting",
    [
        {"cost": "y^2"},
        {"cost": "y^2", "beta": 1},
        {"cost": "y^3", "values": (0, 5), "integral": True, "beta": 1},
        {"cost": "y^2", "values": {1, 2, 4}, "predict": 2, "robustness": 4},
        {"cost": "y^2", "values": (1, 9), "prices": 1, "randomised": True},
        {"cost": "y-1+exp(-y)", "values": (1, 1), "matching": True},
    ],
)
def test_a_program_that_raises_on_floating_point_gets_the_same_answer_and_can_pickle_it(setting, tmp_path):
    with np.errstate(all="raise"):
        best = pb.alpha(**setting, curve=tmp_path / "prices.csv", adversary=tmp_path / "stages.csv")
        record, text = best.to_dict(), repr(best)
        assert np.geterr()["under"] == "raise"
    again = pickle.loads(pickle.dumps(best))
    assert best.certified
    assert (again.to_dict(), repr(again)) == (record, text)
