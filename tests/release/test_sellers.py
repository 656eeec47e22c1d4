"""What the release 0.2.0 stored opens whole: saved sellers, and a market in the format `pricebench/1.1`.

Run as a script, this wrote `sellers/` with that release. A later version never writes them again.
`in-time.json` is from 0.3.0.
"""

import json
from pathlib import Path

import pytest

import pricebench as pb

FOLDER = Path(__file__).parent / "sellers"
ITEMS = {"cpu": "y^2", "ram": pb.tiers([2, 3], [1, 4])}
BUYERS = [pb.Buyer.unit_demand({"cpu": 3 + 7 * k % 26, "ram": 2 + 5 * k % 17}) for k in range(16)]
RULES = ["optimal", "guard:2:resolve", "dual-descent", "learn-once", "randomised", "profit-lottery"]
SAVED_AFTER = 9


def file_of(rule):
    return FOLDER / f"{rule.partition(':')[0]}.json"


def payments(seller, buyers):
    return [sale and sale.paid for sale in map(seller.serve, buyers)]


@pytest.mark.parametrize("rule", RULES)
def test_a_released_seller_goes_on_as_it_would_have(rule):
    seller = pb.load_seller(file_of(rule))
    later = json.loads((FOLDER / "later.json").read_text(encoding="utf-8"))[rule]
    assert (seller.rule, seller.arrivals) == (rule, SAVED_AFTER)
    expected = [paid and pytest.approx(paid, rel=1e-6) for paid in later]
    # `resolve` posts the saved prices until it next solves, and learns in a better way from then on.
    same = 2 if "resolve" in rule else len(expected)
    assert payments(seller, BUYERS[SAVED_AFTER:])[:same] == expected[:same]
    assert any(later)


def test_a_seller_in_time_opens_whole():
    """In the format `pricebench-seller/1.1`. She sold 2 gpu from 8 to 10 for 20, and 1 from 9 to 11 for 5."""
    seller = pb.load_seller(FOLDER / "in-time.json")
    assert (seller.sold, seller.resources_used) == (
        {"gpu@2025-03-01T09:00": 3, "gpu@2025-03-01T10:00": 1},
        {"power@2025-03-01T09:00": 6, "power@2025-03-01T10:00": 2},
    )
    assert (seller.revenue, seller.profit) == (25, 25 - (4 + 9 + 1) - (4 + 6 + 2) / 4)
    assert "void" in seller.guarantee.reason
    assert seller.quote("gpu", start="2025-03-01 10:00", end="2025-03-01 12:00") == 2 * (3 + 1 + 2 * 0.5)


def test_a_released_market_of_amounts_opens_whole():
    market = pb.read_market(FOLDER / "amounts.json")
    assert (market.divisible, market.bundles.toarray().tolist()) == (True, [[0.5], [2.25]])
    assert (market.values.tolist(), market.costs.value(2).tolist()) == ([9, 4], [4])


if __name__ == "__main__":
    FOLDER.mkdir()
    recorded = {}
    for name in RULES:
        live = pb.seller(name, ITEMS, values=(2, 30), buyers=len(BUYERS))
        payments(live, BUYERS[:SAVED_AFTER])
        live.save(file_of(name))
        recorded[name] = payments(live, BUYERS[SAVED_AFTER:])
    (FOLDER / "later.json").write_text(json.dumps(recorded) + "\n", encoding="utf-8")
    fleet = pb.read_cost_table({"quantity": [5], "marginal_cost": [1], "slope": [1]})
    bids = pb.read_market({"value": [9, 4], "size": [0.5, 2.25]}, divisible=True)
    pb.write_market(bids.with_costs(fleet), FOLDER / "amounts.json")
