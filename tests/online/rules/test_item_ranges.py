"""Items whose units differ get a range of values each."""

import numpy as np
import pytest

import pricebench as pb

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
RULES = ["optimal", "dual-descent", "guard:2:resolve"]


def jobs(seed, per_gigabyte=1.0):
    """The items and the buyers, with memory counted in any unit."""
    rng = np.random.default_rng(seed)
    cores, gigabytes, rates = rng.uniform(0.5, 2, 200), rng.uniform(1, 4, 200), rng.uniform(2, 9, 200)
    items = {"cpu": pb.make_cost(supply=60), "ram": pb.make_cost(supply=150 * per_gigabyte)}
    bids = zip(cores.tolist(), (per_gigabyte * gigabytes).tolist(), (rates * cores).tolist(), strict=True)
    return items, [pb.Buyer.bundles(({"cpu": cpu, "ram": ram}, value)) for cpu, ram, value in bids]


@pytest.mark.parametrize("seed", range(3))
def test_the_unit_of_one_item_changes_no_welfare(seed):
    in_gigabytes, in_bytes = (
        pb.score(pb.make_market(*jobs(seed, unit)), rules=RULES) for unit in (1, 2.0**30)
    )
    for rule in RULES:
        assert in_bytes[rule].welfare == pytest.approx(in_gigabytes[rule].welfare, rel=1e-6)
    assert in_bytes.certified
    assert in_bytes["optimal"].share > 0.4


@pytest.mark.parametrize("rule", RULES)
def test_a_seller_takes_a_range_for_each_item_and_keeps_it(rule):
    items, people = jobs(0, 1024)
    told = {"values": {"cpu": (1, 9), "ram": (1e-4, 0.02)}, "buyers": len(people)}
    live = pb.seller(rule, items, lot=None, **told)
    for buyer in people[:100]:
        live.serve(buyer)
    live = pb.load_seller(live.to_dict())
    for buyer in people[100:]:
        live.serve(buyer)
    assert live.profit == pytest.approx(
        pb.score(pb.make_market(items, people), rules=rule, **told)[rule].profit
    )


def test_a_bid_above_its_own_items_range_voids_the_guard():
    market = pb.make_market(*jobs(0, 1024))
    scores = pb.score(market, rules=["guard:2:at-cost", "optimal"], values="cpu=1:9, ram=0.0001:0.001")
    assert "worth more than the U of 0.001" in scores["guard:2:at-cost"].guarantee.reason
    assert scores["optimal"].guarantee.holds is not False
    assert scores.to_dict()["item_values"] == {"cpu": [1, 9], "ram": [0.0001, 0.001]}


def test_each_item_needs_its_range_and_a_ratio_takes_only_one():
    with pytest.raises(pb.InputError, match="no range for the item 'ram'"):
        pb.score(pb.make_market(*jobs(0)), values={"cpu": (1, 9)})
    with pytest.raises(pb.InputError, match="one range"):
        pb.alpha("y^2", values="cpu=1:9")
