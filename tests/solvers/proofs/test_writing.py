"""What `--proof` covers and refuses, and `verify` as users run it."""

import ast
import decimal
import json
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from scipy.special import lambertw

import pricebench as pb
from pricebench.formulations.costs import plants
from pricebench.formulations.expressions.syntax import FUNCTIONS
from pricebench.solvers.proofs import checker
from pricebench.solvers.proofs.writing import stated_cost

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")
COSTS = [
    "0*y",
    "y^2/5 + y/3",
    "y + 9*max(0, y - 2)",
    "exp(y/2) - 1 - y/2",
    pb.tiers([0.7, 1.7, 3.6], [0.1, 2.4, 6.3]),
    plants([1.1, 4], [0.2, 1.5], [0.8, 0.3]),
    pb.make_cost(unit_cost="ceil(k/3)/3"),
    2 * pb.make_cost("y^2/9") + pb.tiers([2, 9], [0, 1]),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "proof.json"


def assert_encloses(path, value, gap, slack=0.0):
    found = pb.verify(path)
    assert (found.certified, found.assumes) == (True, [])
    assert found.lower <= value * (1 + slack)
    assert found.upper >= value * (1 - slack)
    assert found.upper - found.lower <= gap


@pytest.mark.parametrize(
    ("setting", "alpha"),
    [
        ({"supply": 10, "values": (1, 100)}, 1 + math.log(100)),
        ({"supply": 1, "salvage": 1, "values": (1, 100)}, 1 + lambertw(99 / math.e).real),
        ({"supply": 100, "values": {1, 2, 4}}, 2),
        ({"supply": 3, "values": (1, 100), "integral": True}, 12),
        ({"supply": 7, "values": {1, 2, 4}, "integral": True}, 7 / 3),
        ({"cost": "y + max(0, y - 1)", "values": (1.5, 10)}, 1 + math.log(2)),
        ({"cost": "3*y", "values": (1, 2)}, 1),
        ({"supply": 10, "values": (1, 100), "method": "convex", "points": 20}, 1 + math.log(100)),
    ],
)
def test_a_proof_encloses_a_known_ratio(setting, alpha, path):
    pb.alpha(**setting, proof=path)
    assert_encloses(path, alpha, 1e-4)


def test_a_proof_is_small_and_a_closer_one_is_larger(path):
    alpha = pb.alpha("y^2", values=(1, 100), proof=path).alpha
    assert_encloses(path, alpha, 1e-4)
    size = path.stat().st_size
    pb.alpha("y^2", values=(1, 100), proof=path, proof_gap=1e-2)
    assert_encloses(path, alpha, 1e-2)
    assert 4 * path.stat().st_size < size < 100_000


def drawn(rng):
    low, supply = rng.choice([1.3, 2, 3.3]), [None, 1, 7.5][rng.integers(3)]
    values = [(low, low), (low, 5 * low), (low, 5 * low), {low, 1.2 * low, 3 * low}][rng.integers(4)]
    integral = isinstance(values, tuple) and rng.random() < 0.4
    cost = pb.make_cost(COSTS[rng.integers(len(COSTS))], supply=supply)
    salvage = 0.25 if supply and rng.random() < 0.4 else 0
    return {
        "cost": cost,
        "values": values,
        "beta": rng.choice([0.1, 3]),
        "integral": integral,
        "salvage": salvage,
    }


@pytest.mark.parametrize("seed", range(15))
def test_a_proof_encloses_what_alpha_finds(seed, path):
    best = pb.alpha(**drawn(np.random.default_rng(seed)), proof=path, proof_gap=2e-3)
    assert_encloses(path, best.alpha, 2e-3, slack=1e-7)


@pytest.mark.parametrize("seed", range(15))
def test_a_proof_encloses_what_certify_finds(seed, path, tmp_path):
    rng = np.random.default_rng(seed)
    setting, table = drawn(rng) | {"beta": 40}, tmp_path / "prices.csv"
    setting["cost"] = setting["cost"].with_supply(9)
    rows = zip(np.cumsum([0, *rng.integers(1, 3, 3)]), np.sort(rng.uniform(1, 18, 4)).round(2), strict=True)
    heading, lot = [("", ""), (",lot", ",0"), (",lot", ",1")][seed % 3]
    table.write_text(f"sold,price{heading}\n" + "".join(f"{sold},{price}{lot}\n" for sold, price in rows))
    found = pb.certify(f"table:{table}", **setting, proof=path, proof_gap=2e-3)
    assert_encloses(path, found.alpha, 2e-3, slack=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_proof_encloses_what_solve_finds(seed, path):
    rng = np.random.default_rng(seed)
    costs = {name: pb.make_cost(COSTS[rng.integers(len(COSTS))], supply=rng.choice([2, 99])) for name in "ab"}
    bundles = [{"a": 0.3}, {"b": 2}, {"a": 1, "b": 0.7}]
    buyers = [
        pb.Buyer.bundles(*((bundle, rng.uniform(0, 9)) for bundle in bundles[k % 3 :])) for k in range(9)
    ]
    best = pb.solve(pb.make_market(costs, [*buyers, pb.Buyer.xos({"a": 4, "b": 5}, {"b": 7})]), proof=path)
    assert_encloses(path, best.primal, 2e-6 * best.primal, slack=1e-6)


def test_a_proof_keeps_the_rates_of_flexible_demand(path):
    car = {"start": [0], "end": [2], "size": [4], "value": [40], "rate": [1.5]}
    pb.solve(car, "y^2", slot=1, flexible=True, proof=path)
    assert_encloses(path, 30 - 2 * 1.5**2, 1e-4)


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"floor", "ceil", "max", "min"}))
def test_every_function_is_written_as_the_same_number(name):
    inner = "0.6" if name == "atanh" else "1 + 01.5e-1"
    cost = pb.make_cost(f"{name}({inner})*max(1, e, pi)*y^2")
    (term,) = stated_cost(cost, math.inf)["terms"]
    found = checker.evaluate(checker.parse(term["total"]), checker.ONE)
    assert float(found.lo) == pytest.approx(cost.value(1), rel=1e-12)


