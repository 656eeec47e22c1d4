"""The settings of `alpha`. Each is a class with its solution, its two bounds and its adversary.

To add one, subclass `Divisible` in a file of its own, override what differs, and list it here with its options.
The table holds the names of the classes, so that `--help` can read it without loading NumPy.
"""

from pkgutil import resolve_name
from typing import Any, NamedTuple


class SettingOption(NamedTuple):
    """A keyword of `pb.alpha`, its flag and a suite's key. `kind` is bool, int, float or str."""

    name: str
    kind: type
    metavar: str | None
    help: str
    default: Any = None
    other_flags: tuple[str, ...] = ()

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


#: Each class, with the options that it adds. The last that applies is used.
SETTINGS: dict[str, list[SettingOption]] = {
    "divisible:Divisible": [
        SettingOption("randomised", bool, None, "Prices may be drawn at random.", False, ("--randomized",)),
        SettingOption("salvage", float, "S", "What an unsold unit is worth.", 0.0),
    ],
    "copies:FixedPriceList": [],
    "fares:FareClasses": [],
    "prediction:Prediction": [
        SettingOption("predict", str, "P|A:B", "A prediction of the highest value."),
        SettingOption("robustness", float, "G", "The ratio to keep if the prediction is wrong."),
    ],
    "prediction:PredictedCopies": [],
    "prediction:PredictedFares": [],
    "few_prices:FewPrices": [SettingOption("prices", int, "M", "At most so many different prices.")],
    "few_prices:OneRandomPrice": [],
    "matching:OnlineMatching": [
        SettingOption("matching", bool, None, "Many items, and buyers who want any one of some.", False)
    ],
    "asymptotic:Asymptotic": [],
}


def setting_options() -> list[SettingOption]:
    return [option for options in SETTINGS.values() for option in options]


def setting_classes() -> list[Any]:
    return [resolve_name(f"{__name__}.{name}") for name in SETTINGS]
