"""Huang and Kim's Table 1, recomputed."""

from collections.abc import Sequence

from pricebench.formulations.support.arrays import allowing_underflow
from pricebench.online.adversaries.table1 import Table1, recompute


@allowing_underflow
def table1(degrees: Sequence[int] = (2, 3, 5)) -> Table1:
    """Recompute Huang and Kim's Table 1: the published bounds, their rules' exact ratios, and the optimum.

    Parameters
    ----------
    degrees : sequence of int
        The table has a row for each degree d, in which the k-th copy costs k^d.

    Returns
    -------
    Table1
        Its `rows` hold one cost each.

    Examples
    --------
    >>> import pricebench as pb
    >>> [(row.unit_cost, round(row.optimal, 3)) for row in pb.table1([2]).rows]
    [('k', 4.0), ('k^2', 5.196), ('ln(1+k)', 2.718)]
    """
    return recompute(degrees)
