"""One offline page for a lecture. Every number on it is computed here; its script only draws."""

import html
from collections.abc import Mapping, Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader

from pricebench.benchmarks.explorer.scenes import AIMS, STOPS, Scene, scenes_for
from pricebench.formulations.costs import Cost, make_cost
from pricebench.formulations.markets.ranges import ValueRange

EXPONENTS = (1.5, 2, 2.5, 3, 4, 5)
TOPS = (3, 10, 30, 100, 1000)
# Tall enough for the sliders, both charts and the verdict, in a notebook of the usual width.
_FRAME_HEIGHT = 760


def lecture_page(cost: Cost | None = None, values: ValueRange | None = None) -> str:
    """The page for this cost, or else one with a slider for the powers y^1.5 to y^5."""
    if cost is not None:
        scenes = scenes_for(cost, values)
        first_range = len(scenes) - 1 if values else len(scenes) // 2
        return _page({html.escape(str(cost)): scenes}, first_cost=0, first_range=first_range)
    ranges = None if values else [ValueRange(1, top) for top in TOPS]
    powers = {f"y<sup>{e}</sup>": scenes_for(make_cost(f"y^{e}"), values, ranges) for e in EXPONENTS}
    return _page(
        powers, first_cost=EXPONENTS.index(2), first_range=len(TOPS) - 1 if values else TOPS.index(10)
    )


def _page(scenes: Mapping[str, Sequence[Scene]], first_cost: int, first_range: int) -> str:
    data = {"costs": list(scenes), "scenes": list(scenes.values()), "optimalAim": AIMS.index(1)}
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    return templates.get_template("page.html.j2").render(
        data=data,
        first_cost=first_cost,
        first_range=first_range,
        ranges=max(map(len, scenes.values())),
        aims=len(AIMS),
        stops=STOPS,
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
