"""The checker says no: to false claims, to each changed field, and to files that are no proofs."""

import copy
import json
import math
import random
from pathlib import Path

import pytest

from pricebench.solvers.proofs import checker

STORED = {
    path.stem: path.read_text() for path in (Path(__file__).parents[2] / "release/proofs").glob("*.json")
}


def check(proof):
    return checker.check(json.dumps(proof))


def changed(proof, path, value):
    """A copy with this value at a path such as `evidence.cuts.0`."""
    proof = copy.deepcopy(proof)
    *parents, last = [int(key) if key.lstrip("-").isdigit() else key for key in path.split(".")]
    inner = proof
    for key in parents:
        inner = inner[key]
    inner[last] = value
    return proof


def proof_of(claim, problem, **evidence):
    bounds = {"lower": 0, "upper": 1e300}
    return {"format": checker.FORMAT, "claim": claim, "problem": problem, "evidence": evidence} | bounds


def item(total, supply=None, beta=0, salvage=0, integral=False, **values):
    cost = {"terms": [{"total": total}], "supply": supply}
    return {"cost": cost, "values": values, "beta": beta, "salvage": salvage, "integral": integral}


def of_prices(setting, points, amounts, goes_on=False, cuts=()):
    prices = {"points": points, "goes_on": goes_on}
    return proof_of("ratio of prices", {"item": setting, "prices": prices}, amounts=amounts, cuts=cuts)


def optimal(setting, points, amounts, **adversary):
    prices = {"points": points, "goes_on": False}
    return proof_of("optimal ratio", setting, amounts=amounts, cuts=[], prices=prices, adversary=adversary)


def stairs(values, virtual, scarce=None):
    return {"values": values, "virtual": virtual, "scarce": scarce}


LIMITS = [[0, 1], [2, 1], [2, 2], [3, 2]]
FARES = optimal(item("0", 3, fares=[1, 2]), LIMITS, [0, 3], staircase=stairs([1, 2], [0]))
RANGE = optimal(item("0", 2, range=[1, 2]), [[0, 1], [1, 1], [2, 2]], [0, 2], staircase=stairs([1, 2], [0]))
LIST = [[0, 1], [1, 2], [2, 2]]
COPIES = optimal(item("0", 2, integral=True, range=[1, 3]), LIST, [0, 2], offers=[*LIST, [2, 3]])
SCARCE = optimal(
    item("y^2", fares=[4, 8]), [[0, 4], [2, 4]], [0, 1, 2, 3, 4], staircase=stairs([4, 6], [2], [8, 2])
)
ENDLESS = of_prices(item("max(0, 3*y - 6)", range=[1, 9]), [[0, 1], [1, 1], [1, 3]], [0, 2, 3], goes_on=True)
LATE = of_prices(
    item("max(0, 3*y - 6)", beta=1, fares=[1, 4]), [[0, 1], [1, 1], [1, 4], [3, 4]], [0, 2, 3], goes_on=True
)
#: With so few amounts, f*(3) is known only to lie from 2 to 3.
ROUGH = of_prices(item("y^2", beta=1, range=[1, 3]), [[0, 3]], [0, 1, 2])
#: Here f*(1), f*(3) and f*(5) are 0.24, 2.24 and 6.24, or up to 0.04 more.
NEAR = [0, 0.4, 0.6, 1.4, 1.6, 2.4, 2.6]
BIDS = [[{"cap": 0.75, "parts": [[8, {"a": 2}]]}, {"cap": 1, "parts": [[3, {"a": 1}], [1, {"a": 1}]]}]]
OPTIMUM = proof_of(
    "optimum",
    {"items": [{"names": ["a"], "cost": {"terms": [{"total": "y^2/2"}], "supply": 3}}], "buyers": BIDS},
    amounts=[[0, 2]],
    items=[[[1.75, 2]]],
    shares=[[[0.75], [0.25, 0]]],
)


