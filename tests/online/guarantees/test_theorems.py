import math

import numpy as np
import pytest

import pricebench as pb
from pricebench.formulations.costs.matching import matching_linear, matching_logarithmic, matching_polynomial
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.online.adversaries.streams import stream
from pricebench.online.rules.base import ItemSetting
from pricebench.online.rules.scaled_index import best_general_bound, gamma_plus, gamma_times
from pricebench.online.rules.smoothing import steps_for

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


@pytest.mark.parametrize("index", [0.5, 1, 2, 3.5])
def test_the_gammas_and_the_best_scale_of_a_power(index):
    cost = pb.make_cost(marginal=f"y^{index}")
    assert gamma_times(cost, 1.5) == pytest.approx(
        max(1, index * 0.5 * 1.5 ** (index - 1) / (1.5**index - 1))
    )
    assert gamma_plus(cost, 1.5, 6) == pytest.approx(max(1, 1.25 ** (index - 1)))
    steep = max(index, 1)
    assert best_general_bound(cost) == pytest.approx(
        [(steep + 1) ** (1 / steep), (steep + 1) ** (1 + 1 / steep)], rel=1e-6
    )


def test_an_exponential_cost_has_no_finite_gamma():
    assert gamma_times(pb.make_cost("exp(y)-1"), 2) == math.inf


@pytest.mark.parametrize(
    ("rule", "cost", "whole", "numbers"),
    [
        ("scaled-index", "y^3", False, "3.3 3.5"),
        ("scaled-index:2", "y^1.5+y", False, "3.4 3.5"),
        ("scaled-index:1.5", "y^2+y^4", False, "3.5"),
        ("scaled-index::0.1", "y^3", True, "4.1 4.3"),
        ("scaled-index::0.2", "y^1.5", True, "4.1 4.3"),
        ("scaled-index:2:0.25", matching_logarithmic(), True, "4.2 4.3"),
        ("scaled-index:1.5:0.1", matching_polynomial(2), True, "4.3"),
    ],
)
def test_no_exact_ratio_exceeds_its_theorem(rule, cost, whole, numbers):
    theorems = pb.certify(rule, cost, integral=whole).theorems
    assert [claim.theorem[-3:] for claim in theorems] == numbers.split()
    for claim in theorems:
        assert pb.certify(rule, cost, integral=whole, beta=claim.beta).alpha <= claim.alpha * (1 + 1e-6)


@pytest.mark.parametrize(
    ("cost", "copy"),
    [
        (matching_linear(3, 1), lambda k: 3 * k + 1),
        *((matching_polynomial(d, 2), lambda k, d=d: 2 * k**d) for d in (2, 4, 12)),
        (matching_logarithmic(), np.log1p),
    ],
)
def test_the_smooth_costs_match_their_copies(cost, copy):
    k = np.arange(1.0, 300)
    assert cost.value(k) == pytest.approx(np.cumsum(copy(k)), rel=1e-11)
    y = np.linspace(0, 40, 40_001)
    assert (np.diff(cost.marginal(y)) > 0).all()
    assert np.trapezoid(cost.marginal(y), y) == pytest.approx(cost.value(40), rel=1e-6)


def test_the_logarithmic_match_has_a_continuous_concave_marginal():
    cost, k = matching_logarithmic(), np.arange(1.0, 20_000)
    assert cost.marginal(k - 1e-9) == pytest.approx(cost.marginal(k), abs=1e-8)
    assert (np.diff(cost.curvature(k)) < 0).all()


@pytest.mark.parametrize(
    ("copies", "top"), [("k-1", 3000), ("(k-1)^3", 1e10), ("ln(k)", 8), ("max(0, 9*(k-900))", 50)]
)
def test_smoothing_has_the_properties_of_lemma_4_1(copies, top):
    steps = steps_for(ItemSetting(pb.make_cost(unit_cost=copies), 1.0, ValueRange(0, top)), 0.5)
    starts, prices = steps.intervals
    assert steps.copies >= steps.levels
    assert steps.convex == (copies != "ln(k)")
    assert (np.diff(prices) >= 0).all()
    assert (
        prices[:-1] >= np.minimum([1.5 * steps.cost(end) for end in starts[1:]], steps.top) * (1 - 1e-12)
    ).all()
    assert (prices[1:] <= 2 * prices[:-1] * (1 + 1e-12))[: None if steps.convex else -1].all()
    assert np.diff(starts)[1:].tolist() == [steps.affordable(price) // steps.levels for price in prices[2:]]


def test_smoothing_meets_theorem_4_4_and_corollary_4_6():
    market = stream(pb.make_cost(unit_cost="k"), np.linspace(1, 2000, 40), 2000)
    theorems = pb.score(market, rules="smoothing").rules[0].theorems
    assert [(theorem.source[-3:], theorem.holds) for theorem in theorems] == [("4.4", True), ("4.6", True)]
    assert all(2000**2 / 2 / theorem.alpha > theorem.beta for theorem in theorems[:1])
    (few,) = pb.score(pb.generate("xos", buyers=9), rules="smoothing").rules[0].theorems
    assert few.holds is None
    assert "ℓ ≥ B" in few.reason


def test_table_1_is_recomputed():
    linear, square, logarithm = pb.table1([2]).rows
    assert [row.blum_exact for row in (linear, square, logarithm)] == pytest.approx(
        [4, 16 / 3, 2 / math.log(2)]
    )
    assert [row.optimal for row in (linear, square, logarithm)] == pytest.approx([4, 27**0.5, math.e])
    for row in linear, square, logarithm:
        assert (
            row.optimal - 1e-6
            <= row.huang_kim_exact
            <= row.huang_kim_bound + 1e-6
            <= row.huang_kim_printed + 2e-6
        )
