from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from support.markets import costs, random_market

import pricebench as pb
from pricebench.benchmarks.timings.shapes import five_values, year_of_slots
from pricebench.commands.verify import verify
from pricebench.formulations.programs.welfare import dual_program, primal_program

CONIC = [name for name in ("clarabel", "ecos", "scs") if name.upper() in cp.installed_solvers()]
AWKWARD = [
    pb.make_cost(lambda y: y**2.5),
    pb.make_cost("max(y^2, 6*y-5)"),
    pb.make_cost(marginal="y*sqrt(1+y)"),
]


def assert_certified(optimum):
    market, allocation = optimum.market, optimum.allocation
    assert optimum.certified, optimum.reason
    assert np.bincount(market.owners, allocation.bids).max(initial=0) <= 1 + 1e-12
    assert allocation.bids.min(initial=0) >= 0
    assert market.welfare(allocation) == pytest.approx(optimum.primal, rel=1e-11)
    assert market.dual_bound(optimum.prices) == pytest.approx(optimum.dual, rel=1e-11)


@pytest.mark.parametrize("program", ["primal", "dual"])
@pytest.mark.parametrize("solver", CONIC)
@pytest.mark.parametrize("index", range(len(costs()) + len(AWKWARD)))
def test_every_cost_works_on_every_solver(index, solver, program):
    market, _ = random_market(index, cost=[*costs(), *AWKWARD][index])
    optimum = pb.solve(market, solver=solver, program=program)
    assert_certified(optimum)
    assert optimum.primal == pytest.approx(pb.solve(market, solver="native").primal, rel=2e-6)


@pytest.mark.parametrize("seed", range(60))
def test_native_agrees_with_the_reference(seed):
    market, _ = random_market(seed, buyers=[2, 15, 150][seed % 3])
    market = market.in_lots() if seed % 4 == 0 else market
    native = pb.solve(market, solver="native")
    assert_certified(native)
    assert native.primal == pytest.approx(pb.solve(market, solver="clarabel").primal, rel=2e-6)


@pytest.mark.parametrize("name", ["random-bundles", "unit-demand", "xos", "cloud", "charging"])
@pytest.mark.parametrize(
    "cost", [None, "1e-4*y^3", pb.make_cost(supply=40), pb.tiers([30, 50, 500], [5, 30, 70])]
)
def test_native_certifies_markets_large_enough_to_screen(name, cost):
    assert_certified(pb.solve(pb.generate(name, cost, buyers=20_000), solver="native"))


def test_native_takes_ties_unsold_items_and_a_thousand_items():
    market = pb.generate("random-bundles", buyers=3000, items=1200)
    dear = [pb.make_cost("1000*y"), pb.make_cost(supply=0), *[pb.make_cost(supply=2)] * 1198]
    optimum = pb.solve(replace(market, values=np.ceil(market.values / 100)).with_costs(dear), solver="native")
    assert_certified(optimum)
    assert optimum.produced[:2].max() < 1e-6


@pytest.mark.parametrize("solver", ["native", *CONIC])
def test_the_densest_bid_may_be_served_only_in_part(solver):
    market = pb.make_market({"a": "max(exp(y)-1, 2*y)"}, [pb.Buyer.sized(9, 800), pb.Buyer.sized(500, 900)])
    rate = 800 / 9
    assert pb.solve(market, solver=solver).primal == pytest.approx(rate * np.log(rate) - rate + 1, rel=1e-6)


def test_one_item_has_a_closed_form():
    market = pb.make_market({"a": "y^2"}, [pb.Buyer.unit_demand({"a": value}) for value in (9, 3, 1)])
    optimum = pb.solve(market, gap=1e-10)
    assert (optimum.primal, optimum.prices[0]) == pytest.approx((9 + 1.5 - 2.25, 3), rel=1e-4)


@pytest.mark.parametrize("solver", ["native", *CONIC])
@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_the_unit_of_money_does_not_matter(solver, factor):
    market = pb.generate("random-bundles", "y^3", buyers=40, items=6)
    scaled = pb.solve(replace(market, values=market.values * factor), f"{factor}*y^3", solver=solver)
    assert_certified(scaled)
    assert scaled.primal == pytest.approx(factor * pb.solve(market).primal, rel=2e-6)


def test_the_two_models_can_be_solved_and_extended():
    market = pb.generate("unit-demand", buyers=30, items=3)
    primal, dual = primal_program(market), dual_program(market)
    value = primal.problem.solve(solver="CLARABEL")
    assert dual.problem.solve(solver="CLARABEL") == pytest.approx(value, rel=1e-6)
    capped = cp.Problem(primal.problem.objective, [*primal.problem.constraints, primal.amounts <= 2])
    assert capped.solve(solver="CLARABEL") == pytest.approx(pb.solve(market, supply=2).primal, rel=1e-6)