@pytest.mark.parametrize(
    ("proof", "lower", "upper"),
    [
        (FARES, 1.5, 1.5),
        (changed(FARES, "problem.beta", 1), 4.5 / 4, 6 / 5),
        (RANGE, 1 + math.log(2), 2 / (1 - 1 / 8)),
        (COPIES, 2, 4),
        (changed(COPIES, "evidence.adversary.offers", [[0, 3]]), 1, 4),
        (SCARCE, (0.5 * 4 + 0.5 * 12) / (0.5 * 1 + 0.5 * (9 + 2 * 2)), 16 / 4),
        (ENDLESS, 6, 6),
        (ROUGH, 2, 3),
        (of_prices(item("0", 4, fares=[1, 3, 4]), [[0, 1], [1, 1], [1, 4], [4, 4]], [0, 4]), 12, 12),
        (of_prices(item("y^2", beta=1, range=[1, 3]), [[0, 3], [1.5, 3]], NEAR), 2.24, 2.28),
        (
            optimal(item("y^2", beta=0.5, fares=[3, 5]), [[0, 5]], NEAR, staircase=stairs([3, 5], [1])),
            4.24 / 3.78,
            12.56,
        ),
        (of_prices(item("3*y", 2, range=[1, 9]), [[0, 1], [2, 1]], [0, 2]), math.inf, math.inf),
        (of_prices(item("3*y", 2, range=[1, 2]), [[0, 1], [2, 1]], [0, 2]), 1, math.inf),
        (changed(OPTIMUM, "evidence.amounts", [[0, 1, 3]]), 6.75 - 1.75**2 / 2, 3.25 + 3.5),
        (of_prices(item("0", 2, salvage=1, range=[2, 5]), [[0, 3], [2, 3]], [0, 2]), 3, 3),
        (of_prices(item("0", 2, range=[2, 4]), [[0, 1], [1, 1], [1, 5], [2, 5]], [0, 2]), 4, 4),
        (of_prices(item("0", 2, beta=1, range=[2, 9]), [[0, 1], [2, 5]], [0, 2]), 18 / 8, math.inf),
        (of_prices(item("0", 2, beta=2, range=[1, 3]), [[0, 1], [2, 5]], [0, 2]), 1, 2 / (2 - 1)),
        (of_prices(item("2*y", 2, fares=[1, 3]), [[0, 3], [2, 3]], [0, 2]), 1, 1),
        (of_prices(item("y^2", fares=[2, 6]), [[0, 2], [1, 2], [1, 6], [3, 6]], [0, 1, 2, 3]), 9 / 5, 9 / 5),
        (changed(LATE, "problem.prices.points.3.0", 1), 1, 6 / 2),
        (LATE, 8 / 7, 8 / 7),
        (OPTIMUM, 6.75 - 1.75**2 / 2, 0.75 * 4 + 0.25 * 1 + 2),
    ],
)
def test_bounds_that_can_be_worked_out_on_paper(proof, lower, upper):
    verdict = check(proof)
    assert (verdict.failure is None) == math.isfinite(upper)
    assert [float(verdict.lower), float(verdict.upper)] == pytest.approx([lower, upper], rel=1e-10)


