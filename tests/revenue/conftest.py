import itertools
import time
from types import SimpleNamespace

import pytest

from pricebench.revenue.model import deadline


@pytest.fixture(autouse=True)
def _counted_time(monkeypatch):
    """Each look at a deadline takes a millisecond, so a search does the same work on any machine.

    The count starts a day ahead of the real clock, so that HiGHS, which reads that one, is never stopped.
    """
    ticks = itertools.count(time.monotonic() + 86_400, 1e-3)
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=ticks.__next__))
