"""Price rules, run on a market and measured against its optimum."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from pricebench.commands.inputs import MarketLike, given_bids
from pricebench.commands.rules import entrants
from pricebench.formulations.costs.building import Curve
from pricebench.formulations.files.options import Columns, CostsLike, ItemColumns, Slot, Source, UnitCosts
from pricebench.formulations.markets import Market
from pricebench.formulations.markets.ranges import ValuesLike
from pricebench.formulations.settings.market import SellingOptions
from pricebench.formulations.support.arrays import allowing_underflow
from pricebench.formulations.support.errors import NotApplicableError, notify
from pricebench.online.scoring.experiment import Experiment
from pricebench.online.scoring.scores import Scores
from pricebench.online.simulation.runs import in_copies, notify_of_guessed_amounts
from pricebench.solvers.offline import joint_cost, solve_market
from pricebench.solvers.ratio.problem import highest_marginal

if TYPE_CHECKING:
    from pricebench.formulations.programs.joint import Joint, Limits


@allowing_underflow
def score(
    market: MarketLike,
    cost: CostsLike | None = None,
    *,
    rules: Any = None,
    joint: Joint | None = None,
    limits: Limits | None = None,
    values: ValuesLike | None = None,
    beta: float | None = None,
    salvage: float = 0.0,
    buyers: int | None = None,
    order: str = "file",
    seed: int = 0,
    ties: str = "buy",
    solver: str = "auto",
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
    flexible: bool = False,
    resources: Source | None = None,
    amounts: str | None = None,
    cycle: Slot = None,
    objective: str = "welfare",
) -> Scores:
    """Sell to the buyers one at a time under each rule, and check each rule's guarantee on its run.

    Parameters
    ----------
    market : Market, path, frame, dict of columns, open file or list of values
        The bids.
    cost : formula, function, Cost, or dict of them by item
        The total cost f(y). It replaces the market's own.
    rules : rule, list of rules, or dict of rules by the names to show
        A rule is a name, a function of the amount sold, a class with `prices(sold)`, or the `rule` of a
        result of `alpha`. "all" is every built-in rule that applies. The default is the five usual ones.
        A rule that does not apply is left out, with its reason in `skipped`, unless none applies.
    joint, limits : function, optional
        A cost and constraints on all amounts together, in CVXPY; see `solve`. Then at-cost, scaled-index,
        resolve, hindsight and your own rules apply.
    values : (L, U), or a dict of them by item
        The range of values per unit that the seller is told. By default it is taken from the bids.
    beta : float
        The additive loss for each item that the rules may count on.
    salvage : float
        What each unsold unit of a supply is worth.
    buyers : int
        How many buyers a rule that learns is told to expect. By default, as many as there are.
    order : {"file", "ascending", "descending", "random"}
        How the buyers come.
    seed : int
        For the random order and for random rules.
    ties : {"buy", "skip"}
        What a buyer does at zero utility.
    solver : str
        What finds the optimum; see `solve`.
    marginal, unit_cost, cost_table, supply
        Other ways to give the cost; see `make_cost`.
    columns, item_columns, items, slot, problem, divisible, flexible, resources
        How to read the market; see `read_market`.
    amounts : {"whole", "any"}
        Whether the seller makes whole copies, or any amount. By default it is taken from the bids.
    cycle : number, str or timedelta
        With time slots: demand repeats after so long, such as "1d". The rules that learn go by it.
    objective : {"welfare", "profit"}
        What the rules are ranked by, and what `plan:FILE` plans for. Profit stands beside that of the
        best fixed prices in hindsight.

    Returns
    -------
    Scores
        A result for each rule, by its name.

    Examples
    --------
    >>> import pricebench as pb
    >>> market = pb.make_market({"seat": "y^2"}, [pb.Buyer.unit_demand({"seat": v}) for v in (1, 3, 9, 9)])
    >>> scores = pb.score(market, rules={"cheap": "at-cost", "dear": "markup:2"}, values=(1, 9))
    >>> scores["cheap"].welfare, scores["dear"].welfare
    (6.0, 8.0)
    """
    given = given_bids(market, locals())
    options = SellingOptions.of(locals())
    shared = joint_cost(given, joint, limits)
    make_experiment: Callable[[Market, SellingOptions], Experiment] = Experiment
    if shared is not None:
        from pricebench.online.joint import USUAL_JOINT_RULES, JointExperiment

        make_experiment, rules = partial(JointExperiment, joint=shared), rules or USUAL_JOINT_RULES
    elif all(highest_marginal(own) == 0 for own, _ in given.costs.groups):
        notify("every item is free and unlimited: give a cost, such as --cost 'y^2', or --supply K")
    # A rule may name a past market, which is read as this one is.
    labelled = entrants(
        rules, columns=columns, item_columns=item_columns, slot=slot, flexible=flexible, resources=resources
    )
    experiment = make_experiment(in_copies(given, amounts), options)
    if amounts is None:
        notify_of_guessed_amounts(given)
    optimum = solve_market(experiment.paid, joint=shared, solver=solver)
    scores, refusals = [], {}
    for label, rule in labelled:
        try:
            scores.append(experiment.score(rule, optimum.primal, label))
        except NotApplicableError as error:
            refusals[label or rule.name] = error
    if not scores:
        raise next(iter(refusals.values()))
    skipped = {name: str(error).rstrip(".") for name, error in refusals.items()}
    fixed = experiment.fixed_prices() if objective == "profit" else None
    return Scores(
        optimum, tuple(scores), experiment.values, order, seed, skipped, experiment.setting.endowment, fixed
    )