@pytest.mark.parametrize(
    ("proof", "path", "value", "failure"),
    [
        (FARES, "lower", 1.5000000001, "the lower bound: the evidence gives only 1.5"),
        (FARES, "upper", 1.4999999999, "the upper bound: the evidence gives only 1.5"),
        (ROUGH, "lower", 2.1, "the lower bound"),
        (ROUGH, "upper", 2.9, "the upper bound"),
        (FARES, "format", "pricebench-proof/2", "reading: the format"),
        (FARES, "claim", "optimal", "reading: the claim"),
        (FARES, "remark", "a key too many", "reading: an object needs the keys"),
        (FARES, "problem.values", {"fares": [1, 2], "range": [1, 2]}, "the problem: an object needs one key"),
        (FARES, "problem.values.fares", [2, 1], "fares do not rise"),
        (FARES, "problem.beta", -1, "a number of at least 0"),
        (FARES, "problem.beta", 10**31 - 1, "too many digits"),
        (FARES, "problem.integral", 0, "true or false"),
        (FARES, "problem.integral", True, "the lower bound: the staircase does not fit"),
        (FARES, "problem.cost.terms.0.total", "__import__('os')", "no formula"),
        (FARES, "problem.cost.terms.0.total", "exit(0)", "may not contain exit"),
        (FARES, "problem.cost.terms.0.total", "1/(3 - y)", "undefined"),
        (FARES, "problem.cost.terms.0.total", "-ln(3 - y)", "not finite"),
        (
            FARES,
            "problem.cost.terms.0.total",
            "min(y, 1)/9",
            "convexity: the cost (total min(y, 1)/9) is not",
        ),
        (FARES, "problem.cost.terms.0", {"table": [[0, 1], [1, 0.5]]}, "points falls"),
        (FARES, "problem.cost.terms.0", {"table": [[0, 0], [1, 0], [1, 1]]}, "upright"),
        (FARES, "problem.cost.terms.0", {"table": [[0, 0]]}, "upright"),
        (FARES, "evidence.amounts", [1, 3], "must start at 0"),
        (FARES, "evidence.amounts", [0, 4], "above the supply"),
        (FARES, "evidence.cuts", [3], "a cut is not within"),
        (FARES, "evidence.prices.points.0.0", 1, "must start at the amount 0"),
        (FARES, "evidence.prices.points.2.0", 1, "the upper bound: a list of points falls"),
        (FARES, "evidence.prices.points.3.0", 4, "past the supply"),
        (FARES, "evidence.prices.points.2.0", 2.5, "passes a fare"),
        (FARES, "evidence.prices.goes_on", True, "the cost passes the last price"),
        (FARES, "evidence.adversary", {"offers": LIMITS}, "the offers do not fit"),
        (FARES, "evidence.adversary.staircase.values.0", 0.5, "cannot have the value"),
        (FARES, "evidence.adversary.staircase.values.1", 3, "cannot end at"),
        (FARES, "evidence.adversary.staircase.virtual", [1], "cannot have the value"),
        (FARES, "evidence.adversary.staircase.virtual", [], "too long or short"),
        (FARES, "evidence.adversary.staircase.scarce", [1, 1], "cannot end at"),
        (FARES, "evidence.adversary.staircase", stairs([1], [], [2, 1]), "does not fit"),
        (RANGE, "problem.values.range", [2, 1], "swapped"),
        (RANGE, "evidence.adversary.staircase.values", [0.9, 2], "cannot have the value"),
        (RANGE, "evidence.adversary.staircase.values", [1, 2.1], "cannot end at"),
        (COPIES, "evidence.cuts", [0.5], "a cut is not within"),
        (COPIES, "evidence.prices.points.2.0", 1.5, "a whole amount"),
        (COPIES, "evidence.adversary.offers.0.1", 0.5, "outside the values"),
        (COPIES, "evidence.adversary.offers.3.1", 4, "outside the values"),
        (COPIES, "evidence.adversary.offers.3.0", 3, "do not fit"),
        (changed(COPIES, "problem.cost.supply", None), "evidence.prices.points.2.0", 1e9, "more than 100000"),
        (SCARCE, "problem.salvage", 1, "needs a supply"),
        (ENDLESS, "problem.prices.points.2.1", 2.9, "the cost passes the last price"),
        (ENDLESS, "problem.item.cost.terms.0", {"table": [[0, 0], [9, 1]]}, "the cost passes the last price"),
        (OPTIMUM, "evidence.items.0.0.0", 1.7, "more of 'a' is granted than is made"),
        (OPTIMUM, "evidence.items.0.0.0", 3.1, "above the supply"),
        (OPTIMUM, "evidence.shares.0", [[0.8], [0, 0]], "above its cap"),
        (OPTIMUM, "evidence.shares.0", [[0.5], [0, 0.6]], "add up to more than 1"),
        (OPTIMUM, "problem.buyers.0.0.parts.0.1", {"b": 1}, "an item is unknown"),
        (changed(OPTIMUM, "evidence.items.0", [[2, 2]] * 2), "problem.items.0.names", ["a", "a"], "its own"),
    ],
)
def test_a_fault_is_named_with_its_step(proof, path, value, failure):
    assert failure in check(changed(proof, path, value)).failure


