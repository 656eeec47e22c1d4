"""One offline page for a lecture. Every number on it is computed here; its script only draws.

The page has a scene for each cost and range of values, and in each scene a price curve for each target ratio.
"""

import html
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader
from scipy.integrate import cumulative_trapezoid

from pricebench.formulations.costs import Cost, make_cost
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.support.arrays import ArrayLike, Floats
from pricebench.formulations.support.errors import InputError, PricebenchError
from pricebench.solvers.ratio.result import Ratio
from pricebench.solvers.ratio.solving import optimal_ratio

Scene = dict[str, Any]

#: The powers that are shown where the user gives no cost.
_EXPONENTS = (1.5, 2, 2.5, 3, 4, 5)
#: Each curve's target ratio, as a multiple of the optimal one.
TARGETS = (0.7, 0.8, 0.9, 0.95, 0.98, 1.0, 1.02, 1.05, 1.1, 1.2, 1.4, 1.7, 2.0)
#: The places where the adversary can stop.
_STOPS = 41
# How far the highest value lies above the least, where the user gives no range.
_WIDTHS = (3, 10, 30, 100, 1000)
# Just below the optimal α the curve dives into the marginal cost, so the optimal one's target is this much above.
_EPSILON = 1e-6
# Enough for a smooth line 480 pixels wide. More steps than this would not be seen as steps.
_POINTS = 81
# Payments are summed over so many amounts, which makes the three decimals of the quotient right.
_SUMMED = 2000
# Tall enough for the sliders, both charts and the verdict, in a notebook of the usual width.
_FRAME_HEIGHT = 760


def lecture_page(cost: Cost | None, values: ValueRange | None) -> str:
    """The page for this cost, or else one with a slider for the powers y^1.5 to y^5."""
    if cost is None:
        ranges = None if values else [ValueRange(1, top) for top in _WIDTHS]
        scenes = {f"y<sup>{e}</sup>": scenes_for(make_cost(f"y^{e}"), values, ranges) for e in _EXPONENTS}
        first_cost, first_range = _EXPONENTS.index(2), len(_WIDTHS) - 1 if values else _WIDTHS.index(10)
    else:
        own = scenes_for(cost, values)
        scenes = {html.escape(str(cost)): own}
        first_cost, first_range = 0, len(own) - 1 if values else len(own) // 2
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    return templates.get_template("page.html.j2").render(
        data={"costs": list(scenes), "scenes": list(scenes.values()), "optimalAim": TARGETS.index(1)},
        first_cost=first_cost,
        first_range=first_range,
        ranges=max(map(len, scenes.values())),
        aims=len(TARGETS),
        stops=_STOPS,
    )


# Before Python 3.12, only the system's own kind of path can be subclassed.
class PagePath(type(Path())):  # type: ignore[misc]
    """The path of a page. A notebook shows the page itself."""

    def _repr_html_(self) -> str | None:
        try:
            page = html.escape(self.read_text(encoding="utf-8"))
        except (OSError, UnicodeError):
            # A path made from this one, such as its folder, is no page.
            return None
        style = f"width: 100%; height: {_FRAME_HEIGHT}px; border: 0; background: white"
        return f'<div><iframe srcdoc="{page}" sandbox="allow-scripts" style="{style}"></iframe></div>'


def scenes_for(
    cost: Cost, values: ValueRange | None, ranges: Sequence[ValueRange] | None = None
) -> list[Scene]:
    """Scenes for ever wider ranges, which end with the user's own if there is one."""
    scenes = []
    failure: PricebenchError = InputError(
        f"{cost} has no range of values to show by itself: give --values L:U"
    )
    for each in ranges or (_ranges_up_to(values) if values else _natural_ranges(cost)):
        try:
            scenes.append(_scene(cost, each))
        except PricebenchError as error:
            if each == values:
                raise
            failure = error
    if not scenes:
        raise failure
    return scenes


def _ranges_up_to(values: ValueRange) -> list[ValueRange]:
    if not math.isfinite(values.high):
        raise InputError("the page needs a highest value: give --values L:U with a finite U")
    start = values.low or values.high / _WIDTHS[-1]
    tops = {_round(top) for top in np.geomspace(start, values.high, len(_WIDTHS) + 1)[1:-1]}
    return [ValueRange(values.low, top) for top in sorted(tops) if values.low < top < values.high] + [values]


