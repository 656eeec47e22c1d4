"""The shape of the source: imports run one way, the tests mirror it, and a class's name is its own."""

import ast
import subprocess
import sys
from collections import defaultdict
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
#: A room imports only from the rooms before it in its folder, and from the folders that its own stands on.
ROOMS = {
    "formulations": ["support", "expressions", "costs", "markets", "settings", "programs", "files"],
    "solvers": ["backends", "certificate", "native", "offline", "dynamic", "ratio", "proofs"],
    "online": ["simulation", "rules", "guarantees", "live", "scoring", "joint", "adversaries", "planning"],
    "revenue": ["model", "checker", "bounds", "mechanisms"],
    "benchmarks": ["generators", "suites", "plots", "reports", "explorer", "timings"],
    "api": ["commands", "cli"],
}
STANDS_ON = {
    "formulations": [],
    "solvers": ["formulations"],
    "online": ["formulations", "solvers"],
    "revenue": ["formulations", "solvers"],
    "benchmarks": ["formulations", "solvers", "online", "revenue"],
    "api": ["formulations", "solvers", "online", "revenue", "benchmarks"],
}
# `Result.plot` loads the plots when it is called, so that nothing that computes needs matplotlib.
UPWARD = {("formulations/support/results.py", ("benchmarks", "plots"))}


@cache
def modules(folder):
    """Each module in a room of the folder, with its syntax."""
    paths = (
        path for path in (ROOT / folder).rglob("*.py") if path.parent.name != folder or path.stem[0] != "_"
    )
    return {path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8")) for path in paths}


def room_of(path):
    return tuple(path.removesuffix(".py").split("/")[:2])


def imported_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = "pricebench.by.a.relative.name" if node.level else node.module
            yield from (f"{source}.{alias.name}" for alias in node.names)


def imported_rooms(tree):
    for name in imported_names(tree):
        package, *parts = name.split(".")
        if package == "pricebench" and parts and parts[0] in ROOMS and parts[1:]:
            yield tuple(parts[:2])
        elif package == "pricebench":
            yield "api", "cli" if parts[:1] == ["cli"] else "commands"


def against_the_order(path, tree):
    folder, room = room_of(path)
    allowed = {(folder, earlier) for earlier in ROOMS[folder][: ROOMS[folder].index(room) + 1]}
    allowed |= {(lower, each) for lower in STANDS_ON[folder] for each in ROOMS[lower]}
    if room == "timings":  # They measure the package from outside, as a user calls it.
        allowed.add(("api", "commands"))
    return {(path, imported) for imported in imported_rooms(tree) if imported not in allowed}


@pytest.mark.parametrize("folder", ROOMS)
def test_rooms_import_one_way(folder):
    assert {room_of(path)[1] for path in modules(folder)} == set(ROOMS[folder])
    wrong = set().union(*(against_the_order(path, tree) for path, tree in modules(folder).items()))
    assert wrong - UPWARD == set()


@pytest.mark.parametrize(
    "line",
    [
        "from pricebench.online.scoring.scores import Scores",
        "def later():\n    from pricebench.online import live",
        "import pricebench.revenue.model",
        "from pricebench import score",
        "from ..live import seller",
    ],
)
def test_an_import_against_the_order_is_found(line):
    assert against_the_order("online/rules/new.py", ast.parse(line))


def test_tests_mirror_the_rooms():
    folders = (
        path for folder in ROOMS for path in (ROOT / "tests" / folder).glob("[a-z]*/") if path.is_dir()
    )
    assert [path for path in folders if path.name not in ROOMS[path.parent.name]] == []


def test_a_name_belongs_to_one_class():
    homes = defaultdict(list)
    for path, tree in (module for folder in ROOMS for module in modules(folder).items()):
        for node in tree.body:
            # The checker is a program of its own, which shares no name with the package.
            if isinstance(node, ast.ClassDef) and path != "solvers/proofs/checker.py":
                homes[node.name.lstrip("_")].append(path)
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_every_cvxpy_problem_is_stated_among_the_programs():
    stating = {
        path
        for folder in ROOMS
        for path, tree in modules(folder).items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr in ("Maximize", "Minimize")
    }
    rooms = {room_of(path) for path in stating} - {("benchmarks", "timings")}
    assert rooms == {("formulations", "programs")}, stating


def test_help_loads_no_solver():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pricebench", "--help"], capture_output=True, text=True
    )
    loaded = {line.rsplit("|", 1)[-1].strip() for line in run.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"cvxpy", "numba", "scipy", "sympy", "matplotlib"}
