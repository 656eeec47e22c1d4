"""One use of each dependency, with a known answer. CI runs this on the lowest declared versions too."""

import datetime

import cvxpy as cp
import numpy as np
import openpyxl
import pytest

import pricebench as pb


@pytest.mark.parametrize("solver", ["native", "clarabel", "scs", "ecos"])
def test_each_solver_agrees_with_a_plain_model(solver):
    if solver == "ecos":
        pytest.importorskip("ecos")
    # Each bid wants two neighbouring items. So many of them make the native solver factor a sparse matrix.
    items = 600
    values = np.random.default_rng(0).uniform(1, 9, 3 * items)
    wanted = [(bid % items, (bid + 1) % items) for bid in range(len(values))]
    buyers = [
        pb.Buyer.bundles((list(map(str, pair)), value)) for pair, value in zip(wanted, values, strict=True)
    ]
    market = pb.make_market({str(item): "y^2" for item in range(items)}, buyers)
    shares = cp.Variable(len(values), bounds=[0, 1])
    welfare = values @ shares - cp.sum_squares(market.bundles.T @ shares)
    found = pb.solve(market, solver=solver)
    assert found.certified
    assert found.primal == pytest.approx(cp.Problem(cp.Maximize(welfare)).solve("CLARABEL"), rel=1e-5)


def test_highs_finds_a_whole_optimum():
    bids = {"value": [6, 5, 5], "size": [3, 2, 2]}
    assert pb.solve(bids, supply=4, integral=True).primal == 10


def test_sympy_and_mpmath_find_how_a_cost_grows():
    assert pb.alpha("y^2 * ln(1+y)").alpha == pytest.approx(4)


def test_a_workbooks_durations_are_read_as_durations(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["value", "start", "duration"])
    book.active.append([9, datetime.datetime(2026, 3, 1, 8), datetime.timedelta(hours=26)])
    book.save(tmp_path / "bids.xlsx")
    assert pb.read_market(tmp_path / "bids.xlsx", slot="1h").bundles.sum() == 26


def test_a_missing_argument_is_named(cli):
    result = cli("solve")
    assert result.exit_code == 2
    assert "Missing argument" in result.stderr


def test_a_figure_is_drawn(tmp_path):
    best = pb.alpha("y^2", values=(1, 100))
    best.plot(tmp_path / "ratio.svg")
    assert "<svg" in (tmp_path / "ratio.svg").read_text(encoding="utf-8")