def _natural_ranges(cost: Cost) -> list[ValueRange]:
    """Values that start a little above the first cost, and end where amounts are still fit to draw."""
    unit = cost.supply / 10 if math.isfinite(cost.supply) else 1.0
    first = float(cost.marginal(0.0))
    low = float(cost.marginal(unit))
    if low <= first:
        low = 2 * first or 1.0
    low = _round(low) if _round(low) > first else low
    if math.isfinite(cost.supply):
        # Selling out is part of the story, so the values go well past the dearest units.
        dear = float(cost.marginal(0.99 * cost.supply))
        return _ranges_up_to(ValueRange(low, _round(_WIDTHS[1] * max(dear, low))))
    tops = {_round(min(low * width, float(cost.marginal(unit * width)))) for width in _WIDTHS}
    return [ValueRange(low, top) for top in sorted(tops) if top > low]


def _round(number: float) -> float:
    return float(f"{number:.2g}")


def _scene(cost: Cost, values: ValueRange) -> Scene:
    ratio = optimal_ratio(cost, values)
    reach = float(cost.amount(values.high))
    if not 1 < ratio.alpha < math.inf:
        cause = ratio.reason or "selling at cost is optimal"
        raise InputError(
            f"no price curve to explore for {cost} on {values}, where α is {ratio.alpha:g}: {cause}"
        )
    if not math.isfinite(reach):
        raise InputError(
            f"a value of {values.high:g} is above every marginal cost: give --supply or a lower U"
        )
    # Denser near 0, where a power bends most, and on both sides of each step.
    steps = cost.kinks(reach)
    steps = steps if len(steps) <= _POINTS else steps[:0]
    amounts = np.sort(np.r_[reach * np.linspace(0, 1, _POINTS) ** 2, steps, steps * (1 + _EPSILON)])
    return {
        "alpha": ratio.alpha,
        "low": values.low,
        "top": values.high,
        "amounts": _short(amounts),
        "marginals": _short(np.r_[cost.marginal(0.0), cost.marginal(amounts[1:], left=True)]),
        "curves": [_curve(ratio, values, target, amounts) for target in TARGETS],
    }


def _curve(ratio: Ratio, values: ValueRange, target: float, drawn: Floats) -> dict[str, Any]:
    """Where the adversary can stop, from the end of the flat start. After the last stop come the top values.

    `between` has the prices at the amounts where the marginal cost is `drawn`, so that the two lines never cross.
    """
    cost = ratio.cost
    alpha = max(target * ratio.alpha * (1 + _EPSILON), 1.0)
    amounts, prices = ratio.trial(alpha)
    flat_end = amounts[prices <= values.low].max(initial=0.0)
    sold = np.linspace(flat_end or amounts[-1] / _STOPS, amounts[-1], _STOPS)
    grid = np.unique(np.r_[amounts, sold, np.linspace(0, sold[-1], _SUMMED)])
    payments = cumulative_trapezoid(_prices_at(grid, amounts, prices, cost), grid, initial=0)
    posted = _prices_at(sold, amounts, prices, cost)
    late_values = np.r_[posted[:-1], values.high]
    columns = {
        "sold": sold,
        "prices": posted,
        "between": _prices_at(drawn[drawn < sold[-1]], amounts, prices, cost),
        "profits": np.interp(sold, grid, payments) - cost.value(sold),
        "lateValues": late_values,
        "wanted": cost.amount(late_values),
        "optima": cost.conjugate(late_values),
    }
    facts = {"alpha": alpha, "reaches": target >= 1, "soldOut": bool(sold[-1] >= cost.supply * (1 - 1e-3))}
    return facts | {name: _short(column) for name, column in columns.items()}


def _prices_at(sold: Floats, amounts: Floats, prices: Floats, cost: Cost) -> Floats:
    """Fill in a curve between its points. Within a tier of the cost, the margin grows exponentially."""
    after = np.clip(np.searchsorted(amounts, sold), 1, len(amounts) - 1)
    start, end = amounts[after - 1], amounts[after]
    rate = cost.marginal((start + end) / 2)
    first, last = prices[after - 1] - rate, prices[after] - rate
    with np.errstate(all="ignore"):
        curved = rate + first * (last / first) ** ((sold - start) / (end - start))
    in_tier = (cost.marginal(start) == rate) & (first > 0) & (last > 0) & (end > start)
    return np.where(in_tier, curved, np.interp(sold, amounts, prices))


def _short(numbers: ArrayLike) -> list[float]:
    return [float(f"{number:.5g}") for number in np.ravel(numbers)]
