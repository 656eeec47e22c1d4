import sys

import pytest

import pricebench as pb
from pricebench.formulations.support.plugins import load_plugin

HERE = "import os, sys\nhere = os.path.dirname(__file__)\n"
#: Ways for a rule to reach the number K, and the file that holds it.
WAYS = {
    "at the top": ("import helper\ndef get(): return helper.K", "helper.py"),
    "in a function": ("def get():\n from helper import K\n return K", "helper.py"),
    "through another": ("import middle\nget = middle.get", "helper.py"),
    "named as a loaded library": ("def get():\n import json\n return json.K", "json.py"),
    "named as another library": ("from colorsys import *\ndef get(): return K", "colorsys.py"),
    "in a package": ("def get():\n import parts.inner\n return parts.inner.K", "parts/inner.py"),
    "from a package": ("from parts import inner\ndef get(): return inner.K", "parts/inner.py"),
    "by importlib": ("import importlib.util\ndef get(): return importlib.import_module('json').K", "json.py"),
    "by __import__": ("def get(): return __import__('helper').K", "helper.py"),
    "on its own path": (
        HERE + "sys.path.append(here + '/lib')\ndef get():\n import helper\n return helper.K",
        "lib/helper.py",
    ),
    "on a late path": (
        HERE + "def get():\n sys.path.append(here + '/lib')\n import helper\n return helper.K",
        "lib/helper.py",
    ),
    "by pickle": ("import pickle\ndef get(): return pickle.loads(b'cmodel\\nK\\n.')", "model.py"),
    "by a library": ("import pkgutil\ndef get(): return pkgutil.resolve_name('deep.part:K')", "deep/part.py"),
    "by runpy": (HERE + "import runpy\ndef get(): return runpy.run_path(here + '/run.py')['K']", "shared.py"),
}


@pytest.fixture(autouse=True)
def own_imports(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in "model", "deep", "deep.part", "shared":
        sys.modules.pop(name, None)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.mark.parametrize("way", WAYS)
def test_each_folder_has_its_own_neighbours(way, tmp_path):
    rule, helper = WAYS[way]
    between = {"middle.py": "def get():\n import helper\n return helper.K", "run.py": "from shared import *"}
    for name, number in ("alice", 1), ("bob", 2):
        write(tmp_path / name, {"rule.py": rule, helper: f"K = {number}"} | between)
    alice, bob = (load_plugin(f"{tmp_path}/{name}/rule.py:get") for name in ("alice", "bob"))
    assert [alice(), bob(), alice()] == [1, 2, 1]
    assert "helper" not in sys.modules
    assert hasattr(sys.modules["json"], "loads")


def test_every_load_is_fresh_and_keeps_its_own_state(tmp_path):
    rule = "def count():\n import helper\n helper.K += 1\n return helper.K"
    write(tmp_path, {"rule.py": rule, "helper.py": "K = 0"})
    first = load_plugin(f"{tmp_path}/rule.py:count")
    assert first() == 1
    write(tmp_path, {"helper.py": "K = 7"})
    second = load_plugin(f"{tmp_path}/rule.py:count")
    assert [second(), first(), second()] == [8, 2, 9]


def test_libraries_keep_their_own_imports(tmp_path):
    sys.modules.pop("wave", None)
    rule = "import numpy\nsound = hasattr(numpy, 'zeros')\nimport wave"
    write(tmp_path, {"rule.py": rule, "struct.py": "1 / 0", "numpy/notes.txt": ""})
    assert load_plugin(f"{tmp_path}/rule.py:sound")


def test_classes_can_be_dataclasses_and_be_pickled(tmp_path):
    helper = (
        "from __future__ import annotations\nimport dataclasses\n@dataclasses.dataclass\nclass A:\n x: int"
    )
    rule = "import pickle\nfrom helper import A\nsame = pickle.loads(pickle.dumps(A(1))) == A(1)"
    write(tmp_path, {"my.rule.py": rule, "helper.py": helper})
    assert load_plugin(f"{tmp_path}/my.rule.py:same")


def test_a_missing_neighbour_is_not_borrowed(tmp_path):
    write(tmp_path, {"a/rule.py": "import helper", "a/helper.py": "", "b/rule.py": "import helper"})
    load_plugin(f"{tmp_path}/a/rule.py:helper")
    with pytest.raises(pb.InputError, match="No module named 'helper'"):
        load_plugin(f"{tmp_path}/b/rule.py:helper")


def test_a_score_does_not_depend_on_the_rules_beside_it(tmp_path):
    for name, price in ("alice", 1), ("bob", 6):
        rule = "import helper\ndef price(sold): return helper.PRICE"
        write(tmp_path / name, {"rule.py": rule, "helper.py": f"PRICE = {price}"})
    market = pb.make_market({"x": pb.make_cost(supply=1)}, [pb.Buyer.unit_demand({"x": v}) for v in (2, 9)])
    rules = [f"{tmp_path}/{name}/rule.py:price" for name in ("alice", "bob")]
    assert [score.welfare for score in pb.score(market, rules=rules, values=(1, 9)).rules] == [2, 9]
