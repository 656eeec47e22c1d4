"""The earlier home of `files.parsing.dates`."""

from pricebench.formulations.files.parsing.dates import LocalTimes, Moments, read_moments, read_times

__all__ = ["LocalTimes", "Moments", "read_moments", "read_times"]
