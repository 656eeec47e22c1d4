import math
import random

import numpy as np
import pytest

import pricebench as pb
from pricebench.formulations.expressions.evaluation import evaluate
from pricebench.formulations.expressions.parsing import parse_formula

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


@pytest.mark.parametrize(
    ("text", "at_three"),
    [
        *((text, 9) for text in ("y^2", "y**2", "y²", "x^2", "Y^2", "f(y) = y^2", "C(q)=q^2", "y·y")),
        ("2y", 6),
        ("2y^2 + 3(y+y)", 36),
        ("e^y - 1", math.e**3 - 1),
        ("e^y − 1", math.e**3 - 1),
        ("y*ln(1+y)", 3 * math.log(4)),
        ("1e-1y", 0.3),
    ],
)
def test_formulas_mean_what_they_say(text, at_three):
    assert pb.make_cost(text).value(3) == pytest.approx(at_three)


def test_a_fixed_cost_is_taken_off_with_a_notice():
    with pytest.warns(pb.Notice, match=r"f\(0\) = 5"):
        assert pb.make_cost("5 + y^2").value(3) == 9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sqrt(y)", "convex"),
        ("-y", "falls"),
        ("epx(y)", "did you mean exp"),
        ("y^2 + z", "no name 'z'"),
        ("0,5*y^2", "point"),
        ("y2", r"\^2"),
        ("9^9^9^9", "limit"),
        ("y^99999", "limit"),
        ("(" * 100 + "y" + ")" * 100, "limit"),
        ("y+" * 9999 + "y", "limit"),
        ("__import__('os').system('true')", "cannot"),
        ("y.real", "cannot"),
        ("", "empty"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_formula_gets_one_line(text, message):
    with pytest.raises(pb.InputError, match=message) as caught:
        pb.make_cost(text)
    assert "\n" not in str(caught.value)


def test_random_text_gives_a_cost_or_the_one_error():
    rng, outcomes = random.Random(0), set()
    pieces = [
        *"yyyy+++**-/^^()(),.=²e ",
        "2",
        "0",
        "1",
        "0.5",
        "999",
        "1e300",
        "exp(",
        "ln(",
        "sqrt(",
        "max(",
        "(1+y)",
        "y^2",
    ]
    for _ in range(1500):
        try:
            cost = pb.make_cost("".join(rng.choices(pieces, k=rng.randint(1, 7))))
            assert cost.value(0) == 0
            outcomes.add("made")
        except pb.InputError:
            outcomes.add("refused")
    assert outcomes == {"made", "refused"}


def test_terms_that_cancel_keep_their_digits():
    y = np.geomspace(1e-12, 1e-6, 500)
    exact = y**2 / (1 + np.sqrt(1 + y**2))
    assert evaluate(parse_formula("sqrt(1+y^2) - 1"), y) == pytest.approx(exact, rel=1e-12, abs=0)
