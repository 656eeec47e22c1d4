"""Write a release's `stored/` and `surface.json`: `python -m release.record`, in `tests`, with it installed.

They are the record of what that release wrote and offered, so a later version never writes them again.
The first release's are here, and the second's in `second/`.
"""

import contextlib
import inspect
import json
import os
import shutil
import tempfile
from importlib.metadata import version
from pathlib import Path

import typer
from release import program

import pricebench as pb
from pricebench.cli.app import app
from pricebench.commands.revenue import revenue

HERE = Path(__file__).parent.resolve()
#: Worker processes import this first, so that the store describes no real machine.
ANONYMOUS = """
import pathlib, platform
platform.node = platform.platform = platform.processor = lambda: "unnamed"
read_text = pathlib.Path.read_text
pathlib.Path.read_text = lambda path, *a, **k: "" if path.name == "cpuinfo" else read_text(path, *a, **k)
"""


def write_stored():
    for name, market in program.markets().items():
        pb.write_market(market, f"{name}.json")
    with tempfile.TemporaryDirectory() as startup:
        Path(startup, "sitecustomize.py").write_text(ANONYMOUS)
        os.environ.update(PYTHONPATH=startup, PYTHONDONTWRITEBYTECODE="1")
        pb.bench("suite.toml", "results", jobs=1)
    for name in "store.sqlite", "results.csv":
        shutil.move(Path("results", name), name)
    shutil.rmtree("results")


def signatures():
    functions = {name: getattr(pb, name) for name in pb.__all__ if inspect.isfunction(getattr(pb, name))}
    methods = {
        f"{owner.__name__}.{name}": getattr(owner, name)
        for owner, names in [
            (
                pb.Buyer,
                "bundles unit_demand additive xos multi_unit sized budget_additive coverage from_oracle",
            ),
            (pb.Cost, "value marginal curvature conjugate amount of_copy cvxpy_value cvxpy_conjugate"),
            (pb.Market, "dual_bound"),
            (pb.LargeMarket, "served produced"),
            (pb.Result, "plot to_dict to_frame"),
        ]
        for name in names.split()
        if hasattr(owner, name)
    }
    found = {}
    for name, function in (functions | methods | {"revenue": revenue, "BuyerType": pb.BuyerType}).items():
        parameters = inspect.signature(function).parameters.values()
        found[name] = {
            "positional": [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD],
            "keyword": [each.name for each in parameters if each.kind is each.KEYWORD_ONLY],
            "required": [
                each.name
                for each in parameters
                if each.default is each.empty and each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
            ],
        }
    return found


def flags():
    return {
        name: [flag for option in command.params for flag in option.opts if flag.startswith("-")]
        for name, command in typer.main.get_command(app).commands.items()
    }


def record(folder, write, parts):
    (folder / "stored").mkdir(exist_ok=True)
    with contextlib.chdir(folder / "stored"):
        write()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(folder / "stored", ".", dirs_exist_ok=True)
        keys = {part.__name__: sorted(program.json_keys(part)) for part in parts}
    surface = {"names": pb.__all__, "signatures": signatures(), "flags": flags(), "json": keys}
    (folder / "surface.json").write_text(json.dumps(surface, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    release = getattr(pb, "__version__", None) or version("pricebench")
    assert release in ("0.1.0", "0.2.0")
    if release == "0.1.0":
        record(HERE, write_stored, program.PARTS)
    else:
        from release.second import program as second

        record(HERE / "second", second.write_stored, second.PARTS)
