"""Markets for the revenue mechanisms: sized bids, and the papers' own examples."""

import math
from itertools import combinations

import numpy as np
from numpy.random import Generator as Random

from pricebench.formulations.costs import FREE, Power
from pricebench.formulations.markets import Buyer, BuyerType, LargeMarket, Market, make_market
from pricebench.formulations.support.errors import InputError

#: Every pair of vertices is tried, and half a million types take some seconds to make.
_MOST_VERTICES = 1000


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
    crowds = [BuyerType(edge, f"2 - x/{items}", 2 * items) for edge in edges]
    return make_market([f"v{vertex}" for vertex in range(items)], [*vertices, *crowds])
