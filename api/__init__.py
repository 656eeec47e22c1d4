"""Optimal competitive ratios, certified optima and benchmarks for posted pricing with production costs.

`__init__.pyi` lists the public names. Each loads on first use, so importing the package is quick.
"""

import lazy_loader

# `revenue` names a public function and also the internal package behind it. Python binds a package to its
# parent only when it first loads, so loading it here and dropping that binding leaves the name to the function.
from pricebench import revenue
from pricebench.formulations.support.version import __version__ as __version__

del revenue

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
