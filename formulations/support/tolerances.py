"""The tolerances that decide a verdict: whether a number is certified, and whether a guarantee holds."""

#: Bounds this close, as a share of the upper one, count as exact. It is the default gap of `solve`.
EXACT = 1e-6
#: Amounts that differ by this share are equal: far above the rounding of sums, and far below a cent in a million.
TIE = 1e-10
#: Utilities this close, as a share of the bid, are a tie: 0.3 must be able to buy at 3 × 0.1.
BUYER_TIE = 1e-12
#: A sum of decimal amounts may pass its true total, or a supply, by this factor.
SUM_ROUNDING = 1 + 1e-12
#: Rounding may put the dual below a feasible welfare, by far less than this share of the buyers' values in it.
CROSSING = 1e-10
#: A run's welfare may pass a bound on the optimum by this share, which is the rounding of a sum of values.
WELFARE_ROUNDING = 1e-9
#: A run may miss its guarantee by this share, which is the rounding of sums and of the states' profits.
GUARANTEE_SLACK = 1e-8
#: A ratio's bounds may miss it by this share, which is rounding in sums of many terms.
RATIO_ROUNDING = 1e-7
#: A ratio is called optimal only if its lower bound is within this share of it. A finite staircase comes this close.
RATIO_GAP = 1e-4
#: A ratio whose estimated error is larger than this share is not worth quoting.
RATIO_ERROR = 1e-3
#: A revenue theorem's bound, or an auction's price, may be missed by this share, which is ten ties.
BOUND_SLACK = 1e-9
#: A buyer may miss her best choice by this share of her value. Dual prices are sums of many tied values.
ENVY_SLACK = 1e-8
#: The same in a large market, whose flows are found to about nine digits.
FLOW_SLACK = 1e-7
#: A guarantee of less than this share of the optimum is of no use to a seller, and any run would meet it.
NEGLIGIBLE_SHARE = 1e-3


def is_vacuous(promised: float, optimum: float) -> bool:
    """Whether a guarantee promises nothing, or next to nothing.

    >>> is_vacuous(-3.0, 100.0), is_vacuous(4e-9, 100.0), is_vacuous(25.0, 100.0)
    (True, True, False)
    """
    return not promised > NEGLIGIBLE_SHARE * max(optimum, 0.0)
