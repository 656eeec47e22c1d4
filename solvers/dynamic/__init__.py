"""Prices for a forecast by dynamic programming, and a ceiling on what any online seller can expect."""

import logging
from collections.abc import Iterator

_log = logging.getLogger("pricebench")
#: A loop reports its progress at most about so many times.
_REPORTS = 100


def with_progress(work: str, steps: range) -> Iterator[int]:
    for done, step in enumerate(steps):
        if not done % (1 + len(steps) // _REPORTS):
            _log.info(work, extra={"done": done, "total": len(steps)})
        yield step
