"""Choose the method for a forecast, within the limits on size, and hold the prices that it finds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pricebench.formulations.markets.forecast import DemandForecast
from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.errors import NotApplicableError
from pricebench.solvers.dynamic.exact import ExactProgram
from pricebench.solvers.dynamic.grid import SalesGrid
from pricebench.solvers.dynamic.monopoly import MonopolyPrices
from pricebench.solvers.dynamic.replies import ItemTables
from pricebench.solvers.dynamic.split import SplitProgram, split_steps
from pricebench.solvers.offline import solve_market

#: Periods × copies. A table of prices then takes 240 MB, and a few are held at once.
MOST_PRICES = 30_000_000
#: Periods × copies × types, which take some minutes.
MOST_STEPS = 500_000_000
#: Items that buyers link are planned exactly up to so many periods × states × types, a few seconds' work.
_FEW_STEPS = 100_000_000
#: And up to so many states × bundles, of which several arrays are held.
_FEW_TRANSITIONS = 2_000_000
#: Where periods are alike, the split may still change so often, unless that gives it more than so many shares.
_STAGES, _MOST_SHARES = 20, 200_000
#: How far the corners are rounded off, as a share of the mean value, and the steps of L-BFGS with each.
_SCHEDULE = ((0.1, 30), (0.02, 30), (0.005, 30))
#: Rounds of best replies before the run, and when the tables are solved again during it.
_ROUNDS, _LATER_ROUNDS = 6, 2


@dataclass(frozen=True, eq=False)
class PricePlan:
    """`future` has V for each period and each state of the `grid`, and a last row of zeros.

    Either the `exact` program found it, or it is made of `tables` for single items, and a `split` proves a ceiling.
    """

    forecast: DemandForecast
    grid: SalesGrid
    future: Floats
    exact: ExactProgram | None = None
    monopoly: MonopolyPrices | None = None
    tables: ItemTables | None = None
    split: Floats | None = None

    def losses(self, period: int, sold: Ints, items: Ints, copies: Ints, pointers: Ints) -> Floats:
        """What each entry takes from the future, after the earlier entries of its bundle."""
        grid, later = self.grid, self.future[min(period + 1, len(self.future) - 1)]
        limits, before = grid.limits[items], sold[items]
        steps = grid.strides[items] * (np.minimum(before + copies, limits) - np.minimum(before, limits))
        blocks = grid.blocks[items]
        states = grid.states(sold)[blocks]
        for first, last in zip(pointers[:-1].tolist(), pointers[1:].tolist(), strict=True):
            for entry in range(first + 1, last):
                states[entry] += steps[first:entry] @ (blocks[first:entry] == blocks[entry])
        return np.maximum(later[states] - later[states + steps], 0)

    def posted(self, period: int, items: Ints | int, costs: Floats) -> Floats:
        """The prices of copies that cost so much, now and later."""
        if self.monopoly is None:
            return costs
        stage = self.forecast.stages[min(period, self.forecast.n_periods - 1)]
        return self.monopoly.posted(int(stage), items, costs)

    def next_prices(self, period: int, item: int) -> Floats:
        """The price of the item's next copy in each state of its block; infinite where none is planned."""
        grid = self.grid
        states = np.arange(*grid.starts[grid.blocks[item] : grid.blocks[item] + 2])
        costs = self._copy_costs[item][grid.copies(item)]
        later = self.future[period + 1]
        losses = later[states] - later[states + grid.strides[item] * np.isfinite(costs)]
        return self.posted(period, item, costs + losses.clip(min=0))

    def solved_again(self, period: int, sold: Ints) -> "PricePlan":
        """With tables made for what is really sold by this period. An exact plan is right in every state already."""
        if self.tables is None:
            return self
        totals = self.tables.program.claims.totals
        net = self.tables.improved(self.future - totals, _LATER_ROUNDS, period, sold)
        return replace(self, future=net + totals)

    def expectations(self) -> tuple[float, float]:
        """The welfare and the profit of an exact plan, with the buyers' true values."""
        assert self.exact is not None
        if self.monopoly is None:
            return self.exact.expectations(self.future, lambda _, prices: prices)
        program = ExactProgram(self.forecast, self.grid)
        move_items = self.forecast.market.bundles.indices[program.move_bids]
        items = move_items.repeat(np.diff(program.transitions.pointers))
        return program.expectations(self.future, lambda period, costs: self.posted(period, items, costs))

    @cached_property
    def _copy_costs(self) -> list[Floats]:
        market = self.forecast.market
        return [self.grid.step_costs(market, item, 1) for item in range(market.n_items)]


def plan_prices(forecast: DemandForecast, objective: str) -> PricePlan:
    """The same forecast always gets the same plan."""
    monopoly = MonopolyPrices(forecast) if objective == "profit" else None
    grid = SalesGrid.by_item(forecast)
    _require_within(forecast.n_periods * grid.sizes.sum(), MOST_PRICES, "periods × copies")
    joined = grid.joined(forecast)
    exact = ExactProgram(forecast if monopoly is None else monopoly.virtual, joined)
    if len(joined.sizes) == len(grid.sizes):
        _require_within(exact.steps, MOST_STEPS, "periods × copies × types")
    elif not _has_few_states(exact):
        return split_plan(forecast)
    return PricePlan(forecast, joined, exact.future(), exact, monopoly)


def split_plan(forecast: DemandForecast) -> PricePlan:
    """Lower the ceiling, and then improve the prices that come with it."""
    grid = SalesGrid.by_item(forecast)
    _require_within(split_steps(forecast, grid), MOST_STEPS, "periods × copies × types")
    forecast = forecast.in_stages(min(_STAGES, 1 + _MOST_SHARES // forecast.market.bundles.nnz))
    program = SplitProgram(forecast, grid)
    split = program.first_split(solve_market(forecast.expected_demand()).prices)
    for smoothing, iterations in _SCHEDULE:
        split = program.improved(split, smoothing, iterations)

    tables = ItemTables(program)
    best = tables.improved(program.net_future(split), _ROUNDS)
    return PricePlan(forecast, grid, best + program.claims.totals, tables=tables, split=split)


def _has_few_states(exact: ExactProgram) -> bool:
    sizes = exact.grid.sizes
    if sizes.max() > _FEW_TRANSITIONS or sizes[exact.move_blocks].sum() > _FEW_TRANSITIONS:
        return False
    return exact.steps <= _FEW_STEPS and (exact.forecast.n_periods + 1) * sizes.sum() <= MOST_PRICES


def _require_within(size: float, limit: int, what: str) -> None:
    if size > limit:
        raise NotApplicableError(
            f"this plan has {size:.3g} {what}, which is past the limit of {limit:.3g}: "
            "use fewer periods, a supply, or a larger unit for the amounts"
        )
