"""An optimal competitive ratio, with the rule that reaches it and the buyers who force it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricebench.formulations.costs import Cost
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.formulations.support.arrays import Floats
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.results import (
    LowerBound,
    Result,
    Rows,
    Summary,
    Table,
    UpperBound,
    shortened,
)
from pricebench.formulations.support.tolerances import (
    EXACT,
    RATIO_ERROR,
    RATIO_GAP,
    RATIO_ROUNDING,
    is_vacuous,
)
from pricebench.solvers.ratio.adversary import Adversary
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.growth import best_scale, growth_index
from pricebench.solvers.ratio.random_prices import RandomPrices
from pricebench.solvers.ratio.setting import RatioSetting
from pricebench.solvers.ratio.settings import setting_options
from pricebench.solvers.ratio.settings.divisible import Divisible, Frontier
from pricebench.solvers.ratio.shooting import trial


@dataclass(frozen=True, repr=False, eq=False)
class Ratio(Result):
    """`rule` has W ≥ OPT/α − β for this `alpha`. If the result is `tight`, no mechanism has it for a smaller one.

    Attributes
    ----------
    alpha : float
        The ratio, also given by `float(ratio)`. If it is infinite there is a `reason` and no rule.
        Under a prediction it is the robustness that was asked for.
    lower, upper : float or None
        What buyers can force on every seller, and the exact ratio of `rule`. Neither relies on the solver.
    error : float or None
        An estimate of the relative error of `alpha`, or of `consistency`.
    consistency, consistency_lower, consistency_upper : float or None
        The best ratio where the prediction is right, and its two bounds.
    convex_lower, convex_upper : float or None
        The bounds from the convex program, if it was run.
    index, scale : float or None
        The growth index γ and the λ of the best price f′(λy), for the asymptotic ratio.
    setting : RatioSetting
        The question that was asked.
    """

    drawing = "ratio"

    _problem: Divisible
    alpha: float
    method: str
    rule: PriceCurve | RandomPrices | None = None
    reason: str | None = None
    lower: float | None = None
    upper: float | None = None
    error: float | None = None
    consistency: float | None = None
    consistency_lower: float | None = None
    consistency_upper: float | None = None
    convex_lower: float | None = None
    convex_upper: float | None = None
    _buyers: Adversary | None = None

    @property
    def setting(self) -> RatioSetting:
        return self._problem.setting

    @property
    def notion(self) -> str:
        return self._problem.notion

    @property
    def cost(self) -> Cost:
        return self.setting.cost

    @property
    def values(self) -> ValueRange | None:
        return self.setting.values

    @property
    def beta(self) -> float | None:
        return None if self.notion == "asymptotic" else self._problem.beta

    @property
    def index(self) -> float | None:
        return None if self.scale is None or math.isinf(index := growth_index(self.cost)) else index

    @property
    def scale(self) -> float | None:
        grows = self.notion == "asymptotic" and self.rule is not None and self.cost.supply > 0
        return best_scale(growth_index(self.cost)) if grows else None

    def __float__(self) -> float:
        return float(self.alpha)

    @property
    @np.errstate(all="ignore")
    def adversary(self) -> Adversary | None:
        """The staircase of buyers. None where the ratio is 1, infinite, or reached only in the limit."""
        return self._buyers or (None if self.rule is None else self._problem.adversary)

    @cached_property
    @np.errstate(all="ignore")
    def frontier(self) -> Frontier | None:
        """The whole curve between robustness and consistency. None without a prediction."""
        return self._problem.frontier()

    @property
    def booking_limits(self) -> dict[float, float] | None:
        """For fares or few prices: each price stays open until so much is sold in all."""
        setting = self.setting
        curve = self.rule.mean_curve if isinstance(self.rule, RandomPrices) else self.rule
        if curve is None or not self._problem.stepped:
            return None
        prices = np.array(setting.fares or np.unique(np.r_[curve.path[:, 1], curve.top]))
        limits = np.where(prices >= curve.top, curve.end, curve.sold_at(prices))
        return dict(zip(prices.tolist(), limits.tolist(), strict=True))

    @np.errstate(all="ignore")
    def trial(self, alpha: float) -> tuple[Floats, Floats]:
        """Amounts and prices along the curve for another α. Below the optimum it stops short of U."""
        if self.notion != "bounded" or not (1 < self.alpha < math.inf and 1 <= alpha < math.inf):
            raise InputError("a trial curve needs a finite bounded ratio above 1, and an α of at least 1")
        if self._problem.stepped or self.setting.prices or self.setting.predicted:
            raise InputError("there is no trial curve for fares, a prediction or few prices")
        return trial(self._problem, alpha)

    @property
    def certified(self) -> bool:
        """Whether the bounds enclose the answer, and the rule reaches it. A formula's answer has no bounds."""
        answer, lower, upper = self._answer
        error = self.error or 0.0
        if not error < RATIO_ERROR or math.isnan(answer):
            return False
        if self.notion == "asymptotic" or math.isinf(answer):
            return True
        slack = 1 + RATIO_ROUNDING + error
        lowers = [bound for bound in (lower, self.convex_lower) if bound is not None]
        uppers = [bound for bound in (upper, self.convex_upper) if bound is not None]
        enclosed = all(bound / slack <= answer for bound in lowers) and all(
            answer <= bound * slack for bound in uppers
        )
        if lower is None or not enclosed:
            return False
        if self.method == "convex":
            return True
        return all(
            reached is not None and reached <= promised * (1 + EXACT + error)
            for reached, promised in ((upper, answer), (self.upper, self.alpha))
        )

    @property
    def tight(self) -> bool:
        """Whether both bounds were computed and lie within 1e-4 of the answer, so that no rule does better."""
        answer, lower, upper = self._answer
        if lower is None or upper is None or not self.certified:
            return False
        return answer * (1 - RATIO_GAP) <= lower and upper <= answer * (1 + RATIO_GAP)

    @property
    def vacuous(self) -> bool:
        """Whether the guarantee promises next to nothing, even where the optimum is as large as it can be."""
        item = self.setting.item
        largest = float(item.paid.conjugate(item.values.high if item.values else math.inf)) + item.endowment
        if math.isinf(largest):
            return is_vacuous(1 / self.alpha, 1.0)
        return largest > 0 and is_vacuous(largest / self.alpha - (item.beta or 0.0), largest)

    @property
    def _answer(self) -> tuple[float, float | None, float | None]:
        """The number that was sought, and its bounds."""
        if self.consistency is None:
            return self.alpha, self.lower, self.upper
        return self.consistency, self.consistency_lower, self.consistency_upper

    def _record(self) -> Mapping[str, object]:
        setting, limits = self.setting, self.booking_limits
        keys = (
            "alpha notion method values beta reason lower upper error index scale certified tight vacuous "
            "consistency consistency_lower consistency_upper convex_lower convex_upper"
        )
        listed = limits and [{"price": price, "limit": limit} for price, limit in limits.items()]
        return {
            **{key: getattr(self, key) for key in keys.split()},
            "cost": str(self.cost),
            "fares": setting.fares,
            **{option.name: getattr(setting, option.name) for option in setting_options()},
            "booking_limits": listed,
            "frontier": self.frontier and self.frontier._asdict(),
        }

    def _rows(self) -> Rows:
        return self.price_table()

    @np.errstate(all="ignore")
    def price_table(self) -> dict[str, Floats]:
        """The rule's prices by column, as `--curve` writes them. `lot` is 0 for divisible units."""
        rule = self.rule
        if rule is None:
            return dict.fromkeys(("sold", "price", "marginal_cost", "lot"), np.empty(0))
        amounts, prices = rule.samples()
        if isinstance(rule, RandomPrices) and rule.mean_curve is None:
            return {"draw": amounts, "price": prices, "limit": rule.cost.amount(prices, least=True)}
        lot = 0.0 if isinstance(rule, RandomPrices) else rule.lot or 0.0
        rates = rule.cost.marginal(amounts + lot / 2)
        return {"sold": amounts, "price": prices, "marginal_cost": rates, "lot": np.full(len(amounts), lot)}

    def _summary(self) -> Summary:
        notes = [note for note in (self.reason, self._caveat(), self.rule and self._problem.note) if note]
        if self.vacuous and math.isfinite(self.alpha):
            notes.append(
                "The guarantee is vacuous: optimum/α − β is next to nothing on every stream of buyers."
            )
        tables: list[Table] = []
        if limits := self.booking_limits:
            tables.append(shortened(("price", "booking limit"), list(limits.items())))
        return Summary(self._title(), self._question() + self._evidence(), tables, notes)

    def _question(self) -> list[tuple[str, object]]:
        setting = self.setting
        facts: list[tuple[str, object]] = [
            ("cost", self.cost),
            ("notion", f"{self.notion}: {self._problem.description}"),
        ]
        if self.notion != "asymptotic":
            facts += [("fares" if setting.fares else "values", self.values or "any"), ("β", self.beta)]
        if setting.salvage:
            facts.append(("salvage value", setting.salvage))
        if setting.predicted:
            facts.append(("predicted highest value", setting.prediction))
        return facts

    def _evidence(self) -> list[tuple[str, object]]:
        method = self.method + (f", error about {self.error:.0e}" if self.error else "")
        facts: list[tuple[str, object]] = [("method", method)]
        digits = min(self._digits, 7)
        if self.index is not None:
            facts.append(("growth index γ", f"{self.index:.{digits}g}"))
        if self.scale is not None:
            price = f"f′({self.scale:.{digits}g}·y)" if math.isfinite(self.scale) else "sup f′"
            facts.append(("best price", price))
        _, lower, upper = self._answer
        if lower is not None:
            facts.append(("proven lower bound", LowerBound(lower)))
        if lower is not None or upper is not None:
            facts.append(
                ("proven upper bound", UpperBound(upper) if upper else "none: an end of the range is open")
            )
        if self.consistency is not None and self.upper is not None:
            facts.append(("the rule's robustness", UpperBound(self.upper)))
        if self.method == "both" and self.convex_lower is not None:
            facts.append(("convex program", _between(self.convex_lower, self.convex_upper)))
        return facts

    def _caveat(self) -> str | None:
        if not self.certified:
            return "The estimate is outside its bounds or did not converge: do not quote it."
        if self.tight or self.method == "convex" or math.isinf(self.alpha):
            return None
        if self.notion == "asymptotic":
            return "This limit comes from a formula, and has no computed bounds. With --values L:U there are two."
        return "The rule reaches the upper bound, and a better rule may exist."

    @property
    def _digits(self) -> int:
        """Those that the error leaves standing."""
        return min(9, max(2, 1 + int(-math.log10(self.error)))) if self.error else 9

    def _title(self) -> str:
        """It says what is known: a ratio is called optimal only where its two bounds meet."""
        answer, lower, upper = self._answer
        symbol, name, best = "α", "competitive ratio", "Optimal"
        if self.consistency is not None:
            symbol, name, best = "η", f"consistency at the robustness {self.alpha:.9g}", "Best"
        value = f"{answer:.{self._digits}g}"
        if math.isinf(answer):
            return f"{best} {name}: {symbol} is infinite"
        if not self.certified:
            return f"Uncertified estimate of the {name}: {symbol} ≈ {value}"
        if lower is None:
            return f"Asymptotic {name}, from the cost's growth alone: {symbol} = {value}"
        if upper is None:
            return f"Lower bound on the {name}: {symbol} ≥ {LowerBound(lower):.7g}"
        if self.method == "convex" or not self.tight:
            return f"Bounds on the best {name}: {symbol} lies in [{LowerBound(lower):.7g}, {UpperBound(upper):.7g}]"
        return f"{best} {name}: {symbol} = {value}"


def _between(lower: float, upper: float | None) -> str:
    least = f"{LowerBound(lower):.7g}"
    return f"at least {least}" if upper is None else f"{least} to {UpperBound(upper):.7g}"
