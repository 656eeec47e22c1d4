"""The question that `alpha` answers: an item's setting, and what the seller may do in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Self

from pricebench.formulations.costs import Cost, cost_from_spec
from pricebench.formulations.markets.ranges import Fares, ValueRange, non_negative, value_range
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.errors import InputError
from pricebench.solvers.ratio.settings import setting_options

#: The search for M prices takes time in proportion to M, and so many come close to a free curve.
MOST_PRICES = 200
FARES = "a list of fares"


@dataclass(frozen=True)
class RatioSetting:
    """`options` has those of the table of settings, and each is an attribute too. The salvage is the item's."""

    item: ItemSetting
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        options = {option.name: option.default for option in setting_options() if option.name != "salvage"}
        if unlisted := self.options.keys() - options:
            raise TypeError(f"alpha() got an unexpected keyword argument {min(unlisted)!r}")
        options |= self.options
        object.__setattr__(self, "options", options)
        if self.predict is not None:
            options["predict"] = _predicted_range(self.predict)
        needy = set(self.flags) - {"--integral", "--randomised", "--robustness"}
        if self.values is None and needy:
            raise InputError(f"{min(needy)} needs the values that buyers can have: give --values L:U")
        if self.robustness is not None:
            options["robustness"] = non_negative(self.robustness, "the robustness")
            if self.predict is None:
                raise InputError("--robustness goes with a prediction: give --predict P or A:B")
        count = 1 if self.prices is None else self.prices
        if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= int(count) <= MOST_PRICES:
            raise InputError(f"--prices takes a whole number from 1 to {MOST_PRICES}, not {count!r}")

    def __getattr__(self, name: str) -> Any:
        options = vars(self).get("options", {})  # Empty while the setting is being unpickled.
        return options[name] if name in options else object.__getattribute__(self, name)

    def with_options(self, **changed: Any) -> Self:
        return replace(self, options={**self.options, **changed})

    @property
    def flags(self) -> list[str]:
        """Those that were given, as messages name them."""
        given = {"--integral": self.lot is not None}
        for option in setting_options():
            given[option.flag] = getattr(self, option.name) not in (None, option.default)
        given[FARES] = self.fares is not None
        return [flag for flag, is_given in given.items() if is_given]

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
    def predicted(self) -> ValueRange | None:
        """A predicted value P is P:P."""
        return self.predict

    @property
    def prediction(self) -> str | None:
        """As it is typed: `10` or `1:10`."""
        if self.predicted is None:
            return None
        low, high = self.predicted
        return f"{low:.7g}" if low == high else str(self.predicted)

    def spec(self) -> dict[str, Any]:
        """The setting in the types that JSON has. `from_spec` reads it back."""
        options = {"predicted" if name == "predict" else name: value for name, value in self.options.items()}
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
        keys = dict(spec)
        keys["predict"] = keys.pop("predicted")
        fares, ends = keys.pop("fares"), keys.pop("values")
        values = Fares(fares) if fares else ends and value_range(ends)
        item = ItemSetting(cost_from_spec(keys.pop("cost")), keys.pop("lot"), values, keys.pop("beta"))
        return cls(item.salvaged(keys.pop("salvage")), keys)


def _predicted_range(given: str | float | Sequence[float]) -> ValueRange:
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
