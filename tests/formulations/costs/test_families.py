"""Every listed family of costs, and a class written as the manual says, works wherever a cost goes."""

import json
from dataclasses import dataclass

import numpy as np
import pytest

import pricebench as pb
from pricebench.formulations.costs.families import FAMILIES, cost_from_spec


@dataclass(frozen=True)
class Cubic(pb.Cost):
    scale: float = 1.0

    def _value(self, y):
        return self.scale * y**3

    def _marginal(self, y, left):
        return 3 * self.scale * y**2

    def _curvature(self, y):
        return 6 * self.scale * y


def cubic_that_says(spec):
    return type("Saying", (Cubic,), {"_spec": lambda self: spec})()


LISTED = {next(iter(family.example)): cost_from_spec(family.example) for family in FAMILIES}
every_cost = pytest.mark.parametrize("cost", [*LISTED.values(), Cubic()], ids=[*LISTED, "own class"])
BIDS = [30.0, 4.0, 12.0, 25.0, 7.0, 2.0]
GRID = np.linspace(0, 12, 120_001)


@pytest.mark.parametrize("cost", LISTED.values(), ids=LISTED)
def test_a_family_survives_a_file(cost):
    again = cost_from_spec(json.loads(json.dumps(cost.spec(), allow_nan=False)))
    assert again.value(GRID) == pytest.approx(cost.value(GRID), rel=1e-13)


@every_cost
def test_slopes_and_conjugate_follow_from_the_values(cost):
    values = cost.value(GRID)
    slopes = np.diff(values) / np.diff(GRID)
    assert np.all(cost.marginal(GRID[:-1]) <= slopes + 1e-7)
    assert np.all(cost.marginal(GRID[1:], left=True) >= slopes - 1e-7)
    for price in 0.7, 3.5, 11.0:
        assert cost.conjugate(price) == pytest.approx(np.max(price * GRID - values), abs=1e-7)


@every_cost
def test_whole_copies_are_sold_and_solved_as_by_hand(cost):
    ordered = np.cumsum([0, *sorted(BIDS, reverse=True)])
    optimum = np.max(ordered - cost.value(np.arange(len(ordered))))
    scores = pb.score(BIDS, cost=cost, rules=["at-cost"])
    assert scores.certified
    assert pb.solve(BIDS, cost=cost, integral=True).primal == pytest.approx(optimum)


@every_cost
@pytest.mark.filterwarnings("ignore::pricebench.Notice")
def test_a_ratio_has_close_bounds_and_its_seller_can_be_saved(cost, tmp_path):
    best = pb.alpha(cost, values=(4, 30))
    assert best.certified
    assert best.lower <= best.alpha <= best.upper < best.lower * 1.001
    seller = pb.seller("optimal", {"seat": cost}, values=(4, 30))
    seller.serve(30)
    seller.save(tmp_path / "seller.json")
    again = pb.load_seller(tmp_path / "seller.json", items={"seat": cost})
    assert [repr(again.serve(bid)) for bid in BIDS] == [repr(seller.serve(bid)) for bid in BIDS]


def test_a_class_has_the_asymptotic_ratio_of_its_formula():
    assert pb.alpha(Cubic(2.0)).alpha == pytest.approx(3**1.5, rel=1e-6)


def test_a_class_is_written_to_a_file_only_as_the_same_cost():
    assert cubic_that_says({"cost": "y^3"}).spec() == {"cost": "y^3"}
    for spec in {}, {"cubic": 1}, {"cost": "y^2"}:
        with pytest.raises(pb.InputError, match="no file can hold"):
            cubic_that_says(spec).spec()


@pytest.mark.parametrize(
    ("methods", "cause"),
    [
        ({"_marginal": lambda self, y, left: 2 * y**2}, "but gives the marginal cost"),
        ({"_value": lambda self, y: y**3 + 1}, "is 1 at 0"),
        (
            {"_value": lambda self, y: np.log1p(y), "_marginal": lambda self, y, left: 1 / (1 + y)},
            "not convex",
        ),
    ],
)
def test_a_class_whose_methods_are_no_cost_is_refused(methods, cause):
    with pytest.raises(pb.InputError, match=cause):
        pb.alpha(type("Faulty", (Cubic,), methods)(), values=(1, 9))
