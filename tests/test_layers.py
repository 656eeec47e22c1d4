import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "formulations": set(),
    "solvers": {"formulations"},
    "online": {"solvers", "formulations"},
    "revenue": {"solvers", "formulations"},
    "benchmarks": {"online", "revenue", "solvers", "formulations"},
}
# `Result.plot` loads the plots when it is called.
UPWARD = {"formulations": [(ROOT / "formulations" / "support" / "results.py", ["pricebench", "benchmarks"])]}


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[:2] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield ["pricebench", "by a relative name"] if node.level else node.module.split(".")[:2]


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    allowed = [["pricebench", name] for name in (layer, *MAY_IMPORT[layer])]
    files = list((ROOT / layer).rglob("*.py"))
    wrong = [
        (f, name)
        for f in files
        for name in imported_layers(f)
        if name[0] == "pricebench" and name not in allowed
    ]
    assert files
    assert wrong == UPWARD.get(layer, [])


def test_help_loads_no_solver():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pricebench", "--help"], capture_output=True, text=True
    )
    loaded = {line.rsplit("|", 1)[-1].strip() for line in run.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"cvxpy", "numba", "scipy", "sympy", "matplotlib"}
