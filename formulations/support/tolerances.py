"""The tolerances that decide a verdict: whether a number is certified, and whether a guarantee holds."""

#: A guarantee of less than this share of the optimum is of no use to a seller, and any run would meet it.
NEGLIGIBLE_SHARE = 1e-3


def is_vacuous(promised: float, optimum: float) -> bool:
    """Whether a guarantee promises nothing, or next to nothing.

    >>> is_vacuous(-3.0, 100.0), is_vacuous(4e-9, 100.0), is_vacuous(25.0, 100.0)
    (True, True, False)
    """
    return not promised > NEGLIGIBLE_SHARE * max(optimum, 0.0)
