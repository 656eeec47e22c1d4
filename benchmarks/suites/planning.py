"""Turn a suite into its cells."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pricebench.benchmarks.generators import is_seeded
from pricebench.benchmarks.suites.choices import (
    ORDINARY_ORDERS,
    OWN_FILE,
    AxisEntry,
    choices,
    distinct_labels,
)
from pricebench.benchmarks.suites.jobs import TESTED, Cell, Job
from pricebench.benchmarks.suites.sources import SuiteFiles
from pricebench.benchmarks.suites.suite import MOST_CELLS, CostEntry, Family, Grid, Method, Notion, Suite
from pricebench.formulations.files.parsing.documents import fault_at
from pricebench.formulations.support.errors import InputError, notify
from pricebench.online.rules import ALL_RULES, USUAL_RULES

#: The keys of a suite that each kind of cell ranges over.
_AXES = {
    "score": ("instances", "costs", "seeds", "values", "beta", "orders", "rules"),
    "revenue": ("instances", "costs", "seeds", "mechanisms"),
    "alpha": ("costs", "notions", "values", "beta"),
    "solve": ("instances", "costs", "seeds", "solvers"),
}
#: The keys whose entries may be tables, and so may differ under one label.
_LABELLED = ("instances", "costs", "rules", "mechanisms", "notions")

Axes = dict[str, list[AxisEntry]]


def plan(suite: Suite) -> list[Cell]:
    grids = [_completed(grid) for grid in suite.settings.grids()]
    blocks = [
        (number, grid, kind)
        for number, grid in enumerate(grids, start=1)
        for kind in _AXES
        if getattr(grid, f"{TESTED[kind]}s")
    ]
    if not blocks:
        raise InputError(f"{suite.name} has no cells: give it `instances`, or `costs` and `notions`")
    count = sum(math.prod(_count(getattr(grid, key)) or 1 for key in _AXES[kind]) for _, grid, kind in blocks)
    if count > MOST_CELLS:
        raise InputError(f"{suite.name} has {count:,} cells, and the limit is {MOST_CELLS:,}")

    sources = SuiteFiles(suite.folder)
    all_axes = [_axes(suite, grid, kind, sources) for _, grid, kind in blocks]
    for kind in _AXES:
        _separate_labels([axes for (*_, own), axes in zip(blocks, all_axes, strict=True) if own == kind])
    folder = str(suite.folder if suite.folder.is_dir() else suite.path.parent.absolute())
    cells: dict[Any, Cell] = {}
    for (number, grid, kind), axes in zip(blocks, all_axes, strict=True):
        for combination in itertools.product(*axes.values()):
            cell = _cell(kind, grid, dict(zip(axes, combination, strict=True)), folder)
            if cells.get(tuple(cell.labels.values()), cell).job.key != cell.job.key:
                # Only a key with no column of its own, such as `ties`, differs from an earlier grid's.
                cell = replace(cell, labels={**cell.labels, "variant": number})
            # A cell may be a member of two families.
            earlier = cells.get(tuple(cell.labels.values()), cell)
            sweeps = list(dict.fromkeys([*earlier.sweeps, *cell.sweeps]))
            cells[tuple(cell.labels.values())] = replace(cell, sweeps=sweeps)
    _tell_of_absent_files(suite, list(cells.values()))
    return list(cells.values())


def credits(suite: Suite) -> list[str]:
    """Whom the suite's data is owed to."""
    entries = [entry for grid in suite.settings.grids() for entry in (*grid.instances, *grid.costs)]
    return list(dict.fromkeys(entry.credit for entry in entries if entry.credit))


def _count(entries: Sequence[Any]) -> int:
    if not (entries and isinstance(entries[0], Family)):
        return len(entries)
    return sum(math.prod(map(len, entry.lists.values())) for entry in entries)


def _completed(grid: Grid) -> Grid:
    """With the usual rules if it tests nothing, with `all` spelt out, and with its numbers in its notions."""
    rules = []
    for rule in grid.rules:
        rules += [Method(use=name) for name in ALL_RULES] if rule.use == "all" else [rule]
    if grid.instances and not (rules or grid.mechanisms or grid.solvers or grid.notions):
        rules = [Method(use=name) for name in USUAL_RULES]
    if rules and grid.salvage and len(grid.salvage) > 1:
        raise InputError("rules take one `salvage`: give each value a [[grid]] of its own")
    notions = [_in_grid(notion, grid) for notion in grid.notions]
    return grid.model_copy(update={"rules": rules, "notions": notions})


def _in_grid(notion: Notion, grid: Grid) -> Notion:
    numbers = () if notion.use == "asymptotic" else ("salvage", "predict", "robustness", "prices")
    return notion.model_copy(update={key: getattr(notion, key) or getattr(grid, key) for key in numbers})


