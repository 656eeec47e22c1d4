"""The buyers in a proof of an optimal ratio, read from the optimal prices. The checker works out what they force."""

from typing import Any

import numpy as np

from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.arrays import Floats, floats
from pricebench.solvers.proofs.writing import rounded

#: The demand of a scarce last stage is chosen among so many.
_DEMANDS = 4000
#: So many halvings find the ratio that offers can force to about nine digits.
_HALVINGS = 32


def staircase_of_curve(item: ItemSetting, points: Floats, digits: int) -> dict[str, Any]:
    """Between two of the curve's prices, the virtual value is the marginal cost half way along."""
    amounts, prices = points.T
    rising = np.flatnonzero(np.diff(prices) > 0)
    virtual = rounded(item.paid.marginal((amounts[rising] + amounts[rising + 1]) / 2), digits)
    return _best_start(item, np.r_[prices[rising], prices[-1]], virtual)[1]


def staircase_of_fares(item: ItemSetting, points: Floats) -> dict[str, Any]:
    """A stage for each fare that sells. The last may have few buyers, if that forces more."""
    cost, values = item.paid, item.required_values("a proof")
    amounts, prices = points.T
    selling = np.flatnonzero(np.diff(amounts) > 0)
    fares = np.unique(np.r_[values.least_buyer(prices[selling]), values.least_buyer(prices[-1]), values.high])
    limits = floats([amounts[prices <= fare].max() for fare in fares])
    virtual = cost.marginal(limits[:-1], left=True)
    found = [_best_start(item, fares, virtual)]
    revenues = np.cumsum(fares * np.diff(limits, prepend=0))
    for k in range(1, len(fares)):
        wanted = cost.amount(fares[k - 1 : k + 1], least=True)
        room = min(max(wanted[1] - limits[k - 1], 0), cost.supply - limits[k - 1])
        late = np.r_[np.linspace(0, room, _DEMANDS), wanted, cost.kinks(room)].clip(0, room)
        optima = _late_optima(item, fares[k - 1], fares[k], late)
        profits = revenues[k - 1] + fares[k] * late - cost.value(limits[k - 1] + late)
        worst = int(np.argmax(_ratios(item, optima, profits)))
        worth = min(float(cost.marginal(limits[k - 1] + late[worst], left=True)), fares[k])
        if worth > fares[k - 1] and (virtual[:k] < fares[:k]).all():
            stages = np.r_[fares[:k], worth]
            best = cost.conjugate(worth) + (fares[k] - worth) * late[worst]
            ratio = _forced(item, stages, virtual[:k], optima[worst], best)[-1]
            found.append((ratio, _staircase(stages, virtual[:k], [fares[k], late[worst]])))
    return max(found, key=lambda pair: pair[0])[1]


def offers_of_fares(item: ItemSetting, points: Floats, alpha: float) -> Floats:
    """For each copy, the least fare that a seller must accept to keep a ratio: the highest that she cannot keep."""
    cost, fares = item.paid, floats(item.required_values("a proof").fares or ())
    fares = fares[np.isfinite(cost.conjugate(fares))] if np.isfinite(cost.conjugate(fares[0])) else fares[:1]
    optima = cost.conjugate(fares) + item.endowment
    rates = item.rate(
        np.arange(min(float(cost.amount(fares[-1], least=True)), 2 * points[-1, 0] + 1))
    ).tolist()

    def offers(ratio: float) -> list[float] | None:
        held, made = item.endowment + (item.beta or 0.0), []
        for rate in [*rates, fares[-1]]:
            if (at := np.searchsorted(optima, ratio * held, side="right")) == len(fares):
                return None
            made.append(fares[at])
            held += fares[at] - rate
        return made

    low, high, best = 1.0, 2 * alpha, [fares[-1]]
    for _ in range(_HALVINGS):
        if (tried := offers((low + high) / 2)) is None:
            high = (low + high) / 2
        else:
            low, best = (low + high) / 2, tried
    best = np.maximum.accumulate([*best[:-1], fares[-1]])
    changes = np.r_[True, best[2:] > best[:-2], True][: len(best)]
    return np.column_stack([np.arange(len(best)), best])[changes]


@np.errstate(all="ignore")
def _late_optima(item: ItemSetting, refused: float, value: float, late: Floats) -> Floats:
    duals = np.clip(item.paid.marginal(late), refused, value)
    return item.paid.conjugate(duals) + (value - duals) * late


@np.errstate(all="ignore")
def _ratios(item: ItemSetting, optima: Floats, welfares: Floats) -> Floats:
    return np.nan_to_num((optima + item.endowment) / (welfares + item.endowment + (item.beta or 0.0)))


def _best_start(item: ItemSetting, values: Floats, virtual: Floats) -> tuple[float, dict[str, Any]]:
    """The staircase up to the stage at which it forces most, and about what it forces."""
    count = int(np.argmax(np.r_[virtual >= values[:-1], True]))
    values, virtual = values[: count + 1], virtual[:count]
    optima = item.paid.conjugate(values)
    forced = _forced(item, values, virtual, optima, optima)
    last = int(np.argmax(forced))
    return forced[last], _staircase(values[: last + 1], virtual[:last], None)


@np.errstate(all="ignore")
def _forced(item: ItemSetting, values: Floats, virtual: Floats, optimum: Floats, reply: Floats) -> Floats:
    """The bound, were each stage the last, with this optimum and best reply in it."""
    conjugate = item.paid.conjugate
    stops = np.diff(values) / (values[1:] - virtual)
    chances = np.r_[1.0, np.cumprod(1 - stops)]
    fares = item.required_values("a proof").fares
    means = values[:-1] if fares else virtual - (values[:-1] - virtual) * np.log1p(-stops) / stops
    optima, replies = (np.r_[0.0, np.cumsum(chances[:-1] * stops * conjugate(at))] for at in (means, virtual))
    return _ratios(item, optima + chances * optimum, replies + chances * reply)


def _staircase(values: Floats, virtual: Floats, scarce: list[float] | None) -> dict[str, Any]:
    return {"values": values.tolist(), "virtual": virtual.tolist(), "scarce": scarce}
