"""Optimal competitive ratios, each with the rule that reaches it and the buyers who force it.

A `RatioSetting` states the question, and `settings/` has a class for each kind of question. `shooting.py` finds
a price curve. `checking.py` and `adversary.py` then bound its ratio from both sides, without trusting it.
docs/ratios.md and docs/settings.md have the derivations.
"""

from typing import TYPE_CHECKING

import lazy_loader

# These names have moved: import each from its module.
if TYPE_CHECKING:
    from pricebench.solvers.ratio.curve import PriceCurve  # noqa: F401
    from pricebench.solvers.ratio.random_prices import RandomPrices, rule_from_spec  # noqa: F401
    from pricebench.solvers.ratio.result import Ratio  # noqa: F401
    from pricebench.solvers.ratio.setting import RatioSetting  # noqa: F401
    from pricebench.solvers.ratio.solving import optimal_ratio, rule_bounds  # noqa: F401

__getattr__, _, _ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "curve": ["PriceCurve"],
        "random_prices": ["RandomPrices", "rule_from_spec"],
        "result": ["Ratio"],
        "setting": ["RatioSetting"],
        "solving": ["optimal_ratio", "rule_bounds"],
    },
)
