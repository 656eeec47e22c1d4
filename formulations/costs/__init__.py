"""Production costs and their conjugates.

- `inversion`, `quadrature`, `convexity` and `boundary` are numeric tools that know no cost.
- `base` has `Cost` itself, and `sums` and `lots` the costs that its methods make.
- The families are in `smooth`, `piecewise`, `matching`, `sampled/` for functions and `symbolic/` for formulas.
- The ways in are `building`, `atoms` for CVXPY, `families` for files, and `items`.
- `conic` writes a cost and its conjugate in CVXPY.
"""

from pricebench.formulations.costs.base import Cost
from pricebench.formulations.costs.building import make_cost
from pricebench.formulations.costs.families import cost_from_spec
from pricebench.formulations.costs.items import ItemCosts
from pricebench.formulations.costs.piecewise import FREE, PiecewiseQuadratic, Tiers, linear, plants, tiers
from pricebench.formulations.costs.smooth import Exponential, Logarithmic, Power
from pricebench.formulations.costs.sums import Scaled, Sum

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
