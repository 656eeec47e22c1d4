import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pricebench.formulations.support.results import LowerBound, UpperBound, plain, shown


@given(
    st.floats(-1e300, 1e300), st.sampled_from([".7g", ".3g", "g", ".0f", ",.2f", ".2e", ">12.9g", ".4", ""])
)
def test_a_printed_bound_is_still_a_bound(number, spec):
    low, high = (float(format(kind(number), spec).replace(",", "")) for kind in (LowerBound, UpperBound))
    assert low <= number <= high
    assert float(format(number, spec).replace(",", "")) in (low, high)


@pytest.mark.parametrize(
    ("number", "low", "high"),
    [
        (5.6051702, "5.60517", "5.605171"),
        (0.1, "0.1", "0.1"),
        (4, "4", "4"),
        (-1 / 3, "-0.3333334", "-0.3333333"),
        (9.99999999, "9.999999", "10"),
        (math.inf, "∞", "∞"),
    ],
)
def test_a_table_rounds_bounds_outwards(number, low, high):
    assert (shown(LowerBound(number)), shown(UpperBound(number))) == (low, high)


def test_json_has_the_bound_unrounded():
    assert repr(plain([UpperBound(1 / 3), LowerBound(-math.inf)])) == repr([1 / 3, None])
