"""Why a setting has no finite ratio, and what would give it one."""

import math

from pricebench.formulations.support.errors import InputError
from pricebench.solvers.ratio.growth import growth_index
from pricebench.solvers.ratio.problem import Problem
from pricebench.solvers.ratio.setting import RatioSetting

_GIVE_VALUES = "Give --values L:U for a finite ratio."


def why_no_ratio(setting: RatioSetting) -> str | None:
    problem = setting.problem
    if setting.prices is not None:
        if problem.endless or (setting.randomised and problem.high >= problem.ceiling):
            raise InputError(
                f"--prices needs a limit to what is worth making at U: give --supply K, "
                f"or --values with U below {problem.ceiling:.7g}"
            )
        if problem.singular:
            return (
                f"Values start at or below the first unit's cost of {problem.base:.7g}, so the lowest price "
                f"earns nothing or turns buyers away. {_give_room(problem)}"
            )
        if setting.prices == 1 and problem.high >= problem.ceiling and problem.allowance == 0:
            return (
                f"One price must be {problem.ceiling:.7g} to serve any number of buyers, and that turns the "
                "lower values away before any profit. Give --prices 2, --supply K or --beta above 0."
            )
    return why_infinite(problem) if math.isinf(problem.floor) else None


def why_infinite(problem: Problem) -> str:
    if problem.endless and math.isfinite(problem.cost.supply):
        return f"Once the supply is sold, a later buyer can have any value. {_GIVE_VALUES}"
    if problem.endless and growth_index(problem.cost) == math.inf:
        return f"The cost grows faster than every power, so no price keeps ahead of it. {_GIVE_VALUES}"
    return (
        f"Values start at or below the first unit's cost of {problem.base:.7g}, and the marginal cost is flat there, "
        f"so the first sale earns nothing or turns buyers away. {_give_room(problem)}"
    )


def _give_room(problem: Problem) -> str:
    return f"Give --beta above 0, or --values with L above {problem.base:.7g}, for a finite ratio."
