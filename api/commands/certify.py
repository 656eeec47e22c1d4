"""The worst case of a price rule."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pricebench.commands.inputs import FilePath, given_cost, promise
from pricebench.formulations.costs.building import Curve
from pricebench.formulations.files.options import Columns, CostLike, Source, UnitCosts
from pricebench.formulations.files.writing import write_market
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.arrays import allowing_underflow
from pricebench.formulations.support.errors import InputError, notify
from pricebench.formulations.support.output import write_table
from pricebench.online.adversaries.proving import write_table_proof
from pricebench.online.adversaries.rule_ratio import RuleRatio, certify_rule
from pricebench.online.adversaries.searched_ratio import AttackedRatio, attack_rule
from pricebench.online.rules import make_rule
from pricebench.online.rules.table import PriceTable
from pricebench.solvers.proofs.writing import not_covered


@allowing_underflow
def certify(
    rule: Any,
    cost: CostLike | None = None,
    *,
    values: str | Sequence[float] | None = None,
    beta: float | None = None,
    salvage: float | None = None,
    integral: bool = False,
    buyers: int | None = None,
    seed: int = 0,
    worst_case: FilePath | None = None,
    curve: FilePath | None = None,
    proof: FilePath | None = None,
    proof_gap: float = 1e-4,
    marginal: Curve | None = None,
    unit_cost: UnitCosts | None = None,
    cost_table: Source | None = None,
    supply: float | None = None,
    columns: Columns = None,
) -> RuleRatio | AttackedRatio:
    """The least α for which this rule has W ≥ OPT/α − β on one item, whatever buyers come.

    A rule with a fixed price for each amount sold gets its exact ratio. A rule with state or coins is
    attacked by adversaries, which gives a lower bound, beside its guarantee if it has one.

    Parameters
    ----------
    rule : str, function, class, or the `rule` of a result of `alpha`
        A name, `price:FORMULA`, `file.py:name`, a function of the amount sold, or a class with `prices(sold)`.
    cost : formula, function or Cost
        The total cost f(y). Without one, a rule from `alpha` is certified in its own setting.
    values : (L, U)
        The range of values per unit. With neither this nor `beta`, the ratio is the asymptotic one.
    beta : float
        The additive loss. With a range it is 0 by default, or that of the rule's own guarantee.
    salvage : float
        What an unsold unit is worth: by default 0, or what a rule from `alpha` was made for.
    integral : bool
        Whether the item is sold in whole copies.
    buyers, seed : int
        For an attack: the length of each stream, and the seed of a random rule.
    worst_case : path
        Where to write the market that forces the ratio.
    curve : path
        Where to write α over β, for a rule with fixed prices.
    proof : path
        Where to write a proof that `verify` checks, for a `table:FILE` on a range of values.
    proof_gap : float
        The most by which the proof's two bounds may differ.
    marginal, unit_cost, cost_table, supply, columns
        Other ways to give the cost; see `make_cost`.

    Returns
    -------
    RuleRatio or AttackedRatio
        Both have `alpha`, `lower`, `upper` and `worst_case`.

    Examples
    --------
    >>> import pricebench as pb
    >>> round(pb.certify("scaled-index:3", "y^2").alpha, 6)
    4.5
    >>> guarded = pb.certify("guard:2:at-cost", "y^2", values=(0, 40), beta=0.5, integral=True)
    >>> round(guarded.lower, 3), round(guarded.upper, 3)
    (7.482, 7.482)
    """
    arguments = locals()
    made = make_rule(rule)
    told, loss = promise(values, beta)
    lot = 1.0 if integral else None
    own = made.made_for
    if own is not None and all(way is None for way in (cost, marginal, unit_cost, cost_table, supply)):
        loss = own.beta if loss is None else loss
        setting = ItemSetting(own.cost, lot or own.lot, told or own.values, loss)
    else:
        setting = ItemSetting(given_cost(arguments), lot, told, loss)
    if salvage is None:
        salvage = 0.0 if own is None else own.salvage
    setting = setting.salvaged(salvage)
    if proof is not None and not isinstance(made, PriceTable):
        raise not_covered(f"the rule {made.name}", "list its prices in a file, and certify table:FILE")
    ratio: RuleRatio | AttackedRatio
    if made.fixed is not None:
        ratio = certify_rule(made.fixed, setting)
        if curve is not None:
            write_table(curve, ratio.trade_off._fields, np.column_stack(ratio.trade_off).tolist())
        if proof is not None and isinstance(made, PriceTable):
            write_table_proof(made, ratio, proof, proof_gap)
    elif curve is not None:
        raise InputError(
            f"{made.name} has no fixed price for each amount sold, so no α–β curve: leave out --curve"
        )
    else:
        ratio = attack_rule(made, setting, buyers, seed)
    if worst_case is not None:
        write_market(ratio.worst_case, worst_case)
        if made.uses_values and ratio.setting.values is None:
            notify(
                f"`score` gives {made.name} the range of the bids, and so other prices: give --values here"
            )
    return ratio
