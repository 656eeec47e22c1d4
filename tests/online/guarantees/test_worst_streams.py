"""Small markets, worked out by hand, on which a guarantee that claimed any more would be false."""

import pytest

import pricebench as pb

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
ONE_COPY = pb.make_cost(supply=1)


def scored(costs, bids, rule, **options):
    market = pb.make_market(costs, map(pb.Buyer.unit_demand, bids))
    return pb.score(market, rules=rule, **options).rules[0]


def test_each_of_like_items_adds_its_loss():
    # Each item sells its copy for 1 and turns away 9, so 3 = 27/α − 3β at β = 0.5.
    bids = [{item: value} for value in (1, 9) for item in "abc"]
    score = scored(dict.fromkeys("abc", ONE_COPY), bids, "price:1", values=(1, 9), beta=0.5)
    assert (score.welfare, score.guarantee.alpha, score.guarantee.beta) == (3, 6, 1.5)


def test_each_of_like_items_adds_the_loss_of_a_theorem():
    one, three = (
        scored(dict.fromkeys(items, "y^2"), [{"a": 9}], "twice-the-index", values=(1, 9)).theorems[0]
        for items in ("a", "abc")
    )
    assert three.beta == pytest.approx(3 * one.beta)
    assert one.beta > 0


def test_a_buyer_who_chooses_can_take_what_the_next_one_needs():
    score = scored(dict.fromkeys("ab", ONE_COPY), [{"a": 1, "b": 1}, {"a": 1}], "price:1", values=(1, 1))
    assert (score.ratio, score.guarantee.alpha, score.guarantee.beta) == pytest.approx((2, 2, 0))
    alone = pb.certify("price:1", ONE_COPY, values=(1, 1), integral=True)
    assert (alone.alpha, alone.matching_alpha) == (1, 2)


@pytest.mark.parametrize("bid", [{"a": 1}, {"a": 1, "b": 1}])
def test_nothing_is_promised_of_buyers_who_leave_at_a_tie(bid):
    score = scored(dict.fromkeys("ab", ONE_COPY), [bid], "price:1", values=(1, 1), ties="skip")
    assert score.welfare == 0
    assert score.guarantee.vacuous


@pytest.mark.parametrize("values", [(1, 2), {"a": (1, 2)}, {1, 50}])
def test_a_bid_that_the_seller_did_not_expect_is_covered(values):
    # The second copy costs 50, so two buyers of value 49 are turned away.
    bids = [{"a": value} for value in (1, 49, 49)]
    score = scored({"a": pb.make_cost(supply=2)}, bids, "price:1+49*y", values=values)
    assert score.ratio == pytest.approx(98)
    assert score.guarantee.alpha >= 98


def test_a_lottery_promises_at_most_half():
    options = {"costs": {"a": ONE_COPY}, "bids": [{"a": 1}], "values": (1, 1.5)}
    assert scored(rule="price:1", **options).guarantee.alpha == 1.5
    assert scored(rule="profit-lottery:price:1", **options).guarantee.alpha == 2


@pytest.mark.parametrize(("second", "is_weakened"), [("b", False), ("a", True)])
def test_the_size_of_divisible_bids_counts_only_if_they_share_an_item(second, is_weakened):
    buyers = [pb.Buyer.bundles(({"a": 4}, 4 * rate), ({second: 3}, 3 * rate)) for rate in (2, 4, 8)]
    market = pb.make_market(dict.fromkeys("ab", "y^2/2"), buyers, divisible=True)
    guarantee = pb.score(market, rules="markup:2", values=(2, 8), beta=1).rules[0].guarantee
    assert (guarantee.note is not None) == is_weakened
