import numpy as np
import pytest
from support.browser import browser, open_page  # noqa: F401

import pricebench as pb
from pricebench.benchmarks.explorer import TARGETS, scenes_for
from pricebench.formulations.markets.ranges import ValueRange


def test_the_sliders_move_the_library_s_numbers(cli, tmp_path, open_page):  # noqa: F811
    assert cli("explore", "-o", tmp_path / "lecture.html").exit_code == 0
    page = open_page(tmp_path / "lecture.html")

    def shapes():
        return [page.inner_html(f"#{name}") for name in ("areas", "buyers")]

    assert float(page.inner_text("#quotient")) == pytest.approx(
        pb.alpha("y^2", values=(1, 10)).alpha, abs=0.01
    )
    for slider, position in ("cost", 3), ("top", 3), ("stop", 40), ("aim", 1):
        before = shapes()
        page.fill(f"#{slider}", str(position))
        assert all(new != old and "NaN" not in new for new, old in zip(shapes(), before, strict=True))
    best = pb.alpha("y^3", values=(1, 100)).alpha
    assert float(page.inner_text("#best")) == pytest.approx(best, abs=1e-3)
    assert float(page.inner_text("#quotient")) > best
    assert "Prices too low" in page.inner_text("#verdict")

    page.fill("#stop", "10")
    assert float(page.inner_text("#quotient")) < best
    assert "stopped too soon" in page.inner_text("#verdict")
    page.set_viewport_size({"width": 1280, "height": 720})
    assert page.evaluate("document.documentElement.scrollHeight") == 720
    assert "marginal cost" in page.text_content("#areas")

    for slider, position in ("cost", 0), ("top", 4):
        page.fill(f"#{slider}", str(position))
    for target in range(TARGETS.index(1), len(TARGETS)):
        page.fill("#aim", str(target))
        price, cost = (
            np.array([point.split(",") for point in page.get_attribute(line, "points").split()], float).T
            for line in ("polyline.price", "polyline.cost")
        )
        # On the screen, heights count downwards.
        x = np.linspace(price[0, 0] + 1, price[0, -1], 500)
        assert (np.interp(x, *price) <= np.interp(x, *cost) + 0.5).all()


def test_a_user_s_own_cost_is_shown(cli, tmp_path, open_page):  # noqa: F811
    assert cli("explore", "--supply", 10, "--values", "2:50", "-o", tmp_path / "own.html").exit_code == 0
    page = open_page(tmp_path / "own.html")
    assert float(page.inner_text("#best")) == pytest.approx(1 + np.log(25), abs=1e-3)
    assert "supply runs out" in page.inner_text("#verdict")
    assert "NaN" not in page.inner_html("main")


@pytest.mark.parametrize(
    ("cost", "values"),
    [
        ({"cost": "y^2"}, ValueRange(0, 10)),
        ({"marginal": "ln(1+y)"}, None),
        ({"cost": "exp(y)-1"}, None),
        ({"cost": "1e-9*y^3", "supply": 1e4}, None),
        ({"unit_cost": [2, 2, 5, 9]}, ValueRange(3, 40)),
    ],
    ids=str,
)
def test_the_optimal_curve_keeps_its_quotient_and_a_cheap_one_loses(cost, values):
    for scene in scenes_for(pb.make_cost(**cost), values):
        cheap, optimal = scene["curves"][0], scene["curves"][TARGETS.index(1)]
        assert np.divide(optimal["optima"], optimal["profits"]) == pytest.approx(scene["alpha"], rel=3e-4)
        assert cheap["optima"][-1] > scene["alpha"] * cheap["profits"][-1]


@pytest.mark.parametrize(("cost", "values"), [("y", None), ("y", (2, 9)), ("y^2", "1:inf")])
def test_a_cost_with_nothing_to_show_is_refused(tmp_path, cost, values):
    with pytest.raises(pb.InputError):
        pb.explore(tmp_path / "page.html", cost, values=values)
    assert not list(tmp_path.iterdir())
