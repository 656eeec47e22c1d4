"""The settings of `alpha`. Each is a class with its solution, its two bounds and its adversary.

To add one, subclass `Divisible` in a file of its own, override what differs, and list it here.
"""

from pricebench.formulations.support.errors import InputError
from pricebench.solvers.ratio.setting import RatioSetting
from pricebench.solvers.ratio.settings.asymptotic import Asymptotic
from pricebench.solvers.ratio.settings.copies import FixedPriceList
from pricebench.solvers.ratio.settings.divisible import Divisible
from pricebench.solvers.ratio.settings.fares import FareClasses
from pricebench.solvers.ratio.settings.few_prices import FewPrices, OneRandomPrice
from pricebench.solvers.ratio.settings.matching import OnlineMatching
from pricebench.solvers.ratio.settings.prediction import PredictedCopies, PredictedFares, Prediction

#: The first that applies is used.
SETTINGS: list[type[Divisible]] = [
    Asymptotic,
    OnlineMatching,
    OneRandomPrice,
    FewPrices,
    PredictedFares,
    PredictedCopies,
    Prediction,
    FareClasses,
    FixedPriceList,
    Divisible,
]


def problem_of(setting: RatioSetting) -> Divisible:
    kind = next(kind for kind in SETTINGS if kind.applies(setting))
    for first, second in kind.refuses:
        if {first, second} <= setting.flags:
            raise InputError(
                f"{first} does not combine with {second}: pricebench has no optimal rule for both"
            )
    return kind(setting)
