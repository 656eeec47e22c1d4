"""A user's program, written against pricebench 0.2.0. It uses what that release added to the first.

As in the first program, each part runs in a copy of `stored/` and yields the JSON that it got.
"""

import copy
import json
import math
from pathlib import Path

from pytest import approx, raises
from release.program import has, headings
from typer.testing import CliRunner

import pricebench as pb
from pricebench.cli.app import app

ITEMS = {"cpu": "y^2", "ram": pb.tiers([2, 3], [1, 4])}
BUYERS = [pb.Buyer.unit_demand({"cpu": 3 + 7 * k % 26, "ram": 2 + 5 * k % 17}) for k in range(16)]
SAVED_AFTER = 9
JOBS = {"value": [9, 7, 6], "gpu": [1, 1, 1], "start": [0, 1, 2], "end": [2, 3, 3]}


def sellers():
    """A new seller of each kind that the release could save, by the name of its file."""
    told = {"values": (2, 30), "buyers": len(BUYERS)}
    stocks = {"cpu": pb.make_cost(supply=9), "ram": pb.make_cost(supply=6)}
    return {
        "guarded": pb.seller("guard:2:resolve", ITEMS, **told),
        "divisible": pb.seller("guard:2:markup", ITEMS, lot=None, divisible=True, **told),
        "forecast": pb.seller("forecast:amounts.json", {"cpu": "y^2", "ram": "y"}, **told),
        "table": pb.seller("table:prices.csv", {"cpu": "y^2", "ram": "y^2"}, **told),
        "salvage": pb.seller("optimal", stocks, salvage=1, values={"cpu": (2, 30), "ram": (2, 20)}),
        "fares": pb.seller("optimal", stocks, values=[2, 10, 30]),
        "formula": pb.seller("price:3*y+1", ITEMS, ties="skip"),
    }


def amounts():
    fleet = pb.read_cost_table({"quantity": [5], "marginal_cost": [1], "slope": [1]})
    buyers = [pb.Buyer.bundles(({"cpu": 0.5}, 9)), pb.Buyer.bundles(({"cpu": 1, "ram": 2.25}, 14))]
    return pb.make_market({"cpu": fleet, "ram": "y"}, buyers, divisible=True)


def write_stored():
    pb.write_market(amounts(), "amounts.json")
    pb.alpha("y^2", values=(2, 30), integral=True, curve="prices.csv")
    recorded = {}
    for name, seller in sellers().items():
        for buyer in BUYERS[:SAVED_AFTER]:
            seller.serve(buyer)
        seller.save(f"{name}-seller.json")
        recorded[f"{name}-seller.json"] = totals(seller)
    Path("totals.json").write_text(json.dumps(recorded) + "\n", encoding="utf-8")


def totals(seller):
    return [*seller.sold.values(), seller.revenue, seller.profit, seller.welfare, seller.arrivals]


def settings():
    stock = {"supply": 100, "values": (1, 100)}
    results = {
        "randomised": pb.alpha(supply=3, values=(1, 100), integral=True, randomised=True),
        "fares": pb.alpha(supply=100, values=[1, 2, 4]),
        "salvage": pb.alpha(salvage=1, **stock),
        "predict": pb.alpha("y^2", values=(1, 100), predict=10, robustness=4),
        "prices": pb.alpha(prices=1, **stock),
        "matching": pb.alpha(supply=1, values=(1, 1), matching=True),
    }
    assert float(results["randomised"]) == approx(1 + math.log(100))
    assert [results["fares"].alpha, results["prices"].alpha] == approx([2, 100])
    assert results["matching"].alpha == approx(math.e / (math.e - 1), rel=1e-5)
    assert results["predict"].consistency < 4
    assert len(results["fares"].to_frame()) > 0
    has(results["fares"], "booking_limits frontier notion lower upper error reason")
    assert headings("prices.csv") >= {"sold", "price", "lot"}
    table = pb.certify("table:prices.csv", "y^2", values=(2, 30), integral=True, curve="again.csv")
    assert table.alpha == approx(pb.alpha("y^2", values=(2, 30), integral=True).alpha, rel=1e-6)
    searched = pb.certify("guard:2:resolve", "y^2", values=(2, 10), integral=True, buyers=20, seed=1)
    assert 1 <= searched.lower <= searched.upper
    assert pb.__version__
    results |= {"table": table, "searched": searched}
    yield from ((name, result.to_dict()) for name, result in results.items())


