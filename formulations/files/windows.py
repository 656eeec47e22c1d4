"""The earlier home of `files.tables.windows`."""

from pricebench.formulations.files.tables.windows import (
    TIME_HEADINGS,
    both,
    choose_times,
    covering,
    moment_of,
    read_windows,
    slot_suffixes,
    window_of,
)

__all__ = [
    "TIME_HEADINGS",
    "both",
    "choose_times",
    "covering",
    "moment_of",
    "read_windows",
    "slot_suffixes",
    "window_of",
]
