"""One description of every setting whose optimal ratio can be asked for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Integral
from typing import Any, Self

from pricebench.formulations.costs import Cost, cost_from_spec
from pricebench.formulations.markets.ranges import Fares, ValueRange, non_negative, value_range
from pricebench.formulations.settings.item import with_salvage
from pricebench.formulations.support.errors import InputError
from pricebench.solvers.ratio.problem import Problem

#: The search for M prices takes time in proportion to M, and so many come close to a free curve.
MOST_PRICES = 200
_FARES = "a list of fares"
#: The pairs for which pricebench has no optimal rule.
_REFUSED = (
    ("--matching", "--integral"),
    ("--matching", "--randomised"),
    ("--matching", "--salvage"),
    ("--matching", "--predict"),
    ("--matching", "--prices"),
    ("--prices", "--predict"),
    ("--prices", _FARES),
)


@dataclass(frozen=True)
class RatioSetting:
    """What the seller knows and may do. Each field is the argument of `alpha` that has its name.

    `lot` is the amount in a whole copy, or None for divisible units. A `predicted` value P is the range P:P.
    """

    cost: Cost
    values: ValueRange | None = None
    beta: float | None = None
    lot: float | None = None
    randomised: bool = False
    salvage: float = 0.0
    predicted: ValueRange | None = None
    robustness: float | None = None
    prices: int | None = None
    matching: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "salvage", non_negative(self.salvage, "the salvage value"))
        if self.robustness is not None:
            object.__setattr__(self, "robustness", non_negative(self.robustness, "the robustness"))
        flags = self._flags
        for first, second in _REFUSED:
            if first in flags and second in flags:
                raise InputError(
                    f"{first} does not combine with {second}: pricebench has no optimal rule for both"
                )
        if self.values is None and (needy := flags - {"--integral", "--randomised"}):
            raise InputError(f"{min(needy)} needs the values that buyers can have: give --values L:U")
        if self.salvage and math.isinf(self.cost.supply):
            raise InputError("--salvage needs a stock to be left over: give --supply K")
        self._check_prices()
        self._check_prediction()

    @property
    def _flags(self) -> set[str]:
        given = {
            "--integral": self.lot is not None,
            "--randomised": self.randomised,
            "--salvage": self.salvage > 0,
            "--predict": self.predicted is not None,
            "--prices": self.prices is not None,
            "--matching": self.matching,
            _FARES: self.fares is not None,
        }
        return {flag for flag, is_given in given.items() if is_given}

    def _check_prices(self) -> None:
        count = self.prices
        if count is None:
            return
        if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= MOST_PRICES:
            raise InputError(f"--prices takes a whole number from 1 to {MOST_PRICES}, not {count!r}")
        if self.randomised and count > 1:
            raise InputError(
                "--randomised combines with --prices 1 only: pricebench has no optimal rule for more"
            )
        if self.lot is not None and not self.randomised:
            raise InputError("--prices combines with --integral only as --prices 1 --randomised")

    def _check_prediction(self) -> None:
        if self.predicted is None or self.values is None:
            if self.robustness is not None:
                raise InputError("--robustness goes with a prediction: give --predict P or A:B")
            return
        low, high = self.predicted
        if low < self.values.low or high > self.values.high:
            raise InputError(f"the prediction {self.prediction} lies outside the values {self.values}")
        if self.values.least_buyer(low) > high:
            raise InputError(f"the prediction {self.prediction} holds none of the fares {self.values}")
        if self.robustness is None:
            raise InputError("--predict needs --robustness G: the ratio to keep when the prediction is wrong")

    @property
    def fares(self) -> tuple[float, ...] | None:
        return None if self.values is None else self.values.fares

    @property
    def prediction(self) -> str | None:
        """As it is typed: `10` or `1:10`."""
        if self.predicted is None:
            return None
        low, high = self.predicted
        return f"{low:.7g}" if low == high else str(self.predicted)

    @property
    def listed_lot(self) -> float | None:
        """The lot, if each copy has one fixed price. Random prices sell copies as if they were divisible."""
        return None if self.randomised else self.lot

    @property
    def few_prices(self) -> bool:
        """Whether the seller has a limited number of fixed prices."""
        return self.prices is not None and not self.randomised

    @property
    def one_draw(self) -> bool:
        """Whether she draws one price at random, and keeps it."""
        return self.prices is not None and self.randomised

    @cached_property
    def paid(self) -> Cost:
        """What a sale costs the seller: linear between whole copies, and with the salvage that she gives up."""
        cost = with_salvage(self.cost, self.salvage) if self.salvage else self.cost
        return cost if self.lot is None else cost.in_lots(self.lot)

    @property
    def stock(self) -> float:
        """The salvage value of the whole supply. Both the welfare and the optimum include it."""
        return self.salvage * self.paid.supply if self.salvage else 0.0

    @cached_property
    def problem(self) -> Problem:
        low, high = self.values or (0.0, math.inf)
        return Problem(
            self.paid,
            low,
            high,
            self.beta or 0.0,
            stock=self.stock,
            fares=self.fares,
            predicted=self.predicted,
            robustness=self.robustness or math.inf,
            matching=self.matching,
        )

    def spec(self) -> dict[str, Any]:
        """The setting in the types that JSON has. `from_spec` reads it back."""
        return {field.name: getattr(self, field.name) for field in fields(self)} | {
            "cost": self.cost.spec(),
            "values": self.values and list(self.values),
            "fares": self.fares and list(self.fares),
            "predicted": self.predicted and list(self.predicted),
        }

    @classmethod
    def from_spec(cls, spec: Mapping[str, Any]) -> Self:
        keys = dict(spec)
        fares = keys.pop("fares")
        keys["cost"] = cost_from_spec(keys["cost"])
        keys["values"] = Fares(fares) if fares else keys["values"] and value_range(keys["values"])
        keys["predicted"] = keys["predicted"] and value_range(keys["predicted"])
        return cls(**keys)


def predicted_range(given: str | float | Sequence[float]) -> ValueRange:
    """Read a prediction: one value, `"1:10"` or `(1, 10)`."""
    ends = (
        given.split(":") if isinstance(given, str) else given if isinstance(given, tuple | list) else [given]
    )
    if len(ends) not in (1, 2):
        raise InputError(f"the prediction {given!r} is not a value or a range: write it like 10 or 1:10")
    low, high = (non_negative(end, "a prediction") for end in (ends[0], ends[-1]))  # type: ignore[arg-type]
    if low > high:
        raise InputError(f"the prediction {low:g}:{high:g} is swapped: did you mean {high:g}:{low:g}?")
    return ValueRange(low, high)