def _axes(suite: Suite, grid: Grid, kind: str, sources: SuiteFiles) -> Axes:
    needed = "costs" if kind == "alpha" else "instances"
    if not getattr(grid, needed):
        raise InputError(f"{suite.name} has {TESTED[kind]}s but no {needed}")
    if any(notion.use != "asymptotic" for notion in grid.notions) and not (grid.values or grid.beta):
        raise InputError(f"{suite.name} asks for a bounded or integral ratio, which needs `values` or `beta`")
    if kind == "alpha" and any(cost.by_item for cost in grid.costs):
        raise InputError(f"{suite.name} asks for the ratio of costs `by_item`: a ratio is that of one cost")
    axes = {}
    for key in _AXES[kind]:
        entries = getattr(grid, key) or [CostEntry() if key == "costs" else None]
        try:
            axes[key] = [each for entry in entries for each in choices(entry, _column(key), sources)]
        except InputError as error:
            raise fault_at(suite.text, [key], error) from None
    return axes


def _column(key: str) -> str:
    return key if key == "values" else key.removesuffix("s")


def _separate_labels(all_axes: Sequence[Axes]) -> None:
    """A report pools the rows of one kind that share a label, in whichever grid they are."""
    for key in _LABELLED:
        lists = [axes[key] for axes in all_axes if key in axes]
        labels = distinct_labels(entry for entries in lists for entry in entries)
        for entries in lists:
            entries[:] = [replace(entry, label=labels.get(entry.identity, entry.label)) for entry in entries]


def _cell(kind: str, grid: Grid, chosen: Mapping[str, AxisEntry], folder: str) -> Cell:
    labels = {"kind": kind} | {_column(key): entry.label for key, entry in chosen.items()}
    spec = {key: value for entry in chosen.values() for key, value in entry.spec.items()}
    files = {name: source for entry in chosen.values() for name, source in entry.files.items()}
    spare = {name: source for entry in chosen.values() for name, source in entry.spare.items()}
    absent = next((entry.absent for entry in chosen.values() if entry.absent), None)
    sweeps = [sweep for entry in chosen.values() for sweep in entry.sweeps]
    optimum = None

    if chosen["costs"].formula == labels["cost"]:
        labels["formula"] = True
    if "instance" in spec:
        instance = spec["instance"]
        if instance.get("forecast") or ("generate" in instance and is_seeded(instance["generate"])):
            spec["instance"] = {"seed": spec["seed"]} | instance
        spec["gap"] = grid.gap
    if kind == "alpha" and spec["notion"] == "asymptotic":
        unused = {"values": None, "beta": None}
        labels |= unused
        spec |= unused
    if kind == "solve":
        # A solver that stops by itself, well before the cell's limit, still gives its bounds.
        spec["patience"] = grid.time_limit / 2
    if kind == "score":
        labels["ordinary"] = chosen["instances"].ordinary and spec["order"] in ORDINARY_ORDERS
        if grid.objective != "welfare":
            labels["objective"] = grid.objective
        spec = _told(grid) | spec | {"rule": _with_own_file(spec["rule"], spec["instance"])}
    job = Job(kind, spec, files, grid.time_limit, folder=folder, spare=spare)
    if kind in ("score", "revenue"):
        shared = spec.keys() & {"instance", "cost", "gap", "salvage", "amounts"}
        market = {key: spec[key] for key in shared} | {"online": kind == "score"}
        market_files = {**chosen["instances"].files, **chosen["costs"].files}
        optimum = replace(job, kind="optimum", spec=market, files=market_files)
    return Cell(labels, job, optimum, absent, sweeps)


def _told(grid: Grid) -> dict[str, Any]:
    """The further options of `score`. One at its default is left out, so that earlier stores know the job."""
    told = grid.model_dump(include={"buyers", "amounts", "cycle", "objective"}, exclude_defaults=True)
    return told | {"ties": grid.ties} | ({"salvage": grid.salvage[0]} if grid.salvage else {})


def _with_own_file(rule: str, instance: Mapping[str, Any]) -> str:
    if OWN_FILE in rule and "file" not in instance:
        raise InputError(f"the rule {rule} needs an instance with a file, not {instance['generate']}")
    return rule.replace(OWN_FILE, instance.get("file", ""))


def _tell_of_absent_files(suite: Suite, cells: Sequence[Cell]) -> None:
    reasons = dict.fromkeys(cell.absent for cell in cells if cell.absent)
    if reasons and not suite.folder.is_dir():
        notify(f"{suite.name} looks for its files in {suite.folder}, which names no folder")
    for reason in reasons:
        notify(reason)
