"""Shared resources, from every source, against a model that has them as costs of sums."""

import io
import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from support.markets import choices, random_market

import pricebench as pb
from pricebench.formulations.files.options import CostOptions, ReadingOptions
from pricebench.formulations.files.reading import market_from

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
BIDS = {"value": [30, 16], "items": ["cpu ram", "ram ram"]}
TABLE = "resource,cost,supply,cpu,ram\npower,y^2/2,,1,2\nrack,,3,0.5,\n"
BY_NAME = {"power": {"cost": "y^2/2", "uses": {"cpu": 1, "ram": 2}}, "rack": {"supply": 3, "cpu": 0.5}}
ROWS = [
    {"resource": "power", "cost": "y^2/2", "cpu": 1, "ram": 2},
    {"resource": "rack", "supply": 3, "cpu": 0.5},
]


@pytest.mark.parametrize(
    "source",
    [
        lambda: io.StringIO(TABLE),
        lambda: io.StringIO("Name;Capacity;marginal;note;cpu;ram\npower;;y;grid;1;2\nrack;3;;;0,5;0\n"),
        lambda: io.StringIO(json.dumps(BY_NAME)),
        lambda: io.StringIO(json.dumps(ROWS)),
        lambda: io.StringIO(
            json.dumps({"resources": [{"name": name} | rest for name, rest in BY_NAME.items()]})
        ),
        lambda: BY_NAME,
        lambda: ROWS,
        lambda: {"power": BY_NAME["power"] | {"supply": np.nan}, "rack": BY_NAME["rack"] | {"cost": None}},
        lambda: [ROWS[0] | {"cost": lambda y: y * y / 2}, ROWS[1]],
        lambda: {
            "resource": ["power", "rack"],
            "cost": [pb.make_cost("y^2/2"), None],
            "supply": [np.nan, 3],
            "cpu": [1, 0.5],
            "ram": [2, 0],
        },
    ],
)
def test_every_source_gives_the_same_resources(source):
    market = pb.read_market(BIDS, resources=source())
    assert (market.items, market.n_goods) == (("cpu", "ram", "power", "rack"), 2)
    assert market.bundles.toarray().tolist() == [[1, 1, 3, 0.5], [0, 2, 4, 0]]
    assert (market.costs.value(2).tolist(), market.costs.supply[3]) == (pytest.approx([0, 0, 2, 0]), 3)
    assert market.goods_prices([1, 2, 10, 100]).tolist() == [61, 22]


@pytest.mark.parametrize("seed", range(10))
def test_the_optimum_is_that_of_costs_on_sums(seed):
    plain, people = random_market(seed, buyers=6, cost=pb.make_cost("y^2"))
    uses = np.random.default_rng(seed).choice([0, 0.5, 1, 2], (2, plain.n_items))
    shared = {"power": {"cost": "y^2/4"}, "rack": {"supply": 2.5}}
    for resource, row in zip(shared.values(), uses, strict=True):
        resource["uses"] = dict(zip(plain.items, row, strict=True))
    options = [choices(buyer, plain.n_items) for buyer in people]
    shares = [cp.Variable(len(own), nonneg=True) for own in options]
    made = plain.lot * sum(
        x @ np.array([copies for copies, _ in own]) for x, own in zip(shares, options, strict=True)
    )
    worth = sum(x @ np.array([value for _, value in own]) for x, own in zip(shares, options, strict=True))
    welfare = worth - cp.sum_squares(made) - cp.square(uses[0] @ made) / 4
    best = cp.Problem(cp.Maximize(welfare), [uses[1] @ made <= 2.5, *(cp.sum(x) <= 1 for x in shares)]).solve(
        "CLARABEL"
    )
    market = pb.make_market(dict.fromkeys(plain.items, "y^2"), people, lot=plain.lot, resources=shared)
    assert pb.solve(market).primal == pytest.approx(best, rel=1e-5)


def test_a_cost_or_a_supply_is_for_the_goods_alone():
    read = pb.read_market(BIDS, resources=BY_NAME)
    costs = CostOptions(cost="y", supply=9)
    for market in market_from(BIDS, ReadingOptions(resources=BY_NAME), costs), market_from(read, costs=costs):
        assert (market.costs.value(3).tolist(), market.costs.supply.tolist()) == (
            [3, 3, 4.5, 0],
            [9, 9, np.inf, 3],
        )
    assert read.with_costs(pb.make_cost("y")).costs.value(3).tolist() == [3, 3, 4.5, 0]
    assert pb.read_market(read, resources={"fan": {"supply": 1, "ram": 1}}).items == ("cpu", "ram", "fan")


