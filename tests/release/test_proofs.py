"""Proof files of the format pricebench-proof/1, as they were first written, still verify."""

import json
from pathlib import Path

import pytest

import pricebench as pb

STORED = sorted((Path(__file__).parent / "proofs").glob("*.json"))


def test_every_kind_of_claim_is_stored():
    claims = {json.loads(path.read_text())["claim"] for path in STORED}
    assert claims == {"optimal ratio", "ratio of prices", "optimum"}


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_stored_proof_gives_the_bounds_that_it_claims(path):
    found, claimed = pb.verify(path), json.loads(path.read_text())
    assert (found.certified, found.assumes) == (True, [])
    assert [found.lower, found.upper] == pytest.approx([claimed["lower"], claimed["upper"]], rel=1e-14)
