"""The question that `alpha` answers: an item's setting, and what the seller may do in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Self

from pricebench.formulations.costs import Cost, cost_from_spec
from pricebench.formulations.markets.ranges import Fares, ValueRange, non_negative, value_range
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.errors import InputError

#: The search for M prices takes time in proportion to M, and so many come close to a free curve.
MOST_PRICES = 200
FARES = "a list of fares"


@dataclass(frozen=True)
class RatioSetting:
    """Each field after `item` is the argument of `alpha` that has its name. A `predicted` value P is P:P."""

    item: ItemSetting
    randomised: bool = False
    predicted: ValueRange | None = None
    robustness: float | None = None
    prices: int | None = None
    matching: bool = False

    def __post_init__(self) -> None:
        if self.values is None and (needy := self.flags - {"--integral", "--randomised"}):
            raise InputError(f"{min(needy)} needs the values that buyers can have: give --values L:U")
        if self.robustness is not None:
            object.__setattr__(self, "robustness", non_negative(self.robustness, "the robustness"))
            if self.predicted is None:
                raise InputError("--robustness goes with a prediction: give --predict P or A:B")
        count = 1 if self.prices is None else self.prices
        if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= MOST_PRICES:
            raise InputError(f"--prices takes a whole number from 1 to {MOST_PRICES}, not {count!r}")

    @property
    def flags(self) -> set[str]:
        given = {
            "--integral": self.lot is not None,
            "--randomised": self.randomised,
            "--salvage": self.salvage > 0,
            "--predict": self.predicted is not None,
            "--prices": self.prices is not None,
            "--matching": self.matching,
            FARES: self.fares is not None,
        }
        return {flag for flag, is_given in given.items() if is_given}

    @property
    def cost(self) -> Cost:
        """As the user gave it, without lots or salvage."""
        return self.item.own_cost

    @property
    def values(self) -> ValueRange | None:
        return self.item.values

    @property
    def fares(self) -> tuple[float, ...] | None:
        return None if self.values is None else self.values.fares

    @property
    def beta(self) -> float | None:
        return self.item.beta

    @property
    def lot(self) -> float | None:
        return self.item.lot

    @property
    def salvage(self) -> float:
        return self.item.salvage

    @property
    def prediction(self) -> str | None:
        """As it is typed: `10` or `1:10`."""
        if self.predicted is None:
            return None
        low, high = self.predicted
        return f"{low:.7g}" if low == high else str(self.predicted)

    def spec(self) -> dict[str, Any]:
        """The setting in the types that JSON has. `from_spec` reads it back."""
        options = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        return options | {
            "cost": self.cost.spec(),
            "values": self.values and list(self.values),
            "fares": self.fares and list(self.fares),
            "beta": self.beta,
            "lot": self.lot,
            "salvage": self.salvage,
            "predicted": self.predicted and list(self.predicted),
        }

    @classmethod
    def from_spec(cls, spec: Mapping[str, Any]) -> Self:
        keys: dict[str, Any] = dict(spec, predicted=spec["predicted"] and value_range(spec["predicted"]))
        fares, ends = keys.pop("fares"), keys.pop("values")
        values = Fares(fares) if fares else ends and value_range(ends)
        item = ItemSetting(cost_from_spec(keys.pop("cost")), keys.pop("lot"), values, keys.pop("beta"))
        return cls(item.salvaged(keys.pop("salvage")), **keys)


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