@pytest.mark.parametrize("program", ["primal", "dual"])
@pytest.mark.parametrize("solver", CONIC)
@pytest.mark.parametrize(("exponent", "values"), [(1.0001, [1.0005, 1.0007]), (300, [900.0])])
def test_a_cone_too_steep_to_state_gives_way_to_tangents(solver, program, exponent, values):
    optimum = pb.solve(values, f"y^{exponent}", solver=solver, program=program)
    assert_certified(optimum)
    assert optimum.primal == pytest.approx(sum(values) - len(values) ** exponent, rel=2e-6)


@pytest.mark.parametrize("solver", ["native", "clarabel"])
def test_a_price_is_the_rate_of_the_tier_in_use(solver):
    cost = pb.tiers([24990, 14, 30000], [0, 4.994, 5.1])
    optimum = pb.solve(pb.make_market({"power": cost}, [pb.Buyer.sized(25000, 450000)]), solver=solver)
    assert optimum.prices_by_item == {"power": pytest.approx(4.994, rel=1e-9)}


def test_prices_at_a_wide_gap_are_called_rough():
    market = pb.generate("random-bundles", "y^3", buyers=100, items=21)
    assert "even in the first digit" in repr(pb.solve(market, gap=1e-2))
    assert "even in the first digit" not in repr(pb.solve(market))


@pytest.mark.parametrize("gap", [1e-4, 1e-6])
@pytest.mark.parametrize(("solver", "cost"), [("native", "y^3"), ("native", "y^1.5"), ("clarabel", "y^2")])
def test_a_printed_price_is_right_to_its_last_digit(solver, cost, gap):
    market = pb.generate("random-bundles", cost, buyers=100, items=21)
    exact = pb.solve(market, gap=1e-12).prices
    table = repr(pb.solve(market, solver=solver, gap=gap)).split("\n\n")[1].splitlines()[2:]
    for line, price in zip(table, exact, strict=True):
        shown = line.split()[-1]
        last_digit = 10.0 ** -len(shown.partition(".")[2]) if "." in shown else 10.0 ** (len(shown) - 2)
        assert abs(float(shown) - price) <= last_digit


def test_a_rounded_amount_is_never_above_the_supply():
    market = pb.make_market({"a": "0"}, [pb.Buyer.sized(size, 20 * size + 1) for size in (700, 400, 300)])
    optimum = replace(pb.solve(market, supply=1197.6), slack=200.0, wanted_gap=0.01)
    assert optimum.produced[0] <= 1197.6
    assert "1197.6 " in repr(optimum).split("\n\n")[1]


def test_printed_bounds_are_rounded_outwards():
    optimum = replace(pb.solve([1.0], "y^2"), primal=2 / 3, dual=4 / 3, gap=0.5)
    for text in repr(optimum), optimum.reason:
        assert "0.6666666666" in text
        assert "1.333333334" in text


@pytest.mark.parametrize(
    ("cost", "prices"),
    [
        (pb.make_cost(supply=2), [2, 6]),
        (pb.tiers([2, 5], [3, 8]), [3, 6]),
        (pb.make_cost("y^2", supply=1), [6, 9]),
        ("20*y", [9, 20]),
        (pb.make_cost(supply=1.5), [6, 6]),
        ("y^2", [4, 4]),
        ("0", [0, 0]),
    ],
)
def test_a_price_that_is_one_of_many_is_shown_with_the_others(cost, prices):
    optimum = pb.solve([9, 6, 2], cost)
    assert optimum.to_dict()["price_ranges"] == [pytest.approx(prices, abs=1e-5)]
    assert (f"{prices[0]} to {prices[1]}" in repr(optimum)) == (prices[0] < prices[1])
    assert ("Other prices" in repr(optimum)) == (prices[0] < prices[1])


def test_prices_that_can_only_move_together_get_a_note():
    market = pb.make_market({"a": "0", "b": "0"}, [pb.Buyer.bundles(({"a": 1, "b": 1}, 10))])
    assert "Other prices" in repr(pb.solve(market, supply=0.5))


@pytest.mark.parametrize("seed", [*range(20), 189])
def test_every_price_in_a_range_proves_the_optimum(seed):
    market = random_market(seed, buyers=5)[0].in_lots()
    optimum = pb.solve(market)
    for item, ends in enumerate(optimum.price_ranges):
        for end in ends:
            prices = np.where(np.arange(market.n_items) == item, end, optimum.prices)
            assert market.dual_bound(prices) == pytest.approx(optimum.dual, rel=1e-6)


