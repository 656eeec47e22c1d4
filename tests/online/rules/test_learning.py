"""Learned prices: what they may see, that they know no unit, and what they keep of the optimum."""

from dataclasses import replace

import numpy as np
import pytest
from support.markets import costs, random_market

import pricebench as pb
from pricebench.formulations.costs import ItemCosts
from pricebench.formulations.settings.market import SellingOptions
from pricebench.online.rules import make_rule
from pricebench.online.rules.learning.clearing import FADE, clearing_prices
from pricebench.online.rules.learning.forecast import Forecast
from pricebench.online.rules.learning.sample import Sample
from pricebench.online.scoring.experiment import Experiment
from pricebench.online.simulation.sales_state import SalesState

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
LEARNERS = ["resolve", "learn-once", "dual-descent"]
SEEDS = range(5)


def run(rule, market, **told):
    return Experiment(market, SellingOptions(**told)).runs(make_rule(rule))[0]


def mean_shares(markets, rules, **options):
    scores = [
        pb.score(market, rules=rules, order="random", seed=seed, **options)
        for seed, market in enumerate(markets)
    ]
    return {rule: np.mean([each[rule].share for each in scores]) for rule in rules}


def assert_targets(shares):
    assert shares["resolve"] >= 0.93
    assert shares["dual-descent"] > shares["optimal"]


@pytest.mark.parametrize(
    "cost", [{"cost": "y^2"}, {"cost": "y^2", "supply": 40}, {"cost": "0", "supply": 40}]
)
def test_learning_keeps_most_of_the_optimum_on_bundles(cost):
    markets = [pb.generate("random-bundles", buyers=2000, items=12, size=3, seed=seed) for seed in SEEDS]
    assert_targets(mean_shares(markets, ["resolve", "dual-descent", "optimal"], **cost))


@pytest.mark.parametrize("cost", [{"cost": "y^2"}, {"supply": 100}])
def test_learning_keeps_most_of_the_optimum_on_ebay(data, cost):
    market = pb.read_market(data / "ebay-bids.csv", columns="value=bid,buyer=bidder")
    assert_targets(mean_shares([market] * len(SEEDS), ["resolve", "dual-descent", "optimal"], **cost))


@pytest.mark.parametrize("rule", [*LEARNERS, "guard:2:resolve"])
@pytest.mark.parametrize("seed", range(5))
def test_no_price_depends_on_the_present_bid_or_a_later_one(rule, seed):
    """All buyers from one on are changed. The sales before stay, and she faces the prices from before she came."""
    market, people = random_market(seed, buyers=40, lots=(1,), cost=pb.make_cost("y^2/8"))
    told = {"values": (1, 200), "buyers": 40}
    items, present = dict(zip(market.items, market.costs, strict=True)), 13 + 4 * seed
    live = pb.seller(rule, items, **told)
    for buyer in people[:present]:
        live.serve(buyer)
    earlier = pb.score(market, rules=rule, **told).rules[0].run.ledger
    for value, later in (150, people[:present:-1]), (199, [pb.Buyer.unit_demand({0: 1})] * 99):
        changed = pb.make_market(items, [*people[:present], pb.Buyer.unit_demand({0: value}), *later])
        ledger = pb.score(changed, rules=rule, **told).rules[0].run.ledger
        assert ledger.payments[ledger.arrivals < present].tolist() == pytest.approx(
            earlier.payments[earlier.arrivals < present].tolist(), rel=1e-12
        )
        assert ledger.payments[ledger.arrivals == present].tolist() == pytest.approx([live.prices["0"]])


@pytest.mark.parametrize("rule", LEARNERS)
def test_a_range_that_was_read_off_the_bids_is_not_used(rule):
    values = np.random.default_rng(0).uniform(1, 9, 60).tolist()
    calm, late = (run(rule, pb.make_market({"x": "y^2/4"}, [*values, last])).ledger for last in (0, 1e6))
    assert late.payments[:-1].tolist() == calm.payments.tolist()


