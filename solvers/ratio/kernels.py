"""The staircase on a tiered cost, followed exactly.

Tier i runs from `knots[i]` to `knots[i+1]` at the marginal cost `rates[i]`. The highest safe price is linear
in the profit between the points (`profits[j]`, `prices[j]`), and `prices[0]` below them. So while the tier and
the stretch j stay the same, the margin (price less rate) is an exponential in the amount sold.

A kernel writes rows (amount, price, rate, j) to `path` as far as it has room, two for each step.
"""

import math

from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.compiling import compiled

#: Within a step the margin changes by at most e to this power, so that its two rows fix the curve.
_LONGEST_STEP = 5.0
#: A margin below this share of the price is rounding.
_NO_MARGIN = 1e-14


@compiled(error_model="numpy")
def _write(path: Floats, row: int, amount: float, price: float, rate: float, stretch: int) -> None:
    if row < len(path):
        path[row, 0], path[row, 1], path[row, 2], path[row, 3] = amount, price, rate, stretch


@compiled(error_model="numpy", by_number=True)
def backward(
    knots: Floats,
    rates: Floats,
    profits: Floats,
    prices: Floats,
    amount: float,
    stop: float,
    lot: float,
    path: Floats,
) -> tuple[float, int]:
    """The least profit at the amount `stop` from which the last profit is reached at `amount`; and the rows.

    With a `lot` above 0 the margin grows copy by copy, which is a little slower than the divisible curve.
    """
    i, j, row = len(rates) - 1, len(prices) - 2, 0
    profit, price = profits[-1], prices[-1]
    posted, stretch = price, j
    while amount > stop:
        while knots[i] >= amount:
            i -= 1
        while j >= 0 and profit <= profits[j]:
            price = prices[j]
            j -= 1
        rate, start = rates[i], max(knots[i], stop)
        margin, width = price - rate, amount - start
        # Where the safe price would sell at a loss, the price above it stands and no profit is counted.
        selling = margin > _NO_MARGIN * price
        if selling:
            posted, stretch = price, j
        if len(path):
            _write(path, row, amount, posted, rate, stretch)
        if selling and (j < 0 or prices[j] >= price):
            if j >= 0 and margin * width >= profit - profits[j]:
                start = max(amount - (profit - profits[j]) / margin, start)
                profit = profits[j]
            else:
                profit -= margin * width
        elif selling:
            slope = (prices[j + 1] - prices[j]) / (profits[j + 1] - profits[j])
            pace = math.log1p(slope * lot) / lot if lot > 0 else slope
            if pace * width > _LONGEST_STEP:
                width = _LONGEST_STEP / pace
                start = amount - width
            price = min(rate + margin * math.exp(-pace * width), price)
            if price <= prices[j]:
                if prices[j] > rate:
                    start = max(amount - math.log(margin / (prices[j] - rate)) / pace, start)
                price = prices[j]
            profit = profits[j] + (price - prices[j]) / slope
            posted = price
        amount = start
        if len(path):
            _write(path, row + 1, amount, posted, rate, stretch)
        row += 2
    return profit, row


@compiled(error_model="numpy", by_number=True)
def backward_by_copies(
    knots: Floats, rates: Floats, profits: Floats, prices: Floats, profit: float, lot: float, listed: Floats
) -> float:
    """The least profit before the first copy from which `profit` is reached after the last that is `listed`.

    Each copy's price is written to that list.
    """
    i, j = len(rates) - 1, len(prices) - 2
    for copy in range(len(listed) - 1, -1, -1):
        while knots[i] > (copy + 0.5) * lot:
            i -= 1
        while j >= 0 and profits[j] + lot * (prices[j] - rates[i]) >= profit:
            j -= 1
        if j < 0:
            listed[copy] = prices[0]
            profit -= lot * (prices[0] - rates[i])
            continue
        short = profit - profits[j] - lot * (prices[j] - rates[i])
        gain, rise = profits[j + 1] - profits[j], prices[j + 1] - prices[j]
        share = min(short / (gain + lot * rise), 1.0) if gain > 0 else 1.0
        listed[copy] = prices[j] + share * rise if share < 1 else prices[j + 1]
        profit = profits[j] + share * gain
    return profit


@compiled(error_model="numpy", by_number=True)
def forward(
    knots: Floats, rates: Floats, profits: Floats, prices: Floats, amount: float, profit: float, path: Floats
) -> tuple[float, float, int]:
    """Post the highest safe price until the last profit is made, the margin is gone or the tiers end.

    Returns the amount, the profit and the number of rows.
    """
    i, j, row = 0, -1, 0
    while amount < knots[-1] and profit < profits[-1]:
        while knots[i + 1] <= amount:
            i += 1
        while profits[j + 1] <= profit:
            j += 1
        slope = 0.0 if j < 0 else (prices[j + 1] - prices[j]) / (profits[j + 1] - profits[j])
        price = prices[0] if j < 0 else prices[j] + slope * (profit - profits[j])
        margin, room = price - rates[i], profits[j + 1] - profit
        if margin <= 0:
            break
        if len(path):
            _write(path, row, amount, price, rates[i], j)
        width = math.log1p(slope * room / margin) / slope if slope > 0 else room / margin
        if amount + width <= knots[i + 1]:
            amount, price, profit = amount + width, prices[j + 1], profits[j + 1]
        else:
            width = knots[i + 1] - amount
            gain = margin * math.expm1(slope * width) / slope if slope > 0 else margin * width
            amount, price, profit = knots[i + 1], price + slope * gain, profit + gain
        if len(path):
            _write(path, row + 1, amount, price, rates[i], j)
        row += 2
    return amount, profit, row
