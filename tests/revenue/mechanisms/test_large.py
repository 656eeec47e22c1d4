import math

import numpy as np
import pytest

import pricebench as pb
from pricebench import BuyerType
from pricebench.formulations.programs.large import min_cost_flow_program, welfare_program
from pricebench.revenue.bounds.large import profit_ceiling
from pricebench.revenue.checker import flow_faults
from pricebench.revenue.mechanisms.large.algorithms import ascend
from pricebench.revenue.model.clearing import min_cost_flow, welfare_optimum

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
ONE = [BuyerType(["a"], "1 - x")]
TWO = pb.make_market({"a": "y^2", "b": "y^2/4"}, [*ONE, BuyerType(["a", "b"], "1 - x")])
PEAKS = pb.make_market({"a": "y^2/200"}, [*ONE, BuyerType(["a"], "100*(1 - x)")])
SMOOTH = [pb.make_cost(text) for text in ("y^2", "0.2*y^2", "y^3", "0.1*y^2+y^4")]
ROUGH = [
    pb.make_cost(),
    pb.make_cost(supply=0.4),
    pb.make_cost("0.3*y"),
    pb.make_cost("y^2", supply=0.2),
    pb.tiers([0.3, 1], [0.1, 0.6]),
]


def random_types(seed, costs=SMOOTH, peaks=(1,), shapes=("{}*(1-x)", "{}*exp(-3*x)", "{}*(1-x/3)"), items=3):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, items + 1))
    types = [
        BuyerType(
            rng.choice(count, rng.integers(1, count + 1), replace=False).tolist(),
            rng.choice(shapes).format(rng.choice(peaks)),
            float(rng.choice([0.5, 1, 2])),
        )
        for _ in range(rng.integers(1, 2 * items))
    ]
    return pb.make_market({str(j): costs[rng.integers(len(costs))] for j in range(count)}, types)


@pytest.mark.parametrize(
    ("market", "mechanism", "expected"),
    [
        (pb.make_market({"a": "y^2/2"}, ONE), "ascending:e", [0.612700, 0.162298, 0.237299]),
        (TWO, "ascending:2", [3 / 4, 3 / 5, 0.325, 0.43625]),
        (TWO, "envy-free", [0.779808, 0.671214, 0.316884, 0.395176]),
        (pb.make_market({"a": pb.make_cost(supply=0.25)}, ONE), "ascending", [3 / 4, 3 / 16, 7 / 32]),
        (PEAKS, "envy-free-peaks", [math.e, 2.639659, 49.958323]),
    ],
)
def test_the_worked_cases(market, mechanism, expected):
    outcome = pb.revenue(market, mechanism=mechanism)
    assert [*outcome.prices, outcome.profit, outcome.welfare] == pytest.approx(expected, abs=1e-6)
    assert (outcome.violations, outcome.guarantee.holds) == ([], True)


@pytest.mark.parametrize("seed", range(24))
def test_the_procedure_the_flows_and_the_cvxpy_model_agree(seed):
    market = random_types(
        seed, [SMOOTH, SMOOTH + ROUGH][seed % 2], peaks=[(1,), (1, 2, 5)][seed % 3 == 0], items=4
    )
    k = [math.e, 1.3, 2, 6][seed % 4]
    exact, stepped, model = welfare_optimum(market, k), ascend(market, k), welfare_program(market, k)
    model.problem.solve(solver="CLARABEL", tol_gap_rel=1e-10, tol_gap_abs=1e-10)
    assert market.served(stepped.flow) == pytest.approx(market.served(exact.flow), abs=1e-7)
    assert market.profit(*stepped) == pytest.approx(market.profit(*exact), abs=1e-7)
    assert market.served(model.flow.value) == pytest.approx(market.served(exact.flow), abs=2e-4)
    assert flow_faults(market, *stepped, market.profit(*stepped), market.welfare(stepped.flow)) == []


