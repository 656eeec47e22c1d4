"""The offline optimum of a market."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pricebench.commands.inputs import FilePath, MarketLike, given_bids
from pricebench.formulations.costs.building import Curve
from pricebench.formulations.files.options import Columns, CostsLike, ItemColumns, Slot, Source, UnitCosts
from pricebench.formulations.support.arrays import allowing_underflow
from pricebench.formulations.support.errors import InputError
from pricebench.solvers.offline import Optimum, joint_cost, solve_market

if TYPE_CHECKING:
    from pricebench.formulations.programs.joint import Joint, Limits


@allowing_underflow
def solve(
    market: MarketLike,
    cost: CostsLike | None = None,
    *,
    joint: Joint | None = None,
    limits: Limits | None = None,
    integral: bool = False,
    solver: str = "auto",
    program: str | None = None,
    gap: float = 1e-6,
    time_limit: float | None = None,
    proof: FilePath | None = None,
    marginal: Curve | None = None,
    unit_cost: UnitCosts | None = None,
    cost_table: Source | None = None,
    supply: float | None = None,
    columns: Columns = None,
    item_columns: ItemColumns = None,
    items: Source | None = None,
    slot: Slot = None,
    problem: int | None = None,
    divisible: bool = False,
    resources: Source | None = None,
    flexible: bool = False,
) -> Optimum:
    """The most welfare that any allocation has, between a feasible allocation and feasible prices.

    Parameters
    ----------
    market : Market, path, frame, dict of columns, open file or list of values
        The bids.
    cost : formula, function, Cost, or dict of them by item
        The total cost f(y). It replaces the market's own.
    joint, limits : function, optional
        Of the CVXPY vector of amounts, in the order of `market.items`. `joint` gives a convex cost, which is
        added to the items' own, and `limits` gives a list of constraints.
    integral : bool
        Whether each bid must win whole or not at all.
    solver : str
        "auto", "native", "clarabel", "ecos" or "scs".
    program : {"primal", "dual"}, optional
        The CVXPY model to solve.
    gap : float
        The relative gap to certify. If it is not reached, the result is not `certified` and has both bounds.
    time_limit : float, optional
        Seconds, after which the bounds so far are given.
    proof : path, optional
        Write the market and the evidence for both bounds there, for `verify` to check.
    marginal, unit_cost, cost_table, supply : optional
        Other ways to give the cost; see `make_cost` and `read_cost_table`.
    columns, item_columns, items, slot, problem, divisible, resources, flexible : optional
        How to read the bids; see `read_market`.

    Returns
    -------
    Optimum

    Examples
    --------
    >>> import pricebench as pb
    >>> round(pb.solve([9, 6, 2], "y^2", integral=True).primal, 4)
    11.0
    """
    given = given_bids(market, locals())
    if proof is not None and (integral or joint is not None or limits is not None):
        what = "--integral" if integral else "a joint cost or limits"
        raise InputError(f"a proof does not cover {what}: that upper bound rests on a solver")
    if integral and flexible:
        raise InputError("flexible demand is served in parts, never whole: leave out --integral")
    optimum = solve_market(
        given,
        joint=joint_cost(given, joint, limits),
        integral=integral,
        solver=solver,
        program=program,
        gap=gap,
        time_limit=time_limit,
    )
    if proof is not None:
        from pricebench.solvers.proofs.optimum import write_optimum_proof

        write_optimum_proof(optimum, proof)
    return optimum