@pytest.mark.parametrize("digits", [3, 4, 5, 6])
def test_fewer_digits_only_widen_the_bounds(digits, monkeypatch):
    long_bid = changed(OPTIMUM, "problem.buyers.0.0.parts.0.0", 8.123456789)
    proofs = [
        RANGE,
        SCARCE,
        long_bid,
        *(changed(proof, "problem.beta", 0.123456789) for proof in (FARES, COPIES)),
    ]
    fine = list(map(check, proofs))
    monkeypatch.setattr(checker.DOWN, "prec", digits)
    monkeypatch.setattr(checker.UP, "prec", digits)
    for close, rough in zip(fine, map(check, proofs), strict=True):
        assert rough.lower <= close.lower <= close.upper <= rough.upper


def test_the_verdict_states_the_problem():
    assert check(FARES).problem == "cost: total 0; supply 3; fares 1, 2; beta 0; salvage 0; divisible"
    assert check(OPTIMUM).problem == "1 buyer(s); 1 item(s); cost: total y^2/2; supply 3"


def test_bounds_that_cross_are_refused(monkeypatch):
    monkeypatch.setattr(checker, "forced_by_staircase", lambda *_: checker.TWO)
    assert "they cross" in check(FARES).failure


def test_a_key_that_stands_twice_is_refused():
    assert "twice" in checker.check(json.dumps(FARES).replace('"upper"', '"lower": 0, "upper"')).failure


def paths(data, path=""):
    """Every field. Of a long list, the first, a middle and the last entry."""
    if isinstance(data, dict | list):
        keys = (
            data if isinstance(data, dict) else sorted({0, len(data) // 2, len(data) - 1})[: len(data) and 3]
        )
        for key in keys:
            yield f"{path}{key}", data[key]
            yield from paths(data[key], f"{path}{key}.")


@pytest.mark.parametrize("name", STORED)
def test_each_field_of_a_good_proof_is_read(name):
    proof = json.loads(STORED[name])
    for path, value in paths(proof):
        for damage in math.nan, "#", [[]] if value != [[]] else 1, -1:
            assert check(changed(proof, path, damage)).failure, (path, damage)
            if name != "optimum" and path.startswith("evidence"):
                break


@pytest.mark.parametrize("name", ["copies", "optimum"])
def test_changed_evidence_proves_nothing_false(name):
    """Whatever the evidence, bounds that are found meet those of the good proof."""
    proof = json.loads(STORED[name])
    for path, value in paths(proof["evidence"], "evidence."):
        for factor in (0, 0.99, 1.01, 3) if isinstance(value, float) else ():
            verdict = check(changed(proof, path, factor * value))
            if verdict.lower is not None:
                assert verdict.lower <= proof["upper"], (path, factor)
                assert verdict.upper >= proof["lower"], (path, factor)


@pytest.mark.parametrize(
    ("path", "values"),
    [
        ("problem.cost.terms.0.total", ["y^2.01 + y/3", "y^2 + y/2", "y^2"]),
        ("problem.cost.supply", [1.6, 1.4, None]),
        ("problem.values.range", [[1.8, 4], [1, 4.01], [1, 3.99]]),
        ("problem.beta", [0.099, 0.101]),
        ("problem.salvage", [0.19, 0.21]),
        ("problem.integral", [True]),
    ],
)
def test_the_claim_does_not_pass_for_another_problem(path, values):
    for value in values:
        assert check(changed(json.loads(STORED["divisible"]), path, value)).failure


@pytest.mark.parametrize("seed", range(3))
def test_the_reader_gives_a_verdict_on_any_text(seed):
    rng, texts = random.Random(seed), [STORED["copies"], STORED["optimum"], json.dumps(SCARCE)]
    pieces = [
        *'[]{}",:-.e9 y^(',
        "null",
        "true",
        "NaN",
        "1e999",
        "1e-999",
        "0",
        "[]",
        "{}",
        "\\ud800",
        "\0",
        "é",
    ]
    for _ in range(200):
        text = rng.choice(texts)
        at = rng.randrange(len(text))
        verdict = checker.check(text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 2, 9]) :])
        assert verdict.failure or verdict.lower <= verdict.upper


@pytest.mark.parametrize("text", [b"", b"\xff\xfe\x00", b"[" * 100_000, b"null", b"1e" + b"9" * 99])
def test_what_is_not_a_proof_fails_at_reading(text):
    assert checker.check(text).failure.startswith("reading")
