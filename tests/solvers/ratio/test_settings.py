"""The settings of `alpha`, against closed forms and against the convex program."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw

import pricebench as pb

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
COSTS = {
    "power": {"cost": "y^2", "supply": 6},
    "marginal": {"marginal": "3*ln(1+y)", "supply": 6},
    "copies": {"unit_cost": "k/2", "supply": 6},
    "tiers": {"cost": pb.tiers([2, 1, 3], [0.5, 3, 7])},
    "function": {"cost": lambda y: y**3 / 9, "supply": 6},
}
SETTINGS = {
    "random": {"values": (2, 20), "integral": True, "randomised": True},
    "fares": {"values": {2, 5, 20}},
    "salvage": {"values": (3, 20), "salvage": 1},
    "predicted value": {"values": (2, 20), "predict": 9, "robustness": 6},
    "predicted range": {"values": (2, 20), "predict": (2, 9), "robustness": 6},
    "few prices": {"values": (2, 20), "prices": 3},
    "one random price": {"values": (2, 20), "prices": 1, "randomised": True},
    "matching": {"values": (2, 20), "matching": True},
    "salvage and prediction": {"values": (3, 20), "salvage": 1, "predict": 9, "robustness": 5},
    "fares and matching": {"values": {2, 5, 20}, "matching": True},
}


def k_max_search(copies, spread):
    return brentq(lambda a: (spread - 1) / (a - 1) - (1 + a / copies) ** copies, 1 + 1e-9, spread)


def two_fares_matching(ratio):
    """Ma and Simchi-Levi's booking limits s and 1 − s solve 1 − e^−s = (1 − e^−(1−s)) / (1 − 1/ratio)."""
    first = brentq(lambda s: -math.expm1(-s) + math.expm1(s - 1) / (1 - 1 / ratio), 0, 1)
    return -1 / math.expm1(-first)


@pytest.mark.parametrize(
    ("setting", "alpha"),
    [
        ({"supply": 3, "values": (1, 100), "integral": True, "randomised": True}, 1 + math.log(100)),
        ({"supply": 7, "values": {100, 150, 400, 1000}}, 4 - 2 / 3 - 3 / 8 - 2 / 5),
        ({"supply": 1, "salvage": 1, "values": (1, 100)}, 1 + lambertw(99 / math.e).real),
        ({"supply": 1, "salvage": 1, "values": (1, 100), "integral": True}, 10),
        ({"supply": 5, "salvage": 1, "values": (1, 100), "integral": True}, k_max_search(5, 100)),
        *(
            ({"supply": 2, "values": (1, 100), "prices": m}, 1 + m * (100 ** (1 / m) - 1))
            for m in (1, 2, 4, 30)
        ),
        ({"cost": "y^2", "values": (1, 100), "prices": 1, "randomised": True}, 1 + math.log(1e4)),
        ({"supply": 1, "values": (1, 1), "matching": True}, math.e / (math.e - 1)),
        ({"supply": 1, "values": {1, 2}, "matching": True}, two_fares_matching(2)),
        ({"supply": 4, "values": {3, 30}, "matching": True}, two_fares_matching(10)),
    ],
)
def test_closed_forms(setting, alpha):
    best = pb.alpha(**setting)
    assert best.alpha == pytest.approx(alpha, rel=1e-6)
    assert best.certified


def test_the_consistency_of_a_supply_has_a_closed_form():
    """She follows the robust curve up to P, sells what is left over at P, and resumes where her profit allows."""
    robustness, predicted, high = 7, 10, 100

    def sold(consistency):
        at_the_prediction = 1 / consistency - 1 / robustness
        resumed = robustness * predicted / consistency
        return (1 + math.log(predicted) + math.log(high / resumed)) / robustness + at_the_prediction

    best = pb.alpha(supply=1, values=(1, high), predict=predicted, robustness=robustness)
    assert best.alpha == robustness
    assert best.consistency == pytest.approx(brentq(lambda eta: sold(eta) - 1, 1, 3), rel=1e-6)
    assert (np.diff(best.frontier.consistency) <= 1e-9).all()
    assert best.frontier.robustness[0] == pytest.approx(1 + math.log(high))


def test_booking_limits_are_those_of_ball_and_queyranne():
    assert pb.alpha(supply=100, values={1, 2, 4}).booking_limits == pytest.approx({1: 50, 2: 75, 4: 100})


@pytest.mark.parametrize(("cost", "setting"), list(itertools.product(COSTS, SETTINGS)))
def test_every_setting_takes_every_cost_and_the_convex_program_agrees(cost, setting):
    best = pb.alpha(**COSTS[cost], **SETTINGS[setting], method="both", points=200)
    answer = best.consistency or best.alpha
    assert best.certified
    assert best.upper <= best.alpha * (1 + 1e-6 + (best.error or 0))
    # The program's lower bound is for any number of prices.
    least = pb.alpha(**COSTS[cost], values=(2, 20)).alpha if setting == "few prices" else answer
    assert best.convex_lower <= least * (1 + 1e-6)
    # Where a price jumps past a fare, the program's multipliers make a poor adversary. `lower` is the tight one.
    assert 0.93 * least <= (best.lower if setting == "fares and matching" else best.convex_lower)
    assert answer * (1 - 1e-6) <= best.convex_upper <= 1.07 * answer


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"matching": True, "salvage": 1}, "--matching does not combine with --salvage"),
        ({"matching": True, "integral": True}, "--matching does not combine with --integral"),
        ({"prices": 2, "predict": 5, "robustness": 9}, "--prices does not combine with --predict"),
        ({"prices": 2, "randomised": True}, "--prices 1 only"),
        ({"predict": 5, "robustness": 2}, "the least is the optimal ratio"),
        ({"predict": 500, "robustness": 9}, "outside the values"),
        ({"robustness": 9}, "goes with a prediction"),
    ],
)
def test_a_question_with_no_answer_is_refused_by_name(flags, message):
    with pytest.raises(pb.InputError, match=message):
        pb.alpha(supply=3, values=(1, 100), **flags)


def test_a_suite_has_a_cell_for_each_setting(tmp_path):
    (tmp_path / "settings.toml").write_text("""
        costs = [{supply = 3}]
        values = ["1:100"]
        notions = [
            {use = "integral", randomised = true},
            {use = "bounded", prices = 2},
            {use = "bounded", predict = 10, robustness = 7},
        ]
    """)
    rows = pb.bench(tmp_path / "settings.toml", tmp_path / "results", jobs=1).rows
    assert [row["alpha"] for row in rows] == pytest.approx([1 + math.log(100), 19, 7])
    assert rows[2]["consistency"] == pytest.approx(1.889679)