def shaped(shape, money=1.0, amount=1.0):
    """One market in other units of money and of amount."""
    kind = {"xos": "xos", "unit": "unit-demand"}.get(shape, "random-bundles")
    market = pb.generate(kind, buyers=150, items=3, seed=1)
    bundles = market.bundles.copy()
    if shape == "amounts":
        bundles.data *= amount * np.random.default_rng(0).uniform(0.5, 2, bundles.nnz)
    each = [
        pb.make_cost(f"{money!r} * (y/{amount!r})^2"),
        pb.make_cost(supply=12 * amount),
        pb.tiers([8 * amount, 9 * amount], [3 * money / amount, 11 * money / amount]),
    ]
    return replace(
        market,
        costs=ItemCosts(tuple(each)),
        bundles=bundles,
        values=money * market.values,
        entry_values=None if market.entry_values is None else money * market.entry_values,
        lot=1.0 if shape == "amounts" else amount,
        divisible=shape == "divisible",
        promised=None,
    )


@pytest.mark.parametrize("rule", [*LEARNERS, "hindsight", "forecast"])
@pytest.mark.parametrize("shape", ["unit", "bundles", "xos", "amounts", "divisible"])
def test_scaling_all_money_or_all_amounts_changes_nothing(rule, shape):
    def sales(money, amount):
        market = shaped(shape, money, amount)
        return run(Forecast("itself", market) if rule == "forecast" else rule, market)

    plain = sales(1.0, 1.0)
    assert plain.welfare > 0
    for money, amount in (3.7e-6, 1.0), (4.1e7, 0.003), (1.0, 7300.0):
        scaled = sales(money, amount)
        assert scaled.ledger.bids.tolist() == plain.ledger.bids.tolist()
        assert scaled.sold / amount == pytest.approx(plain.sold, rel=1e-6)
        # Where a whole range of prices clears the market, hindsight may post any of them.
        if rule != "hindsight":
            assert scaled.profit / money == pytest.approx(plain.profit, rel=1e-6)


@pytest.mark.parametrize("cost", costs(), ids=str)
def test_no_learned_price_sells_at_a_loss_or_past_the_supply(cost):
    market = random_market(len(str(cost)), buyers=60, cost=cost)[0]
    for rule in *LEARNERS, "hindsight":
        made = run(rule, market)
        assert made.welfare >= made.profit >= 0
        assert (made.sold <= cost.supply).all()


@pytest.mark.parametrize(
    ("cost", "price"), [("y^2/100", 20 / 3), (pb.make_cost(supply=100), 9.0), ("8*y", 8.0)]
)
def test_the_clearing_price_is_where_demand_meets_the_marginal_cost(cost, price):
    """Values are even on [0, 10], so 1,000 buyers want 100·(10 − p)."""
    market = pb.make_market({"x": cost}, np.linspace(0.01, 9.99, 500).tolist())
    sample = Sample.of(market.arrays, range(500), 1)
    found = clearing_prices(sample, 2.0, SalesState.unsold(market.costs, 1.0))[0]
    assert price * (1 - FADE) <= found <= price * (1 + 1e-6)


def test_a_thinned_sample_keeps_the_demand_at_every_price():
    values = np.random.default_rng(0).pareto(2, 100_000)
    whole = Sample.of(pb.read_market({"value": values}).arrays, range(len(values)), 1)
    thin = whole.thinned(whole.typical_prices, 1000)
    assert len(thin) < 6000
    for price in np.quantile(values, [0.1, 0.9, 0.999]):
        assert thin.weights[thin.bids.values > price].sum() == pytest.approx((values > price).sum(), rel=0.01)


@pytest.mark.parametrize("rule", LEARNERS)
def test_a_wrong_number_of_buyers_still_sells(rule):
    market = pb.generate("unit-demand", buyers=1000, items=3)
    for told in 1, 500, 2000:
        assert pb.score(market, "y^2", rules=rule, buyers=told).rules[0].share > (0.5 if told > 1 else 0)


