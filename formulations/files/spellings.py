"""The earlier home of `markets.calendar`."""

from pricebench.formulations.markets.calendar import DAY, HOUR

__all__ = ["DAY", "HOUR"]