@pytest.mark.parametrize(
    ("setting", "named"),
    [
        ({"cost": "y^2"}, "the asymptotic ratio"),
        ({"cost": lambda y: y * y, "values": (1, 4)}, "a Python function"),
        ({"cost": "y^2", "values": (0, 4)}, r"at or below f′\(0\) with β = 0"),
        ({"marginal": "1 - exp(-y)", "values": (0.5, 2)}, "reach sup f′"),
        ({"supply": 3, "values": (0, 4)}, "an infinite ratio"),
        ({"supply": 200_000, "values": (1, 2), "integral": True}, "more than 100,000 whole copies"),
        ({"supply": 3, "values": (1, 4), "matching": True}, "--matching"),
        ({"supply": 3, "values": (1, 4), "prices": 2}, "--prices"),
        ({"supply": 3, "values": (1, 4), "predict": 2, "robustness": 9}, "--predict"),
        ({"supply": 3, "values": (1, 4), "integral": True, "randomised": True}, "--randomised"),
        ({"supply": 3, "values": (1, 4), "proof_gap": 0}, "--proof-gap"),
    ],
)
def test_what_is_not_covered_is_refused_by_name(setting, named, path):
    with pytest.raises(pb.InputError, match=named):
        pb.alpha(**setting, proof=path)
    assert not path.exists()


def test_certify_and_solve_refuse_by_name(path):
    with pytest.raises(pb.InputError, match="the rule markup:2"):
        pb.certify("markup:2", "y^2", values=(1, 4), proof=path)
    with pytest.raises(pb.InputError, match="integral"):
        pb.solve([3, 4], "y^2", integral=True, proof=path)


def test_wide_bounds_and_assumptions_get_a_notice(path):
    with pytest.warns(pb.Notice, match="only between"):
        pb.alpha("2*max(0, y - 1)", values={1, 1.2, 1.5, 3}, beta=0.3, integral=True, proof=path)
    with pytest.warns(pb.Notice, match="assumes that the cost is convex from 4.99"):
        pb.solve([9, 3], "min(5, y)^2 + 10*max(0, y - 5)", proof=path)
    assert len(pb.verify(path).assumes) == 1


def test_the_checker_runs_alone_and_both_say_no(cli, cli_json, path, tmp_path):
    alone = tmp_path / "check.py"
    cli_json("alpha", "--supply", 3, "--values", "1,2", "--proof", path)
    assert cli("verify", "--checker", alone).exit_code == 0
    imports = [
        node
        for node in ast.walk(ast.parse(alone.read_bytes()))
        if isinstance(node, ast.Import | ast.ImportFrom)
    ]
    modules = {getattr(node, "module", node.names[0].name).partition(".")[0] for node in imports}
    assert modules - sys.stdlib_module_names == {"mpmath"}
    for status, word in (0, "Verified"), (1, "the lower bound"):
        run = subprocess.run([sys.executable, "-I", "-S", alone, path], capture_output=True, text=True)
        own = cli("verify", path)
        assert (run.returncode, own.exit_code) == (status, status)
        assert word in run.stdout
        assert word in own.stdout
        path.write_text(json.dumps(json.loads(path.read_text()) | {"lower": 1.51}))
    assert cli("verify").exit_code == cli("verify", tmp_path / "none.json").exit_code == 2


def test_verify_neither_reads_nor_changes_global_precision(path):
    pb.solve([1, 0.5], marginal="atan(y)", supply=0.05, proof=path)
    expected, before = pb.verify(path).to_dict(), (mpmath.mp.prec, mpmath.iv.prec)

    def verified(_):
        with decimal.localcontext(prec=2, traps=list(decimal.getcontext().traps)):
            return pb.verify(path).to_dict()

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(verified, range(4))) == [expected] * 4
    assert (mpmath.mp.prec, mpmath.iv.prec) == before
