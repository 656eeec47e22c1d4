"""`table:FILE` against the rule that the table was written from."""

from pathlib import Path

import numpy as np
import pytest

import pricebench as pb

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(columns, cost, **setting):
    """The first release wrote the first three columns."""
    best = pb.alpha(cost, curve="curve.csv", **setting)
    rows = [",".join(line.split(",")[:columns]) for line in Path("curve.csv").read_text().splitlines()]
    Path("curve.csv").write_text("\n".join(rows))
    return best


def paid(seller, buyers):
    return [sale and sale.paid for sale in map(seller.serve, buyers)]


@pytest.mark.parametrize("columns", [3, 4])
@pytest.mark.parametrize("cost", ["y^2", pb.make_cost(supply=7), pb.tiers([4, 3], [1, 6])], ids=str)
def test_a_list_sells_as_its_rule_and_keeps_its_ratio(columns, cost):
    best = written(columns, cost, values=(2, 40), integral=True)
    buyers = np.repeat(np.linspace(2, 40, 20), 3).tolist()
    table = pb.load_seller(pb.seller("table:curve.csv", cost).to_dict())
    assert paid(table, buyers) == paid(pb.seller(best.rule, cost), buyers)
    certified = pb.certify("table:curve.csv", cost, values=(2, 40), integral=True)
    assert certified.alpha == pytest.approx(best.alpha, rel=1e-5)


@pytest.mark.parametrize("columns", [3, 4])
def test_a_curve_keeps_its_ratio_for_divisible_units_only(columns):
    best = written(columns, "y^2", values=(2, 100))
    assert pb.certify("table:curve.csv", "y^2", values=(2, 100)).alpha == pytest.approx(best.alpha, rel=1e-4)
    whole = pb.certify("table:curve.csv", "y^2", values=(2, 100), integral=True)
    assert (round(best.alpha, 2), round(whole.alpha, 2)) == (3.23, 8.62)


def test_an_endless_curve_keeps_its_markup_past_the_last_row():
    written(4, "y^2")
    seller = pb.seller("table:curve.csv", "y^2", lot=None)
    assert seller.quote({"item": 5000}) == pytest.approx(2 * 5000**2)


def test_past_its_last_row_a_table_stays_within_the_highest_marginal_cost():
    cost, told = "y+27*max(0,y-1)", {"values": (1, 32), "beta": 4, "integral": True}
    best = written(4, cost, **told)
    assert pb.certify("table:curve.csv", cost, **told).alpha == pytest.approx(best.alpha, rel=1e-5)


def test_a_table_of_two_columns_is_steps():
    Path("steps.csv").write_text("Sold;Price\n0;0,5\n2;4\n3;6,5\n")
    seller = pb.seller("table:steps.csv", "y^2/1.5")
    assert paid(seller, [99] * 6) == pytest.approx([0.5, 0.5, 4, 6.5, 6.5, 11 / 1.5])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sold,price\n1,2\n", "line 2: the first row must"),
        ("sold,price\n0,2\n5,3\n4,4\n", "line 4: the amount sold falls"),
        ("sold,price\n0,-2\n", "negative"),
        ("sold,price\n0,\n", "missing"),
        ("sold,price,lot\n0,2,1\n1,3,2\n", "line 3: the lot"),
        ("value\n3\n", "columns 'sold' and 'price'"),
        ("draw,price,limit\n0,1,2\n", "lottery"),
    ],
)
def test_a_faulty_table_is_refused_by_its_cause(text, cause):
    Path("bad.csv").write_text(text)
    with pytest.raises(pb.InputError, match=cause):
        pb.seller("table:bad.csv", "y^2")