def test_each_slot_has_its_own_resources(tmp_path):
    bids = {"value": [9, 4], "cpu": [2, 0], "gpu": [1, 3], "start": [0, 1], "end": [2, 3]}
    table = "resource,start,supply,cpu,gpu\npower,,50,1,10\npower,2,7,1,20\nfan,,1,1,0\n"
    market = pb.read_market(bids, slot=1, resources=io.StringIO(table))
    pb.write_market(market, tmp_path / "m.json")
    for found in market, pb.read_market(tmp_path / "m.json"):
        assert found.items[5:] == ("power@0", "power@1", "power@2", "fan@0", "fan@1")
        assert found.bundles.toarray()[:, 5:].tolist() == [[12, 12, 0, 2, 2], [0, 30, 60, 0, 0]]
        assert (found.costs.supply[5:].tolist(), found.calendar.slots[5:].tolist()) == (
            [50, 50, 7, 1, 1],
            [0, 1, 2, 0, 1],
        )


def test_an_item_with_a_cost_and_no_bid_may_use_a_resource():
    bids = {"value": [9], "item": ["cpu"], "start": [0]}
    market = pb.read_market(bids, slot=1, items={"item": ["cpu", "ram"], "supply": [1, 1]}, resources=BY_NAME)
    assert market.items == ("cpu@0", "power@0", "rack@0")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (TABLE.replace("ram", "RAM"), "no item 'RAM': did you mean ram"),
        (TABLE.replace("0.5", "-1"), "line 3: .*negative"),
        (TABLE.replace("rack", "power"), "line 3: .*second row"),
        (TABLE.replace("rack", "cpu"), "a resource and of an item"),
        (TABLE.replace("y^2/2", "sqrt(y)"), "line 2: for 'power', .*convex"),
        (TABLE + "Summe,,3,1.5,2\n", "line 4: .*a total"),
        ("resource,cpu\npower,1\n", "needs a cost"),
        ("resource,supply\npower,1\n", "a column for each item"),
        ("what,supply,cpu\npower,1,1\n", "column named 'resource'"),
        ("resource,start,supply,cpu\npower,1,1,1\n", "need --slot"),
        ({"power": 5}, "for the resource 'power', give a dict"),
        ({"power": {"cpu": 1}}, "give a cost or a supply"),
        ({"power": {"supply": 1, "cpu": "much"}}, "amount that 'cpu' uses"),
        ({"power": {"supply": 1, "ram": 1e308}}, "floating point"),
        ({"resource": ["power"], "cost": [cp.square], "cpu": [1], "supply": 2}, "'supply' must be a list"),
        (7, "must be a path"),
    ],
)
def test_a_fault_in_the_resources_is_named(source, message):
    with pytest.raises(pb.InputError, match=message):
        pb.read_market(BIDS, resources=io.StringIO(source) if isinstance(source, str) else source)


def test_a_market_is_never_written_without_its_resources(tmp_path):
    market = pb.read_market(BIDS, resources={"power": {"cost": lambda y: y**2, "cpu": 1}})
    for name, message in ("m.json", "Python function"), ("m.csv", "only JSON"), ("m.txt", "only JSON"):
        with pytest.raises(pb.InputError, match=message):
            pb.write_market(market, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_stored_market_of_version_1_2_opens_whole(tmp_path):
    stored = Path(__file__).with_name("market-1.2.json")
    market = pb.read_market(stored)
    assert (market.buyer_names, market.caps.tolist()) == (("van", "car"), [0.4, 0.4, 1])
    assert (market.calendar.arrivals.tolist(), market.costs.supply[2:].tolist()) == (
        [483559.5, 483561],
        [7, 7],
    )
    pb.write_market(market, tmp_path / "m.json")
    assert json.loads((tmp_path / "m.json").read_text()) == json.loads(stored.read_text())


def test_a_json_market_takes_resources_by_name():
    shared = {"power": BY_NAME["power"]}
    market = pb.read_market(
        {"items": ["cpu", "ram"], "buyers": [{"unit_demand": {"ram": 9}}], "resources": shared}
    )
    assert market.bundles.toarray().tolist() == [[0, 1, 2]]
