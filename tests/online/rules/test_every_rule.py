"""What holds for every row of `RULES`. A new rule is tested by being listed."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import pricebench as pb
from pricebench.online.rules import RULES, make_rule, named_file

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
#: A parameter that cannot be left out is written like this.
EXAMPLES = {"S": "2", "RULE": "markup:3", "FORMULA": "2*y+1"}
#: A rule that names a file gets the first of these that it can read.
FILES = {
    "bids.csv": "item,value\n" + "".join(f"{'ab'[k % 2]},{2 + 7 * k % 19}\n" for k in range(30)),
    "prices.csv": "sold,price\n0,3\n2,8\n5,15\n",
}
ITEMS = {"a": pb.make_cost("y^2/2", supply=9), "b": pb.tiers([3, 4], [1, 5])}
TOLD = {"values": (2, 40), "buyers": 30}


@pytest.fixture(autouse=True)
def among_the_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.fixture(params=RULES)
def text(request, among_the_files):
    name, entry = request.param, RULES[request.param]
    if not entry.names_file:
        needed = [] if entry.has_default else entry.parameters.split(":")[1:]
        return ":".join([name, *map(EXAMPLES.get, needed)])
    return next(f"{name}:{file}" for file in FILES if reads(f"{name}:{file}"))


def reads(text):
    try:
        return make_rule(text)
    except pb.InputError:
        return None


def buyers(seed):
    values = np.random.default_rng(seed).uniform(2, 20, (30, 2)).tolist()
    return [
        pb.Buyer.bundles(({"a": 1, "b": 1}, a + b)) if k % 5 == 4 else pb.Buyer.unit_demand({"a": a, "b": b})
        for k, (a, b) in enumerate(values)
    ]


def scored(rule, people):
    return pb.score(pb.make_market(ITEMS, people), rules=rule, **TOLD).rules[0]


def payments(run):
    return dict(zip(run.ledger.arrivals.tolist(), run.ledger.payments.tolist(), strict=True))


def test_its_name_makes_it_again(text):
    name = make_rule(text).name
    assert name.partition(":")[0] == text.partition(":")[0]
    assert make_rule(name).record() == make_rule(text).record()


def test_a_suite_finds_its_file_under_any_wrapper(text):
    name, _, file = text.partition(":")
    expected = (f"guard:3:{name}:", file, "") if file in FILES else None
    assert named_file(f"guard:3:{text}") == expected


@pytest.mark.parametrize("wrapper", ["", "guard:1.5:"])
def test_it_sells_within_the_supply_and_keeps_what_it_promises(text, wrapper):
    score = scored(wrapper + text, buyers(0))
    assert 0 < score.share <= 1 + 1e-9
    assert (score.run.sold <= [9, 7]).all()
    assert score.guarantee.holds or (score.guarantee.holds is None and not wrapper)


def test_only_a_yardstick_sees_later_buyers(text):
    first, second = (payments(scored(text, buyers(0)[:15] + buyers(seed)[15:]).run) for seed in (1, 2))
    same = all(first.get(arrival) == second.get(arrival) for arrival in range(15))
    assert same != make_rule(text).sees_future


def test_a_saved_or_pickled_seller_makes_the_sales_of_score(text):
    if make_rule(text).sees_future:
        with pytest.raises(pb.NotApplicableError):
            pb.seller(text, ITEMS, **TOLD)
        return
    people, seller = buyers(3), pb.seller(text, ITEMS, **TOLD)
    expected, paid = payments(scored(text, people).run), {}
    for file in FILES:
        Path(file).unlink()
    for arrival, buyer in enumerate(people):
        if arrival % 10 == 7:
            seller = pickle.loads(pickle.dumps(pb.load_seller(seller.to_dict())))
        if sale := seller.serve(buyer):
            paid[arrival] = sale.paid
    assert paid == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("flag", "keyword"), [("uses_values", "values"), ("uses_buyers", "buyers")])
def test_it_needs_no_more_than_it_says(text, flag, keyword):
    rule = make_rule(text)
    if not (getattr(rule, flag) or rule.sees_future):
        assert pb.seller(text, ITEMS, **{**TOLD, keyword: None}).arrivals == 0


def test_the_manual_lists_it(text):
    assert f"`{text.partition(':')[0]}" in (Path(__file__).parents[3] / "docs/online.md").read_text("utf-8")


@pytest.mark.parametrize(
    "text", ["guard:x:mine.py:price", "guard:2:nothing", "table:", "optimal:2", "guard:2"]
)
def test_a_wrong_text_is_refused_without_opening_a_file(text):
    with pytest.raises(pb.InputError):
        named_file(text)
