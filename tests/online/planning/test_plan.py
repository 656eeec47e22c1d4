"""`plan` as users meet it: its files, its ladder, its verdict, and the plan as a rule."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import pricebench as pb
from pricebench.benchmarks.timings.time_plan import hub_network
from pricebench.formulations.settings.market import MarketSetting
from pricebench.online import planning
from pricebench.online.rules.plan import ReplannedPrices
from pricebench.solvers.dynamic import exact

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
THREE_TYPES = {"value": [4, 9, 20], "chance": [0.5, 0.3, 0.1]}
CHEAP_FIRST = [10] * 30 + [80] * 10
#: A seat on each of two legs. The trip over both comes last.
TWO_LEGS = """# periods
2
2
1 0 1
0 2 1 # from to capacity
2
1 0 0 30.0
1 2 1 100.0
0\t[ 1 0 0 ]\t1.0\t[ 1 2 1 ]\t0.0
1\t[ 1 0 0 ]\t0.0\t[ 1 2 1 ]\t5E-1
"""


@pytest.fixture(scope="module")
def network():
    return pb.plan(hub_network(60, 4, 1.6, 8))


def test_the_prophet_gets_nearly_twice_what_an_online_seller_can():
    found = pb.plan({"period": [1, 2], "value": [1, 100], "chance": [1, 0.01]}, supply=1)
    assert (found.fluid, found.prophet, found.upper, found.welfare) == pytest.approx((1.99, 1.99, 1, 1))
    assert (found.exact, found.certified, found.prophet_error, found.draws) == (True, True, 0, 0)


def test_the_prophet_grants_whole_bids():
    found = pb.plan({"period": [1, 2], "value": [10, 8], "size": [2, 2]}, supply=3)
    assert (found.fluid, found.prophet, found.upper) == pytest.approx((14, 10, 10))


def test_the_sampled_prophet_and_a_rule_have_their_true_means_in_their_intervals():
    found = pb.plan({"value": [1, 5], "chance": [0.5, 0.1]}, supply=1, periods=8, rules="at-cost", draws=200)
    [first_come] = found.rules
    prophet, first = 5 * (1 - 0.9**8) + 0.9**8 - 0.4**8, (1 - 0.4**8) / 0.6
    assert abs(found.prophet - prophet) < found.prophet_error < 0.3
    assert abs(first_come.welfare - first) < first_come.welfare_error < 0.3
    assert abs(first_come.regret - (prophet - first)) < first_come.regret_error < 0.4


def test_a_network_in_topaloglus_manner(network):
    assert (network.exact, network.certified) == (False, True)
    assert network.fluid > network.prophet > network.upper > network.welfare
    assert network.share > 0.96


def test_topaloglus_bound_and_revenue_are_beaten(data):
    found = pb.plan(data / "topaloglu" / "rm_200_4_1.6_8.0.txt")
    assert found.fluid == pytest.approx(30570, abs=0.5)
    assert 28381 < found.welfare - found.welfare_error < found.upper < 29413


@pytest.mark.parametrize("factor", [0.999, 1.001])
def test_a_wrong_dynamic_program_is_not_certified(factor, monkeypatch, cli, tmp_path):
    right = exact.ExactProgram.future
    monkeypatch.setattr(exact.ExactProgram, "future", lambda program: factor * right(program))
    (tmp_path / "legs.txt").write_text(TWO_LEGS)
    result = cli("plan", tmp_path / "legs.txt")
    assert result.exit_code == 1
    assert "NOT CERTIFIED" in result.stdout


@pytest.mark.parametrize("factor", [0.9, np.nan])
def test_prices_that_earn_more_than_the_ceiling_refute_it(network, factor, monkeypatch):
    market = network.prices.forecast.market
    setting = MarketSetting(market.items, market.costs)
    monkeypatch.setattr(planning, "split_ceiling", lambda *_: factor * network.upper)
    monkeypatch.setattr(planning, "_SOLVES", (2, 2))
    assert not planning.evaluate(network.rule, setting, [], 500).certified


@pytest.mark.parametrize(
    ("table", "options", "welfare"),
    [
        (TWO_LEGS, {}, 50),
        (TWO_LEGS, {"cost": "20*y"}, 30),
        ("value\n2\n2\n8\n", {"supply": 1, "periods": 2}, 8 / 3 + 2 / 3 * 4),
        ("period,value\n2,8\n1,3\n2,0\n", {"supply": 1}, 4),
        ("period,value\n0,3\n9,2\n", {"supply": 2}, 5),
        ("t;p;value\n1;0,5;8\n", {"columns": "period=t,chance=p"}, 4),
        ("value,chance\n1,0.333334\n2,0.333334\n3,0.333334\n", {"periods": 1}, 2),
        ("buyer,period,value,item,chance\nx,1,5,a,1\nx,2,6,a,0.5\nx,1,4,b,1\n", {"supply": 1}, 7),
    ],
)
def test_forecasts_are_read(table, options, welfare):
    assert pb.plan(io.StringIO(table), **options).welfare == pytest.approx(welfare)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ("period,value,chance\n1,5,0.6\n2,5,0.9\n1,7,0.5\n", {}, "line 4: .* more than 1"),
        ("value,chance\n5,0.6\n7,-0.1\n", {"periods": 2}, "line 3: .*negative"),
        ("buyer,value,item,chance\nx,5,a,0.5\nx,6,b,0.4\n", {"periods": 2}, "line 3: .*first row"),
        ("period,value\n1,5\n1.5,6\n", {}, "line 3: .*whole"),
        ("period,value\n20260101,5\n", {}, "line 2: .*limit"),
        ("value,chance\n5,0.5\n", {}, "give --periods"),
        ("value,chance\n5,0\n", {"periods": 2}, "no bid with a chance"),
        ("period,value\n1,5\n", {"periods": 2}, "its own 1 periods"),
        ("value\n5\n", {"periods": 0}, "whole number from 1"),
        ("value\n5\n", {"draws": 1}, "whole number from 2"),
        ("value\n5\n", {"objective": "revenue"}, "no objective"),
        ("value,size\n5,0.5\n", {}, "whole copies"),
        ("value,size\n5,2\n", {"objective": "profit"}, "one copy of one item"),
        ("value,items\n5,a b\n", {"objective": "profit"}, "one copy of one item"),
        ("value\n5\n", {"periods": 10**6, "supply": 10**5}, "periods × copies, which is past the limit"),
        (TWO_LEGS.replace("5E-1", "1.5"), {}, "line 10: .*more than 1"),
        (TWO_LEGS.replace("5E-1", "-0.5"), {}, "line 10: .*negative"),
        (TWO_LEGS.replace("1 2 1 100", "1 3 1 100"), {}, "no legs lead from 1 to 3"),
        (TWO_LEGS.replace("1\t[ 1 0 0 ]\t0.0", "1"), {}, "line 10: .*each itinerary"),
        (TWO_LEGS.replace("periods\n2", "periods\n3"), {}, "ends before"),
        (TWO_LEGS.replace("periods\n2", "periods\n1"), {}, "line 10: .*more than its 1 periods"),
    ],
)
def test_a_bad_forecast_is_refused_with_its_cause(table, options, cause):
    with pytest.raises(pb.InputError, match=cause):
        pb.plan(io.StringIO(table), **options)


def test_too_many_types_are_refused_before_any_work():
    bundles = {"value": np.arange(1.0, 2001), "items": ["a b"] * 2000}
    with pytest.raises(pb.NotApplicableError, match="periods × copies × types"):
        pb.plan(bundles, supply=1000, periods=2000)


def test_a_plan_file_is_a_rule_of_score_and_of_the_guard(tmp_path):
    path = tmp_path / "forecast.csv"
    path.write_text("period,value\n" + "".join(f"{t},{v}\n" for t, v in enumerate(CHEAP_FIRST, 1)))
    plain, guarded = pb.score(
        CHEAP_FIRST, supply=20, values=(10, 80), rules=[f"plan:{path}", f"guard:2:plan:{path}"]
    ).rules
    assert (plain.welfare, guarded.guarantee.holds) == (900, True)
    assert pb.score(CHEAP_FIRST, supply=20, rules=f"plan:{path}", objective="profit").rules[0].profit == 900


def test_a_plan_is_made_for_the_sellers_own_items_and_costs():
    rule = pb.plan({"item": ["a", "gone"], "value": [9, 5]}, supply=5, periods=3).rule
    seller = pb.seller(rule, {"a": pb.make_cost(supply=1), "new": "2*y"})
    assert (seller.quote({"a": 1}), seller.quote({"new": 1})) == pytest.approx((9 * 0.75, 2))
    for _ in range(5):
        seller.record(None)
    assert seller.quote({"a": 1}) == 0
    with pytest.raises(pb.NotApplicableError, match="whole copies"):
        pb.score({"value": [3], "size": [0.5]}, supply=1, rules=rule)


def test_a_seller_who_solves_again_is_saved_and_goes_on_alike(network, tmp_path):
    market = network.prices.forecast.market
    costs = dict(zip(market.items, market.costs, strict=True))
    steady = pb.seller(network.rule, costs)
    seller = pb.seller(ReplannedPrices("network", network.rule.forecast), costs)
    sold_out = {"1-0": costs["1-0"].supply}
    for each in steady, seller:
        each.record(sold_out)
        for _ in range(12):
            each.record(None)
    # No trip from node 1 can take a seat on this leg any more.
    assert seller.quote({"0-2": 1}) < steady.quote({"0-2": 1})
    seller.save(tmp_path / "seller.json")
    for copy in pb.load_seller(tmp_path / "seller.json"), pickle.loads(pickle.dumps(seller)):
        assert copy.prices == seller.prices


@pytest.mark.parametrize(
    ("key", "damage"), [("columns", [0, 0, 7]), ("firsts", [0, 9]), ("chances", [1, 1, 1])]
)
def test_a_damaged_forecast_in_a_saved_seller_is_refused(key, damage, tmp_path):
    path = tmp_path / "seller.json"
    pb.seller(pb.plan(THREE_TYPES, "y^2", periods=2).rule, "y^2").save(path)
    saved = json.loads(path.read_text())
    saved["rule"]["forecast"][key] = damage
    path.write_text(json.dumps(saved))
    with pytest.raises(pb.InputError):
        pb.load_seller(path)


def test_the_curve_has_the_price_of_each_state(cli_json, tmp_path):
    (tmp_path / "legs.txt").write_text(TWO_LEGS)
    cli_json(
        "plan",
        tmp_path / "legs.txt",
        "--cost",
        "y^2",
        "--curve",
        tmp_path / "prices.csv",
        "--plot",
        tmp_path / "plan.png",
    )
    lines = (tmp_path / "prices.csv").read_text().splitlines()
    assert lines[:3] == ["period,item,sold,others_sold,price", "1,1-0,0.0,0-2=0,50.0", "1,1-0,0.0,0-2=1,1.0"]
    assert (tmp_path / "plan.png").stat().st_size


def test_every_rule_runs_on_streams_with_empty_periods():
    found = pb.plan(THREE_TYPES, "y^2", periods=12, rules="all", draws=3)
    assert len(found.rules) > 10
    assert all(each.regret == pytest.approx(found.prophet - each.welfare) for each in found.rules)


def test_a_seller_saved_with_the_first_format_of_a_plan_opens():
    # One period follows. Its buyer pays 3 instead of 1 for her copy, which costs each type 2.
    seller = pb.load_seller(Path(__file__).with_name("seller-plan-1.json"))
    assert seller.quote({"item": 1}) == pytest.approx(1 + 0.9 * 2)


def test_a_rule_does_not_drop_a_named_column_of_chances_that_is_at_fault(tmp_path):
    (tmp_path / "forecast.csv").write_text("value,p\n5,0.9\n6,0.9\n")
    with pytest.raises(pb.InputError, match="more than 1"):
        pb.plan(
            {"value": [5], "p": [1]},
            periods=1,
            supply=1,
            rules=f"plan:{tmp_path / 'forecast.csv'}",
            columns="chance=p",
        )
