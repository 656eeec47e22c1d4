import io

import pytest

import pricebench as pb
from pricebench.formulations.support.errors import collecting_notices


@pytest.fixture
def noticed():
    """Read a text, and give the market with its notices as one string."""

    def read(text, **options):
        with collecting_notices() as notices:
            market = pb.read_market(io.StringIO(text) if isinstance(text, str) else text, **options)
        return market, " ".join(map(str, notices))

    return read