@pytest.mark.parametrize("seed", range(8))
def test_the_welfare_program_and_the_min_cost_flow(seed):
    market = random_types(seed, shapes=("{}-x^2", "{}", "{}*(1-x)"), items=5)
    best, model = welfare_optimum(market), welfare_program(market)
    assert model.problem.solve(solver="CLARABEL") == pytest.approx(market.welfare(best.flow), rel=1e-4)
    assert market.dual_bound(model.prices) == pytest.approx(market.welfare(best.flow), rel=1e-4)
    served = market.served(best.flow) / 2
    cost = market.costs.value(market.produced(min_cost_flow(market, served).flow)).sum()
    assert min_cost_flow_program(market, served).problem.solve(solver="CLARABEL") == pytest.approx(
        cost, abs=1e-7
    )


@pytest.mark.parametrize("seed", range(10))
def test_the_factors_hold_against_searched_prices(seed):
    market = random_types(seed, SMOOTH + ROUGH[:4], shapes=("{}*(1-x)", "{}*exp(-3*x)", "{}"))
    best = pb.revenue(market, mechanism="best-prices", time_limit=1)
    most = best.profit
    assert best.violations == []
    assert most <= profit_ceiling(market) + 1e-9
    at_e, at_root = (welfare_optimum(market, k) for k in (math.e, math.e**0.5))
    assert max(market.profit(*at_e), market.profit(*at_root)) >= most / 1.877
    assert market.profit(*at_e) >= most / math.e - 1e-9
    assert market.welfare(at_e.flow) >= market.welfare(welfare_optimum(market).flow) / 2


@pytest.mark.parametrize("seed", range(30))
def test_unequal_peaks(seed):
    market = random_types(
        seed, SMOOTH + ROUGH[:2], (1, 3, 40, 1000), ("{}*(1-x)", "{}*exp(-3*x)", "{}"), items=5
    )
    outcome = pb.revenue(market, mechanism="envy-free-peaks")
    assert (outcome.violations, outcome.guarantee.holds) == ([], True)


@pytest.mark.parametrize(
    ("cost", "demand", "mechanism", "failure"),
    [
        ("y^2", "1/(1+9*x)", "envy-free", "hazard rate"),
        ("y^2", "2 - x", "envy-free", "peak values differ"),
        ("y^1.5", "2 - x", "envy-free-peaks", "doubly convex"),
        (ROUGH[-1], "1 - x", "ascending", "jumps"),
    ],
)
def test_a_failed_assumption_is_named(cost, demand, mechanism, failure):
    outcome = pb.revenue(pb.make_market({"a": cost}, [*ONE, BuyerType(["a"], demand)]), mechanism=mechanism)
    assert (outcome.violations, outcome.guarantee.holds) == ([], None)
    assert failure in outcome.guarantee.failed_assumptions[0]


def test_a_finite_market_reduces_to_flat_types():
    people = [
        pb.Buyer.unit_demand(dict.fromkeys(items, value)) for items, value in [("a", 9), ("ab", 4), ("b", 2)]
    ]
    market = pb.make_market(dict.fromkeys("ab", pb.make_cost(supply=1)), people)
    outcome = pb.revenue(market, mechanism="envy-free-peaks")
    assert outcome.certified
    assert outcome.details["optimal_welfare"] == pytest.approx(13)
    with pytest.raises(pb.InputError, match="one value"):
        pb.revenue(pb.generate("unit-demand"), mechanism="envy-free")


def test_welfare_rises_with_k_and_profit_peaks_between():
    curve = pb.revenue(TWO, mechanism="ascending:2").trade_off
    assert (np.diff(curve.welfare) > 0).all()
    assert 0 < np.argmax(curve.profit) < len(curve.k) - 1


def test_a_thousand_types_on_96_slots():
    outcome = pb.revenue(
        pb.generate("charging-types", buyers=1000, items=96), mechanism="envy-free", time_limit=1
    )
    assert (outcome.violations, outcome.guarantee.holds) == ([], True)


def test_the_charging_file(data):
    outcome = pb.revenue(
        pb.generate("charging-types", file=str(data / "ev-charging.csv")), mechanism="envy-free", time_limit=1
    )
    assert outcome.certified
    assert outcome.profit >= outcome.details["profit_ceiling"] / 1.877
