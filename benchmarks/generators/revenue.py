"""Markets for the revenue mechanisms: sized bids, the papers' own examples, and drivers' charging windows."""

import math
from collections import Counter
from itertools import combinations

import numpy as np
from numpy.random import Generator as Random

from pricebench.formulations.costs import FREE, Power
from pricebench.formulations.files.options import Columns, Source
from pricebench.formulations.files.parsing.dates import read_times
from pricebench.formulations.files.parsing.numerals import is_number, read_numbers
from pricebench.formulations.files.parsing.sources import text_of
from pricebench.formulations.files.tables.columns import column_names
from pricebench.formulations.files.tables.header import Layout, find_header
from pricebench.formulations.files.tables.windows import both, covering
from pricebench.formulations.markets import Buyer, BuyerType, LargeMarket, Market, make_market
from pricebench.formulations.markets.calendar import DAY, HOUR
from pricebench.formulations.support.errors import InputError

#: Every pair of vertices is tried, and half a million types take some seconds to make.
_MOST_VERTICES = 1000
_HOURS = 24
#: Hours may count on over days, but not for 10,000 years: such numbers are seconds from the epoch.
_LAST_HOUR = 1e8
#: Each column of a file of charges, and the role in a table of bids that means the same.
_ROLES = {"kwh": "size", "start_hour": "start", "end_hour": "end"}
#: A window's first slot, its number of slots, and its load.
Window = tuple[int, int, float]


def sized_bids(rng: Random, *, buyers: int = 200) -> Market:
    """All-or-nothing bids of sizes 1 to 10, for a supply of a third of their sum."""
    sizes = rng.integers(1, 11, buyers)
    values = np.round(sizes * rng.uniform(1, 10, buyers), 2)
    people = [Buyer.sized(size, value) for size, value in zip(sizes.tolist(), values.tolist(), strict=True)]
    return make_market({"item": FREE.with_supply(math.ceil(sizes.sum() / 3))}, people)


def constant_price_gap(*, buyers: int = 101) -> Market:
    """Chung et al., Theorem 3: one bidder who would fill the supply outbids each of the many who share it."""
    many = max(buyers - 1, 2)
    return make_market(
        {"item": FREE.with_supply(many)}, [*[Buyer.sized(1, 1)] * many, Buyer.sized(many, 1 + 1 / many)]
    )


def proportional_price_gap(*, d: int = 3) -> Market:
    """Theorem 6: under a square cost, the denser of two bidders is too large to serve."""
    size = 2 * d + 6
    return make_market(
        {"item": Power(1.0, 2.0)}, [Buyer.sized(1, d + 2), Buyer.sized(size, (d + 2) * size + 1)]
    )


def harmonic(*, buyers: int = 100) -> Market:
    """Chung et al., footnote 6: with the values 1, 1/2, 1/3, ... every price earns 1, and the welfare is about ln n."""
    return make_market(["item"], [Buyer.sized(1, 1 / rank) for rank in range(1, buyers + 1)])


def vertex_cover(rng: Random, *, items: int = 6, density: float = 0.5) -> LargeMarket:
    """Anshelevich, Kar and Sekar, Proposition 3.1, on a random graph with this `density` of edges.

    Each item is a vertex, with a buyer who pays 2. Each edge has n types of demand 2 − x, merged into one, who
    want either end. The best prices are about 1 on a least vertex cover, and 2 elsewhere.
    """
    if items > _MOST_VERTICES:
        raise InputError(f"vertex-cover has at most {_MOST_VERTICES:,} items")
    edges = [pair for pair in combinations(range(items), 2) if rng.random() < density]
    vertices = [BuyerType([vertex], 2) for vertex in range(items)]
    edge_types = [BuyerType(edge, f"2 - x/{items}", 2 * items) for edge in edges]
    return make_market([f"v{vertex}" for vertex in range(items)], [*vertices, *edge_types])


def charging_types(
    rng: Random,
    *,
    buyers: int = 200,
    items: int = 24,
    peak: float = 1.0,
    file: Source = "",
    columns: Columns = None,
) -> LargeMarket:
    """A type for each window in which drivers can charge, and a slot's cost that is the square of its load.

    Values are assumed: each type's fall evenly from `peak` to 0. The cost is scaled so that serving
    everyone in equal slots would reach a marginal cost of `peak`. A `file` with the `columns`
    `kwh,start_hour,end_hour` gives the windows and their loads; otherwise they are drawn.
    """
    is_drawn = isinstance(file, str) and not file
    windows = _drawn_windows(rng, buyers, items) if is_drawn else _read_windows(file, columns, items)
    if not (peak > 0 and windows):
        raise InputError("charging-types needs a peak value above 0, and some load")
    cost = Power(peak * items / (2 * sum(load for *_, load in windows)), 2.0)
    types = [
        BuyerType(sorted((first + k) % items for k in range(count)), f"{peak!r} - {peak!r}*x/{load!r}", load)
        for first, count, load in windows
    ]
    return make_market({f"slot-{slot}": cost for slot in range(items)}, types)


def _drawn_windows(rng: Random, buyers: int, slots: int) -> list[Window]:
    """Arrivals peak in the early afternoon. A stay lasts up to a quarter of the day, for a load of 1 to 20."""
    firsts = (rng.normal(0.6, 0.2, buyers) % 1 * slots).astype(int)
    counts = rng.integers(1, max(slots // 4, 1) + 1, buyers)
    loads = rng.integers(1, 21, buyers)
    return list(zip(firsts.tolist(), counts.tolist(), loads.tolist(), strict=True))


def _read_windows(file: Source, columns: Columns, slots: int) -> list[Window]:
    """Each stay has the slots that it touches, on a day that repeats. An end before the start is tomorrow's."""
    mapped = column_names(columns)
    mapped |= {role: mapped[same] for role, same in _ROLES.items() if same in mapped and role not in mapped}
    layout = Layout([list(_ROLES)], headings={role: [role, same] for role, same in _ROLES.items()})
    table = find_header(text_of(file, "the charges", [mapped.get("kwh", "kwh")]), layout, mapped).read()
    times = both(table["start_hour"], table["end_hour"])
    if is_number(times[0]):
        hours, dated = read_numbers(times), False
    else:
        microseconds, dated, _ = read_times(times)
        hours = (microseconds - microseconds.min() // DAY * DAY) / HOUR
    starts, ends = np.split(hours, 2)
    is_backward = ends < starts
    table["end_hour"].refuse(is_backward & (dated | (starts > _HOURS)), "the end {} is before its start")
    ends = np.where(is_backward, ends + _HOURS, ends)
    table["end_hour"].refuse(ends > _LAST_HOUR, "the end {} is too large to be an hour")
    firsts, counts = covering(starts * slots / _HOURS, ends * slots / _HOURS)
    loads: Counter[tuple[int, int]] = Counter()
    energies = read_numbers(table["kwh"])
    for first, count, load in zip(firsts.tolist(), counts.tolist(), energies.tolist(), strict=True):
        loads[(0, slots) if count >= slots else (first % slots, count)] += load
    return [(*window, float(f"{load:.12g}")) for window, load in sorted(loads.items()) if load]
