"""Production costs and their conjugates.

Each module imports only from those named before it:

- tools that know no cost: `cones`, `inversion`, `quadrature`, `searching`, `convexity` and `boundary`
- the arithmetic: `convex`, `stepwise`, `conic` for CVXPY, and the fits of `sampled/`
- `base`, with `Cost` itself
- the families: `smooth`, `tiered`, `quadratic`, `matching`, `sampled/function` and `symbolic/` for formulas
- the ways in: `atoms` for CVXPY, `building`, `families` for files, and `items`
"""

from pricebench.formulations.costs.base import Cost
from pricebench.formulations.costs.building import make_cost
from pricebench.formulations.costs.families import cost_from_spec
from pricebench.formulations.costs.items import ItemCosts
from pricebench.formulations.costs.quadratic import PiecewiseQuadratic, plants
from pricebench.formulations.costs.smooth import Exponential, Logarithmic, Power
from pricebench.formulations.costs.sums import Scaled, Sum
from pricebench.formulations.costs.tiered import FREE, Tiers, linear, tiers

__all__ = [
    "FREE",
    "Cost",
    "Exponential",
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