def test_a_forecast_matches_items_by_name_and_scales_to_the_buyers(tmp_path):
    past = tmp_path / "past.csv"
    rows = [
        f"{item},{scale * value}"
        for item, scale in (("old", 9), ("b", 2), ("a", 1))
        for value in range(1, 101)
    ]
    past.write_text("\n".join(["item,value", *rows]))
    items = dict.fromkeys("abc", pb.make_cost("y/2", supply=20))
    with pytest.warns(pb.Notice, match="no bids for 'c'"):
        seller = pb.seller(f"forecast:{past}", items, buyers=600)
    # Twice as many buyers as before compete for 20 copies, so the ten best of the past set the price.
    assert seller.prices == pytest.approx({"a": 90, "b": 180, "c": 0.5}, rel=FADE)
    past.unlink()
    assert pb.load_seller(seller.to_dict()).prices == seller.prices


def test_a_forecast_is_read_with_the_columns_of_the_market(tmp_path, monkeypatch, cli_json):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    for name, heading in ("today", "offer"), ("past", "offer"), ("plain", "value"):
        np.savetxt(f"{name}.csv", rng.uniform(0, 100, 800), header=heading, comments="")
    rules = "--rule", "forecast:past.csv", "--rule", "forecast:plain.csv", "--rule", "resolve"
    found = cli_json(
        "score", "today.csv", "--columns", "value=offer", "--cost", "y^2", "--order", "ascending", *rules
    )
    past, plain, resolve = (rule["share"] for rule in found["rules"])
    assert min(past, plain) > 0.7 > 0.2 > resolve


def test_all_has_the_learned_rules_and_marks_the_yardstick():
    scores = pb.score(pb.generate("unit-demand", buyers=60, items=2), "y^2", rules="all")
    assert {*LEARNERS, "guard:2:resolve"} < set(scores)
    assert [score.rule for score in scores.rules if score.sees_future] == ["hindsight"]


def test_a_forecast_of_totals_is_scaled_only_on_request_and_never_silently(tmp_path):
    past = tmp_path / "totals.csv"
    past.write_text("unit_value,size\n10,6\n4,14\n")
    today, told = [10] * 6 + [4] * 14, {"supply": 10, "rules": f"forecast:{past}"}
    with pytest.warns(pb.Notice, match="taken as it stands: give --buyers 20"):
        assert pb.score(today, **told).rules[0].welfare == 76
    with pytest.warns(pb.Notice, match="its demand is multiplied by 10"):
        assert pb.score(today, buyers=20, **told).rules[0].welfare == 60


@pytest.mark.parametrize(
    ("values", "cost", "least"),
    [
        (lambda rng: rng.lognormal(0, 1, 5000), {"supply": 10}, 0.85),
        (lambda rng: rng.uniform(1, 100, 200), {"cost": "y^2"}, 0.97),
        (lambda rng: rng.uniform(1, 100, 20_000), {"cost": "y^2"}, 0.98),
    ],
)
def test_resolve_learns_with_few_copies(values, cost, least):
    scores = [pb.score(values(np.random.default_rng(seed)), rules="resolve", **cost) for seed in range(8)]
    assert np.mean([each.rules[0].share for each in scores]) >= least


@pytest.mark.parametrize("rule", LEARNERS)
@pytest.mark.parametrize("buyers", [1, 5, 1000])
def test_no_learner_opens_below_the_lowest_value(rule, buyers):
    seller = pb.seller(rule, pb.make_cost(supply=40), values=(1, 9), buyers=buyers)
    assert seller.quote({"item": 40}) >= 40


def test_resolve_serves_the_first_buyer_where_copies_are_plenty():
    assert pb.score([3.0] * 100, "2*y", supply=100, rules="resolve").rules[0].welfare == 100


@pytest.mark.parametrize("rule", [*LEARNERS, "guard:2:resolve"])
def test_a_new_item_leaves_what_was_learned_of_the_others(rule):
    plain, restocked = (pb.seller(rule, {"b": "y^2"}, values=(1, 50), buyers=90) for _ in range(2))
    for arrival, value in enumerate(np.random.default_rng(0).uniform(1, 50, 60).tolist()):
        if arrival == 30:
            restocked.restock("a", "y")
            assert restocked.prices["b"] == plain.prices["b"]
        for seller in plain, restocked:
            seller.serve(pb.Buyer.unit_demand({"b": value}))
    assert restocked.prices["b"] == pytest.approx(plain.prices["b"], rel=0.05)