def selling():
    seller = pb.seller("twice-the-index", {"cpu": "y^2"}, values=(1, 100), beta=1, seed=0, largest=1)
    sale = seller.serve(pb.Buyer.unit_demand({"cpu": 40}))
    assert (sale.paid, seller.quote({"cpu": 1}), seller.prices) == (approx(3), approx(7), approx({"cpu": 7}))
    assert seller.serve(2) is None
    seller.record({"cpu": 1})
    seller.record(None)
    assert (seller.sold, seller.revenue, seller.profit, seller.arrivals) == ({"cpu": 2}, 10, 6, 4)
    has(seller, "welfare rule")
    has(seller.guarantee, "alpha beta caveat reason")
    assert copy.deepcopy(seller).sold == pb.load_seller(seller.to_dict()).sold == seller.sold
    with raises(pb.InputError):
        seller.quote({"gpu": 1})

    class Rising:
        def __init__(self, costs, items, values, lot, beta, buyers):
            self.extra = 0.0

        def prices(self, sold):
            return sold + self.extra

        def observe(self, sale):
            has(sale, "buyer amounts paid")

        def arrived(self, arrival):
            has(arrival, "sale")
            self.extra += len(arrival.bids)

    rules = [
        "at-cost",
        "hindsight",
        "resolve",
        "learn-once",
        "dual-descent",
        Rising,
        pb.guard(Rising, slack=2),
    ]
    scores = pb.score([9, 7, 8, 2], "y^2", rules=rules, values=(1, 10), buyers=4, solver="auto")
    assert (scores["at-cost"].welfare, scores["at-cost"].share) == (approx(15), approx(1, rel=1e-5))
    assert scores["at-cost"].seller().serve(9).paid == approx(1)
    assert len(scores.to_frame()) == len(rules)
    yield from {"seller": seller.to_dict(), "score": scores.to_dict()}.items()


def markets():
    jobs = pb.read_market(JOBS, item_columns="gpu", slot=1)
    best = pb.solve(jobs, supply=1, integral=True)
    assert (best.primal, len(best.prices_by_item)) == (approx(15), 3)
    assert pb.solve(
        JOBS, item_columns=["gpu"], slot=1, items={"item": ["gpu"], "supply": [2]}
    ).primal == approx(22)
    buyers = [
        pb.Buyer.budget_additive({"a": 3, "b": 4}, 5),
        pb.Buyer.coverage({"a": {"x"}, "b": {"x", "y"}}),
        pb.Buyer.from_oracle(len, ["a", "b"]),
    ]
    oracles = pb.make_market({"a": pb.make_cost(supply=3), "b": pb.make_cost(supply=3)}, buyers)
    assert pb.solve(oracles).primal == approx(5 + 2 + 2, rel=1e-5)
    has(pb.primal_program(oracles, whole=True), "problem")
    priced = pb.revenue([9, 6, 5, 2], supply=4, mechanism=lambda market: [5.5], time_limit=60)
    assert (priced.profit, priced.best_profit.lower) == approx((11, 15))
    has(priced, "prices_by_name profit_share")
    compared = pb.revenue([9, 6, 5, 2], supply=2, mechanism="all")
    has(compared["price-doubling"], "profit")
    results = {"slots": best, "priced": priced, "compared": compared}
    yield from ((name, result.to_dict()) for name, result in results.items())


def command_line():
    lines = [
        "alpha y^2 --values 1:100 --prices 4",
        "certify table:prices.csv --cost y^2 --values 2:30 --integral",
        "solve amounts.json --solver native",
        "score amounts.json --rule guard:2:at-cost --rule resolve --buyers 2",
    ]
    for line in lines:
        result = CliRunner().invoke(app, [*line.split(), "--json"])
        assert result.exit_code == 0, result.output
        yield f"pricebench {line.split()[0]}", json.loads(result.stdout)


PARTS = settings, selling, markets, command_line
