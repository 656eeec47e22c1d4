"""Each bound of `alpha` on prices and buyers whose ratio is known by hand, and each verdict on a wrong answer."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pricebench as pb
from pricebench.formulations.markets.ranges import value_range
from pricebench.formulations.settings.item import ItemSetting
from pricebench.solvers.ratio import adversary
from pricebench.solvers.ratio.checking import ratio_in_the_limit, supremum
from pricebench.solvers.ratio.curve import PriceCurve, _StraightPieces
from pricebench.solvers.ratio.setting import RatioSetting
from pricebench.solvers.ratio.settings.copies import forced_by_list
from pricebench.solvers.ratio.solving import problem_of, rule_bounds

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
INF = math.inf
KINKED = pb.tiers([1, INF], [0, 1])


@pytest.fixture(autouse=True)
def _as_alpha_computes():
    with np.errstate(all="ignore"):
        yield


def problem(cost="0", supply=None, values=None, beta=None, lot=None, salvage=0, **options):
    item = ItemSetting(pb.make_cost(cost, supply=supply), lot, values and value_range(values), beta)
    return problem_of(RatioSetting(item.salvaged(salvage), options))


def steps(posed, prices, limits):
    return PriceCurve.of_steps(posed.cost, np.array(prices, float), np.array(limits, float), posed.lot)


@pytest.mark.parametrize(
    ("setting", "prices", "limits", "ratio"),
    [
        ({"supply": 2, "values": (1, 10)}, [1], [2], 20 / 2),
        ({"supply": 2, "values": (1, 10)}, [1, 8], [1, 2], 16 / 1),
        ({"supply": 2, "values": (1, 10)}, [2], [2], INF),
        ({"supply": 2, "values": (1, 10), "beta": 0.5}, [3], [2], 6 / 0.5),
        ({"supply": 2, "values": (1, 10), "beta": 99}, [3], [2], 1),
        ({"supply": 2, "values": (1, 10), "salvage": 1}, [3], [2], 20 / 6),
        ({"supply": 3, "values": (1, 10), "lot": 1}, [1, 5], [1, 3], 15 / 1),
        ({"supply": 2, "values": (1, 10), "lot": 0.5}, [1, 8], [1, 2], 16 / 1),
        ({"cost": "y^2", "values": (2, 4)}, [2], [3], INF),
        ({"cost": "y^2", "values": (2, 4)}, [2], [1.5], 4 / 0.75),
        ({"cost": KINKED, "values": (0.5, 3)}, [0.5, 1], [0.5, INF], 1 / 0.25),
        ({"cost": KINKED, "values": (0.5, 3)}, [0.5, 0.9], [0.5, INF], INF),
        ({"cost": KINKED, "values": (0.5, 3)}, [0.5, 1.1], [0.5, INF], INF),
        ({"cost": KINKED, "values": (0.5, 3)}, [0.5, 1], [0.5, 50], INF),
        ({"supply": 4, "values": {1, 2}}, [1, 2], [1, 4], 4 / 1),
        # One dear unit joins one cheap one: the optimum has 2, and the seller 0.5 + 2 − 1.
        ({"cost": KINKED, "values": {0.5, 2}}, [0.5, 2], [1, INF], 2 / 1.5),
        # The worst is 11 dear units, far past the last kink of the prices.
        (
            {"cost": pb.tiers([1, 10, INF], [0, 0.6, 99.99]), "values": {0.5, 100}},
            [0.5, 100],
            [1, INF],
            1094 / (1094.5 - 99.99),
        ),
        ({"supply": 1, "values": (1, 1), "matching": True}, [0], [1], 2),
        ({"supply": 1, "values": (1, 1), "matching": True}, [0.5], [1], INF),
        ({"supply": 1, "values": (1, 3), "matching": True}, [0, 2], [0.5, 1], 2.5 / 0.5),
        ({"supply": 1, "values": {1, 3}, "matching": True, "beta": 1}, [0.5, 1.5], [0.8, 1], 3.7 / 2.4),
        ({"cost": "y", "supply": 1, "values": (2, 20), "matching": True}, [1, 2.5], [0.5, 1], 19.5 / 1.25),
        ({"cost": KINKED, "values": (3, 3), "matching": True, "beta": 9}, [0.5], [INF], 2.5 / 2),
        ({"cost": KINKED, "values": (1, 1), "matching": True}, [0], [INF], INF),
    ],
)
def test_the_upper_bound_is_the_ratio_of_any_steps(setting, prices, limits, ratio):
    posed = problem(**setting)
    assert posed.upper(steps(posed, prices, limits)).ratio == pytest.approx(ratio, rel=1e-7)


def test_a_list_with_no_end_is_checked_at_its_first_copy_of_the_last_price():
    posed = problem(pb.tiers([3, INF], [0, 1]), values=(0.5, 3), lot=1)
    prices = PriceCurve(posed.cost, np.array([[0, 0.5, 0], [1, 0.5, 0]]), top=1, lot=1)
    assert posed.upper(prices).ratio == pytest.approx(3 / 1)


def test_a_few_buyers_of_a_high_fare_take_the_place_of_cheaper_ones():
    posed = problem(supply=4, values={1, 3})
    assert posed._optima_within_class(np.array([3.0, 3.0]), np.array([1.0, 9.0])) == pytest.approx([6, 12])


@pytest.mark.parametrize("peak", np.linspace(49.1, 50.9, 7))
def test_the_search_closes_in_on_a_peak_from_both_sides(peak):
    assert supremum(lambda sold: 99 - abs(sold - peak), np.arange(100.0), None) == pytest.approx(99, abs=1e-5)


def test_the_upper_bound_finds_a_peak_between_its_states():
    """At the price 1 + y on one free unit in ten, the ratio 10(1 + y)/(y + y²/2 + β) peaks at y = √7 − 1."""
    posed = problem(supply=10, values=(1, 11), beta=4)
    line = _StraightPieces(posed.cost, np.array([[0.0, 1, 1], [10, 11, 11]]), top=11, end=10)
    assert posed.upper(line).ratio == pytest.approx(10 / math.sqrt(7), rel=1e-12)


@pytest.mark.parametrize(
    ("setting", "scale", "ratio"),
    [
        ({"cost": "y^2", "beta": 1}, 3, 9 / 2),
        ({"cost": "y^2", "values": (0, 5)}, 3, 9 / 2),
        ({"cost": "y^2", "beta": 1}, 1, INF),
        ({"cost": "y-2*sqrt(1+y)+2", "values": (1, 1), "beta": 1e9, "matching": True}, 4, 3 / 2),
    ],
)
def test_the_upper_bound_covers_the_limit_at_an_open_end(setting, scale, ratio):
    posed = problem(**setting)
    curve = PriceCurve(posed.cost, scale=scale, end=INF if posed.endless else 0.5)
    assert posed.upper(curve).ratio >= ratio * (1 - 1e-12)
    assert not posed.endless or posed.upper(curve).ratio == pytest.approx(ratio)


def test_a_start_on_the_marginal_cost_has_the_limit_of_the_growth_at_zero():
    posed = problem("y^2 + y^3", values=(0, 5))
    assert ratio_in_the_limit(posed, PriceCurve(posed.cost, scale=3, end=1)) == pytest.approx(9 / 2)


def test_the_upper_bound_follows_a_tail_past_the_last_row():
    """The marginal cost triples at 100, and the price f′(2y) meets that with too little profit."""
    posed = problem("y^2 + 2*max(0,y-100)^2", beta=1)
    curve = PriceCurve(posed.cost, np.array([[0.0, 0.0, -1.0], [1e-3, 4e-3, -1.0]]), tail=2)
    assert posed.upper(curve).ratio > 5


def test_the_consistency_counts_only_the_predicted_values():
    posed = problem(supply=4, values=(1, 10), predict=(2, 3), robustness=9)
    assert posed.upper(steps(posed, [1, 2, 5], [1, 3, 4])) == pytest.approx((8 / 1, 12 / 5))
    fares = problem(supply=4, values={1, 2, 4, 8}, predict=(2, 3), robustness=9)
    assert fares.upper(steps(fares, [1, 8], [1, 4])).consistency == pytest.approx(8 / 1)


def test_a_bound_that_is_not_a_number_certifies_nothing():
    best = pb.alpha(supply=1, values=(1, 10))
    assert not rule_bounds(replace(best.rule, path=best.rule.path * [1, np.nan, 1])).ratio < INF


@pytest.mark.parametrize(
    ("setting", "weights", "bound"),
    [
        # Selling at once earns 1, and waiting earns as much.
        ({"supply": 1, "values": (1, 2)}, [1, 1], 1.5 / 1),
        ({"supply": 1, "values": (1, 2)}, [3, 1], 1.25 / 1),
        ({"supply": 1, "values": (1, 2)}, [1, 3], 1.75 / 1.5),
        ({"supply": 1, "values": (1, 2), "beta": 0.25}, [1, 1], 1.5 / 1.25),
        ({"supply": 1, "values": (1, 2), "beta": 9}, [1, 1], 1),
        ({"supply": 1, "values": (1, 2), "salvage": 0.5}, [1, 1], 1.5 / 1.25),
        ({"cost": "y^2", "values": (1, 2)}, [1, 1], 0.625 / 0.5),
        ({"supply": 1, "values": (1, 2), "predict": 2, "robustness": 4}, [1, 1], 1 / (1 - 0.5 / 4)),
    ],
)
def test_the_lower_bound_is_what_any_weights_force(setting, weights, bound):
    found = adversary.weighted(problem(**setting), np.array([1.0, 2.0]), np.array(weights, float), 1.0)
    assert found.bound == pytest.approx(bound)
    assert found.weights == pytest.approx(np.array(weights) / sum(weights))


@pytest.mark.parametrize(
    ("setting", "alpha"),
    [
        ({"supply": 2, "values": (1, 10)}, 1 + math.log(10)),
        ({"supply": 1, "values": (1, 1 + math.e**2), "salvage": 1}, 2),
        ({"supply": 3, "values": (1, 1), "matching": True}, math.e / (math.e - 1)),
        ({"cost": KINKED, "values": (2, 2), "matching": True}, 2 * math.e / (2 * math.e - 1)),
        ({"supply": 1, "values": {1, 2}, "matching": True}, 1.971818408),
    ],
)
def test_the_lower_bound_meets_a_closed_form_whatever_the_solver_claims(setting, alpha):
    posed = problem(**setting)
    curve = posed.solution.curve
    assert adversary.forced_continuously(posed, curve, alpha) == pytest.approx(alpha, rel=1e-8)
    assert alpha * (1 - 1e-4) < posed.adversary.bound < alpha
    assert 1 <= adversary.forced_continuously(posed, curve, 1.5 * alpha) <= alpha * (1 + 1e-9)


@pytest.mark.parametrize(
    "setting",
    [
        {"cost": KINKED, "values": {0.5, 2}},
        {"cost": pb.tiers([3, 9], [0, 5]), "values": {1, 2, 7}, "beta": 0.5, "salvage": 0.2},
        {"cost": pb.tiers([3, 2], [0, 6.9]), "values": {2, 2.5, 7}, "beta": 0.1},
        {"cost": "y^2", "values": (1, 100)},
    ],
)
def test_the_two_bounds_meet_on_rising_costs(setting):
    posed = problem(**setting)
    upper = posed.upper(posed.solution.curve).ratio
    assert upper * (1 - 1e-5) <= posed.lower <= upper


def test_bounds_that_are_equal_differ_by_a_last_bit_and_are_reported_in_order():
    setting = {"cost": "y^4", "values": {1, 2, 30}, "beta": 0.01}
    posed, found = problem(**setting), pb.alpha(**setting)
    upper = posed.upper(posed.solution.curve).ratio
    # Which of them is larger depends on the processor's BLAS.
    assert abs(posed.lower - upper) <= 2 * np.spacing(upper)
    assert found.lower <= found.alpha <= found.upper


@pytest.mark.parametrize("stretch", [0.5, 0.9, 1.2])
def test_buyers_from_a_wrong_curve_force_less(stretch):
    posed = problem("y^2", values=(1, 100))
    curve = posed.solution.curve
    wrong = replace(curve, path=curve.path * [stretch, 1, 1])
    assert 1 <= adversary.forced_continuously(posed, wrong, 9.0) < 3.3549


@pytest.mark.parametrize(
    ("prices", "setting", "bound"),
    [([1, 3], {}, 18 / 4), ([1, 1.5], {}, 3 / 1), ([1, 3], {"beta": 1}, 6 / 2), ([2, 3], {"salvage": 1}, 2)],
)
def test_a_list_of_offers_forces_the_least_of_its_ratios(prices, setting, bound):
    posed = problem(supply=2, values=(1, 9), lot=1, **setting)
    offers = PriceCurve(posed.cost, np.array([[0, prices[0], 0], [1, prices[1], 0]], float), top=9, lot=1.0)
    # Before any sale, a seller with no β who refuses has an infinite ratio.
    assert forced_by_list(posed, offers, 9.0) == pytest.approx(
        min(bound, 2 / posed.beta if posed.beta else INF)
    )


@pytest.fixture(scope="module")
def best():
    return pb.alpha(supply=1, values=(1, 100))


@pytest.mark.parametrize(
    ("field", "factor"),
    [
        *(("upper", factor) for factor in (1 + 2e-6, 1 - 2e-7, None, math.nan, INF)),
        *(("lower", factor) for factor in (1 + 2e-7, None, math.nan)),
        *(("convex_lower", factor) for factor in (1 + 2e-7, math.nan)),
        *(("convex_upper", factor) for factor in (1 - 2e-7, math.nan)),
        *(("error", factor) for factor in (1e-3, math.nan)),
        ("alpha", math.nan),
    ],
)
def test_evidence_that_misses_the_answer_does_not_certify_it(best, field, factor):
    wrong = replace(best, **{field: factor and factor * best.alpha})
    assert best.certified
    assert best.tight
    assert not wrong.certified
    assert not wrong.tight


def test_a_stated_error_widens_the_check_by_no_more_than_itself(best):
    assert replace(best, lower=best.alpha * 1.00009, upper=best.alpha * 1.00009, error=1e-4).certified
    assert not replace(best, lower=best.alpha * 1.00011, error=1e-4).certified
    assert not replace(best, upper=best.alpha * 1.00011, error=1e-4).certified
    assert replace(best, upper=best.alpha * 1.01, method="convex").certified
    assert not replace(best, upper=best.alpha * 1.0005, error=9e-4).tight


def test_a_rule_that_misses_its_robustness_is_not_certified():
    predicted = pb.alpha(supply=1, values=(1, 100), predict=10, robustness=7)
    assert predicted.certified
    assert not replace(predicted, upper=7.001).certified
    assert not replace(predicted, consistency_upper=predicted.consistency * 1.001).certified


def test_a_title_says_what_is_known(best):
    def title(ratio):
        return repr(ratio).splitlines()[0]

    assert title(best) == "Optimal competitive ratio: α = 5.60517019"
    assert (
        title(replace(best, lower=5.6)) == "Bounds on the best competitive ratio: α lies in [5.6, 5.605171]"
    )
    assert title(replace(best, upper=6)).startswith("Uncertified")
    assert title(pb.alpha(supply=1, values=(1, 100), prices=2)).startswith("Bounds on")
    assert title(pb.alpha("y^2")) == "Asymptotic competitive ratio, from the cost's growth alone: α = 4"
    assert pb.alpha("y^2").certified
    assert not pb.alpha("y^2").tight


def test_bounds_print_rounded_outwards(best):
    assert "lower bound  5.60517\n  proven upper bound  5.605171" in repr(best)


@pytest.mark.parametrize(
    ("setting", "vacuous"),
    [
        ({"supply": 1, "values": (1, 100)}, False),
        ({"supply": 1, "values": (1, 100), "beta": 50}, False),
        ({"supply": 1, "values": (1, 100), "beta": 100}, True),
        ({"supply": 1, "values": (1, 100), "beta": 100, "salvage": 50}, True),
        ({"supply": 1, "values": (1, 1e4), "integral": True}, True),
        ({"cost": "y^2", "beta": 1e9}, False),
        ({"cost": "y^2"}, False),
        ({"cost": "5*y", "values": (1, 2)}, False),
    ],
)
def test_a_promise_of_next_to_nothing_is_called_vacuous(setting, vacuous):
    found = pb.alpha(**setting)
    assert found.to_dict()["vacuous"] is vacuous
    assert ("vacuous" in repr(found)) is vacuous
    assert replace(found, alpha=1e4).vacuous or found.alpha == 1
