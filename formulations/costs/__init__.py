"""Production costs and their conjugates.

Each module imports only from those named before it:

- tools that know no cost: `cones`, `inversion`, `quadrature`, `searching`, `convexity` and `walls`
- the arithmetic: `convex`, `stepwise`, and `conic` for CVXPY
- `base`, with `Cost` itself
- the families: `smooth`, `tiered`, `ramps`, `matching`, `sampled/` for functions and `symbolic/` for formulas
- the ways in: `building`, `specs` and `items`
"""

from pricebench.formulations.costs.base import Cost, InLots, Scaled, Sum
from pricebench.formulations.costs.building import make_cost
from pricebench.formulations.costs.items import ItemCosts
from pricebench.formulations.costs.quadratic import PiecewiseQuadratic, plants
from pricebench.formulations.costs.smooth import Exponential, Logarithmic, Power
from pricebench.formulations.costs.specs import cost_from_spec
from pricebench.formulations.costs.tiered import FREE, Tiers, linear, tiers

__all__ = [
    "FREE",
    "Cost",
    "Exponential",
    "InLots",
    "ItemCosts",
    "Logarithmic",
    "PiecewiseQuadratic",
    "Power",
    "Scaled",
    "Sum",
    "Tiers",
    "cost_from_spec",
    "linear",
    "make_cost",
    "plants",
    "tiers",
]
