"""The buyers in a proof of an optimal ratio, read from the optimal prices. The checker works out what they force."""

from typing import Any

import numpy as np

from pricebench.formulations.support.arrays import Floats, floats
from pricebench.solvers.proofs.nodes import Nodes, curve_through
from pricebench.solvers.proofs.writing import rounded

#: The demand of a scarce last stage is chosen among so many.
_DEMANDS = 4000
#: So many halvings find the ratio that offers can force to about nine digits.
_HALVINGS = 32

#: About what a staircase forces, and its evidence.
Staircase = tuple[float, dict[str, Any]]


def adversary(nodes: Nodes, points: Floats, goes_on: bool, digits: int) -> tuple[dict[str, Any], Floats]:
    """The evidence, and the prices at which it needs f*."""
    item, values = nodes.item, nodes.values
    amounts, prices = points.T
    if item.lot is not None:
        top = [amounts[-1], prices[-1] if goes_on else values.high]
        offers = _offers_of_fares(nodes, amounts[-1]) if values.fares else np.r_[points, [top]]
        return {"offers": offers.tolist()}, offers[:, 1]
    if values.fares:
        _, stairs = max(_staircases_of_fares(nodes, amounts, prices), key=lambda pair: pair[0])
    else:
        rising = np.flatnonzero(np.diff(prices) > 0)
        virtual = rounded(item.paid.marginal((amounts[rising] + amounts[rising + 1]) / 2), digits)
        _, stairs = _cut_at_its_best(nodes, np.r_[prices[rising], prices[-1]], virtual)
    return {"staircase": stairs}, floats([*stairs["virtual"], stairs["values"][-1]])


@np.errstate(all="ignore")
def _staircases_of_fares(nodes: Nodes, amounts: Floats, prices: Floats) -> list[Staircase]:
    """One with a whole stage for each fare that sells, and one that ends with few buyers of each."""
    cost, values = nodes.item.paid, nodes.values
    fares = np.unique(values.least_buyer(np.r_[prices[:-1][np.diff(amounts) > 0], prices[-1], values.high]))
    limits = floats([amounts[prices <= fare].max() for fare in fares])
    virtual = cost.marginal(limits[:-1], left=True)
    found = [_cut_at_its_best(nodes, fares, virtual)]
    revenues = np.cumsum(fares * np.diff(limits, prepend=0))
    for k in range(1, len(fares)):
        refused, value, sold = fares[k - 1], fares[k], limits[k - 1]
        wanted = cost.amount([refused, value], least=True)
        room = max(wanted[1] - sold, 0) if np.isfinite(wanted[1]) else limits[k] - sold
        late = np.r_[np.linspace(0, room, _DEMANDS), wanted, cost.kinks(room)].clip(0, room)
        duals = np.clip(cost.marginal(late), refused, value)
        optima = cost.conjugate(duals) + (value - duals) * late
        worst = np.argmax(_ratios(nodes, optima, revenues[k - 1] + value * late - cost.value(sold + late)))
        worth = min(float(cost.marginal(sold + late[worst], left=True)), value)
        if worth > refused and (virtual[:k] < fares[:k]).all():
            stages, reply = np.r_[fares[:k], worth], cost.conjugate(worth) + (value - worth) * late[worst]
            forced = _forced(nodes, stages, virtual[:k], optima[worst], reply)[-1]
            found.append((forced, _evidence(stages, virtual[:k], [value, late[worst]])))
    return found


def _cut_at_its_best(nodes: Nodes, values: Floats, virtual: Floats) -> Staircase:
    count = int(np.argmax(np.r_[virtual >= values[:-1], True]))
    optima = nodes.item.paid.conjugate(values[: count + 1])
    forced = _forced(nodes, values[: count + 1], virtual[:count], optima, optima)
    last = int(np.argmax(forced))
    return forced[last], _evidence(values[: last + 1], virtual[:last], None)


@np.errstate(all="ignore")
def _forced(nodes: Nodes, values: Floats, virtual: Floats, optimum: Floats, reply: Floats) -> Floats:
    """The bound, were each stage the last, with this optimum and best reply in it."""
    stops = np.diff(values) / (values[1:] - virtual)
    chances = np.r_[1.0, np.cumprod(1 - stops)]
    means = (
        values[:-1] if nodes.values.fares else virtual - (values[:-1] - virtual) * np.log1p(-stops) / stops
    )
    expected = chances[:-1] * stops * nodes.item.paid.conjugate(np.array([means, virtual]))
    optima, replies = np.cumsum(np.c_[np.zeros(2), expected], axis=1)
    return _ratios(nodes, optima + chances * optimum, replies + chances * reply)


def _ratios(nodes: Nodes, optima: Floats, welfares: Floats) -> Floats:
    item = nodes.item
    return np.nan_to_num((optima + item.endowment) / (welfares + item.endowment + (item.beta or 0.0)))


def _evidence(values: Floats, virtual: Floats, scarce: list[float] | None) -> dict[str, Any]:
    return {"values": values.tolist(), "virtual": virtual.tolist(), "scarce": scarce}


def _offers_of_fares(nodes: Nodes, copies: float) -> Floats:
    """For each copy, the least fare that a seller must accept to keep a ratio: the highest that she cannot keep."""
    item, fares = nodes.item, floats(nodes.values.fares or ())
    fares = fares[: max(np.isfinite(item.paid.conjugate(fares)).sum(), 1)]
    optima = item.paid.conjugate(fares) + item.endowment
    rates = item.rate(np.arange(min(float(item.paid.amount(fares[-1], least=True)), 2 * copies + 1))).tolist()

    def offers(ratio: float) -> list[float] | None:
        held, made = item.endowment + (item.beta or 0.0), []
        for rate in [*rates, fares[-1]]:
            if (at := np.searchsorted(optima, ratio * held, side="right")) == len(fares):
                return None
            made.append(fares[at])
            held += fares[at] - rate
        return made

    low, high, best = 1.0, 2 * nodes.alpha, [fares[-1]]
    for _ in range(_HALVINGS):
        if (tried := offers((low + high) / 2)) is None:
            high = (low + high) / 2
        else:
            low, best = (low + high) / 2, tried
    return curve_through(np.arange(float(len(best))), floats([*best[:-1], fares[-1]]))
