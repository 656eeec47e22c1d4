"""The settings of `alpha`, against closed forms and against the convex program."""

import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import lambertw

import pricebench as pb
from pricebench.solvers.ratio.random_prices import rule_from_spec
from pricebench.solvers.ratio.settings import setting_classes
from pricebench.solvers.ratio.solving import problem_of

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
COSTS = {
    "power": {"cost": "y^2", "supply": 6},
    "marginal": {"marginal": "3*ln(1+y)", "supply": 6},
    "copies": {"unit_cost": "k/2", "supply": 6},
    "tiers": {"cost": pb.tiers([2, 1, 3], [0.5, 3, 7])},
    "function": {"cost": lambda y: y**3 / 9, "supply": 6},
}
LISTED = {kind.__name__: kind.example for kind in setting_classes()}
COMBINED = {
    "random copies": {"values": (2, 20), "integral": True, "randomised": True},
    "salvage": {"values": (3, 20), "salvage": 1},
    "predicted range": {"values": (2, 20), "predict": (2, 9), "robustness": 6},
    "salvage and prediction": {"values": (3, 20), "salvage": 1, "predict": 9, "robustness": 5},
    "fares and matching": {"values": {2, 5, 20}, "matching": True},
    "fares and copies": {"values": {2, 5, 20}, "integral": True},
}
BOUNDED = {name: example for name, example in (LISTED | COMBINED).items() if "values" in example}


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
        ({"cost": "y", "supply": 100, "values": {2, 3}, "matching": True}, two_fares_matching(2)),
        ({"cost": "max(0,y-1)", "values": {0.5, 1}, "matching": True}, two_fares_matching(2)),
        ({"cost": "max(0,y-1)", "values": (1, 1), "matching": True}, math.e / (math.e - 1)),
        ({"cost": "max(0,y-1)", "values": (2, 2), "matching": True}, 2 * math.e / (2 * math.e - 1)),
        ({"cost": "y-2*sqrt(1+y)+2", "values": (1, 1), "matching": True}, math.sqrt(2)),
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


def test_concave_returns_agree_with_a_general_integrator():
    """M(y) = 1 − exp(−y). Below α the price stalls, because a sale stops counting for more than its cost."""

    def reaches_the_top(alpha):
        def room(price, sold):
            return alpha * math.exp(-sold[0]) - (1 - price) - 1e-7

        room.terminal = True
        found = solve_ivp(
            lambda p, y: -math.log1p(-p) / (room(p, y) + 1e-7),
            (0, 0.9999),
            [0.0],
            events=room,
            rtol=1e-9,
            atol=1e-12,
        )
        return found.t[-1] == 0.9999

    alpha = pb.alpha("y-1+exp(-y)", values=(1, 1), matching=True).alpha
    assert reaches_the_top(alpha * 1.0001)
    assert not reaches_the_top(alpha * 0.9999)


@pytest.mark.parametrize("flags", [{}, {"prices": 1}])
def test_random_prices_for_one_value_are_that_value(flags):
    best = pb.alpha(supply=3, values=(5, 5), integral=True, randomised=True, **flags)
    assert pb.score([5] * 4, supply=3, rules=best.rule).rules[0].welfare == 15


def test_booking_limits_are_those_of_ball_and_queyranne():
    assert pb.alpha(supply=100, values={1, 2, 4}).booking_limits == pytest.approx({1: 50, 2: 75, 4: 100})


@pytest.mark.parametrize("kind", setting_classes())
def test_a_listed_setting_answers_its_example_with_a_rule_that_can_be_saved(kind):
    best = pb.alpha("y^2", supply=6 if kind.example else None, **kind.example)
    assert type(problem_of(best.setting)) is kind
    assert best.certified
    again = rule_from_spec(json.loads(json.dumps(best.rule.spec(), allow_nan=False)))
    assert again.setting == best.setting
    assert again.samples()[1] == pytest.approx(best.price_table()["price"])


@pytest.mark.parametrize("setting", BOUNDED)
@pytest.mark.parametrize("claim", [0.98, 1.02])
def test_neither_bound_is_the_solvers_word(setting, claim, monkeypatch):
    honest = pb.alpha(**COSTS["tiers"], **BOUNDED[setting])
    kind = type(problem_of(honest.setting))
    solve = kind.solve

    def lying(problem):
        found = solve(problem)
        return replace(found, target=claim * found.target) if problem.setting == honest.setting else found

    monkeypatch.setattr(kind, "solve", lying)
    lied = pb.alpha(**COSTS["tiers"], **BOUNDED[setting])
    answer = honest.consistency or honest.alpha
    assert (lied.consistency_upper or lied.upper) == pytest.approx(answer)
    assert (lied.consistency_lower or lied.lower) <= answer * (1 + 1e-9)
    assert not lied.certified


@pytest.mark.parametrize(("cost", "setting"), list(itertools.product(COSTS, BOUNDED)))
def test_every_setting_takes_every_cost_and_the_convex_program_agrees(cost, setting):
    flags = BOUNDED[setting]
    listed = flags.get("integral") and not flags.get("randomised")
    best = pb.alpha(**COSTS[cost], **flags, method="ode" if listed else "both", points=200)
    answer = best.consistency or best.alpha
    assert best.certified
    assert best.tight or setting in ("FewPrices", "PredictedCopies")
    assert answer == 1 or best.adversary.bound <= answer * (1 + 1e-7)
    if listed:
        return
    # The program's lower bound is for any number of prices.
    least = pb.alpha(**COSTS[cost], values=(2, 20)).alpha if setting == "FewPrices" else answer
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
        ({"prices": 0}, "a whole number from 1 to 200"),
        ({"prices": 2, "method": "convex"}, "can check M prices but not choose them"),
        ({"integral": True, "method": "both"}, "is for the bounded ratio"),
        ({"integral": True, "predict": 5, "robustness": 20, "method": "both"}, "is for the bounded ratio"),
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
