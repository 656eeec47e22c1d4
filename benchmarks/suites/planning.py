"""Turn a suite into its cells."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pricebench.benchmarks.generators import is_seeded
from pricebench.benchmarks.suites.entries import (
    OWN_FILE,
    SETTING_NUMBERS,
    Choice,
    CostEntry,
    Method,
    SuiteEntry,
)
from pricebench.benchmarks.suites.jobs import TESTED, Cell, Job
from pricebench.benchmarks.suites.sources import SuiteFiles
from pricebench.benchmarks.suites.suite import MOST_CELLS, Grid, Suite
from pricebench.formulations.files.parsing.documents import fault_at
from pricebench.formulations.markets.ranges import market_values
from pricebench.formulations.support.errors import InputError, notify, unknown
from pricebench.online.rules import ALL_RULES, USUAL_RULES
from pricebench.online.simulation.runs import ORDERS
from pricebench.solvers.offline import SOLVERS

#: The other orders sort the buyers by value, as only an adversary would.
ORDINARY_ORDERS = ("file", "random")
#: The keys of a suite that each kind of cell ranges over.
_AXES = {
    "score": ("instances", "costs", "seeds", "values", "beta", "orders", "rules"),
    "revenue": ("instances", "costs", "seeds", "mechanisms"),
    "alpha": ("costs", "notions", "values", "beta"),
    "solve": ("instances", "costs", "seeds", "solvers"),
}
#: The keys whose entries may be tables, and so may differ under one label.
_LABELLED = ("instances", "costs", "rules", "mechanisms", "notions")

Axes = dict[str, list[Choice]]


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
    for kind, key in itertools.product(_AXES, _LABELLED):
        # A report pools the rows of one kind that share a label, in whichever grid they are.
        pooled = [axes for (*_, own), axes in zip(blocks, all_axes, strict=True) if own == kind]
        _separate_labels([axes[key] for axes in pooled if key in axes])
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
    reasons = dict.fromkeys(cell.absent for cell in cells.values() if cell.absent)
    if reasons and not suite.folder.is_dir():
        notify(f"{suite.name} looks for its files in {suite.folder}, which names no folder")
    for reason in reasons:
        notify(reason)
    return list(cells.values())


def _count(entries: Sequence[Any]) -> int:
    if not (entries and isinstance(entries[0], SuiteEntry)):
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
    notions = []
    for notion in grid.notions:
        keys = () if notion.use == "asymptotic" else SETTING_NUMBERS
        numbers = {key: getattr(notion, key) or getattr(grid, key) for key in keys}
        notions.append(notion.model_copy(update=numbers))
    return grid.model_copy(update={"rules": rules, "notions": notions})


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
            axes[key] = [each for entry in entries for each in _choices(entry, _column(key), sources)]
        except InputError as error:
            raise fault_at(suite.text, [key], error) from None
    return axes


def _column(key: str) -> str:
    return key if key == "values" else key.removesuffix("s")


def _choices(entry: Any, column: str, sources: SuiteFiles) -> Iterable[Choice]:
    if isinstance(entry, SuiteEntry):
        return entry.choices(column, sources)
    known = {"order": ORDERS, "solver": SOLVERS}.get(column)
    if known is not None and entry not in known:
        raise unknown(column, entry, known)
    if column == "values" and entry is not None:
        market_values(entry)
    return [Choice({column: entry}, label=entry)]


def _separate_labels(lists: Sequence[list[Choice]]) -> None:
    """Give new labels, in place, to the choices that differ and would share one."""

    def identity(choice: Choice) -> tuple[str, str]:
        return choice.label, json.dumps([choice.spec, sorted(choice.files)], sort_keys=True, default=str)

    distinct = {identity(choice): choice for choices in lists for choice in choices}
    uses = Counter(choice.label for choice in distinct.values())
    labels = {key: choice.label for key, choice in distinct.items() if uses[choice.label] == 1}
    taken = set(labels.values())
    for key, choice in distinct.items():
        if key in labels:
            continue
        label = stem = f"{choice.label} ({choice.detail})" if choice.detail else choice.label
        number = 1
        while label in taken:
            number += 1
            label = f"{stem} ({number})"
        if number > 1:
            notify(f"two entries are labelled {stem!r}, so one is shown as {label!r}: give each a `name`")
        taken.add(label)
        labels[key] = label
    for choices in lists:
        choices[:] = [replace(choice, label=labels[identity(choice)]) for choice in choices]


def _cell(kind: str, grid: Grid, chosen: Mapping[str, Choice], folder: str) -> Cell:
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