def test_the_frame_has_each_item_unrounded():
    buyers = [pb.Buyer.unit_demand({"a": 9}), pb.Buyer.unit_demand({"b": 1})]
    frame = pb.solve(pb.make_market({"a": "y^2", "b": "y^3"}, buyers)).to_frame().set_index("item")
    assert frame["price"].to_dict() == pytest.approx({"a": 2, "b": 1}, rel=1e-5)
    assert frame["produced"].to_dict() == pytest.approx({"a": 1, "b": 3**-0.5}, rel=1e-5)


@pytest.mark.parametrize("scatter", [24, 800])
def test_a_year_of_slots_in_any_order_has_the_optimum_of_the_cvxpy_model(scatter):
    market = year_of_slots(scatter, buyers=1500, slots=800)
    found = pb.solve(market)
    assert (found.solver, found.certified) == ("native", True)
    assert found.primal == pytest.approx(pb.solve(market, solver="clarabel").primal, rel=2e-6)


def test_the_answer_does_not_depend_on_the_number_of_cores(monkeypatch):
    market = five_values(4, buyers=80_000)
    answers = []
    for cores in 1, 2, 4:
        monkeypatch.setattr("pricebench.solvers.backends.cores.available", lambda cores=cores: cores)
        found = pb.solve(market)
        answers.append((found.certified, found.primal, found.dual, found.prices.tolist()))
    assert answers[0][0]
    assert answers[0] == answers[1] == answers[2]


def test_a_proof_is_written_for_the_fractional_optimum_alone(cli, tmp_path):
    bids, proof = tmp_path / "bids.csv", tmp_path / "proof.json"
    bids.write_text("value\n9\n3\n1\n")
    for model in {"integral": True}, {"joint": cp.sum}, {"limits": lambda y: [y <= 1]}:
        with pytest.raises(pb.InputError, match="a proof does not cover"):
            pb.solve(bids, "y^2", proof=proof, **model)
    assert not proof.exists()
    assert cli("solve", bids, "--cost", "y^2", "--proof", proof).exit_code == 0
    verified = verify(proof)
    assert verified.certified
    assert (verified.lower, verified.upper) == pytest.approx((8.25, 8.25))


def test_scs_solves_a_power_cost_with_values_of_any_size():
    market = pb.generate("random-bundles", "30000*y^2.5", buyers=400, bids=1, items=100, size=2)
    market = replace(market, values=1e6 * np.random.default_rng(0).random(400) ** 4)
    assert_certified(pb.solve(market, solver="scs"))


def test_resources_are_shown_apart_from_items():
    resources = {"resource": ["power"], "cost": ["y^2/2"], "a": [2]}
    optimum = pb.solve(pb.make_market({"a": "y"}, [20, 12, 2]), resources=resources)
    items, shared = (table.splitlines() for table in repr(optimum).split("\n\n")[1:])
    assert items[0].split() == ["item", "produced", "price", "with", "resources"]
    assert (items[2].split(), shared[2].split()) == (["a", "2", "1", "9"], ["power", "4", "4"])
    assert optimum.to_dict()["resources"] == ["power"]
    assert optimum.to_dict()["full_prices"] == pytest.approx([9])
    assert optimum.to_frame()["resource"].tolist() == [False, True]


@pytest.mark.parametrize("seed", range(8))
def test_flexible_demand_has_the_optimum_of_a_plain_model(seed):
    rng, slots, cars = np.random.default_rng(seed), 6, 9
    start, size, rate = rng.integers(0, 4, cars), rng.uniform(2, 10, cars), rng.uniform(1, 6, cars)
    end, value = start + rng.integers(1, 4, cars), size * rng.uniform(0.5, 3, cars)
    present = (start[:, None] <= np.arange(slots)) & (np.arange(slots) < end[:, None])
    charged = cp.Variable((cars, slots), nonneg=True)
    totals, load = cp.sum(charged, axis=1), cp.sum(charged, axis=0)
    limits = [charged <= rate[:, None] * present, totals <= size, load <= 8]
    best = cp.Problem(cp.Maximize(value / size @ totals - cp.sum_squares(load) / 10), limits).solve(
        "CLARABEL"
    )
    bids = {"value": value, "size": size, "rate": rate, "start": start, "end": end}
    for method in {"solver": "native"}, {"program": "primal"}, {"program": "dual"}, {"joint": lambda y: 0}:
        optimum = pb.solve(bids, "y^2/10", supply=8, slot=1, flexible=True, **method)
        assert (optimum.certified, optimum.primal) == (True, pytest.approx(best, rel=2e-6))
        assert (optimum.allocation.bids <= optimum.market.caps).all()
    for market, reading in (bids, {"slot": 1, "flexible": True}), (optimum.market, {}):
        with pytest.raises(pb.InputError, match="never whole"):
            pb.solve(market, "y^2/10", integral=True, **reading)
