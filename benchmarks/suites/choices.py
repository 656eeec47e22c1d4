"""The entries of a suite's lists, checked and labelled. No user's code is run."""

import itertools
import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

from pricebench.benchmarks.generators import checked_options, is_hostile
from pricebench.benchmarks.suites.cells.loading import costs_of, files_of
from pricebench.benchmarks.suites.jobs import Sweep
from pricebench.benchmarks.suites.sources import SuiteFiles, UserFile, code_file
from pricebench.benchmarks.suites.suite import CostEntry, Data, Family, Instance, Method, Notion
from pricebench.formulations.costs import make_cost
from pricebench.formulations.markets.ranges import market_values
from pricebench.formulations.support.errors import InputError, collecting_notices, notify, unknown
from pricebench.online.rules import named_file
from pricebench.online.simulation.runs import ORDERS
from pricebench.revenue.mechanisms import find_mechanism
from pricebench.solvers.offline import SOLVERS

#: The other orders sort the buyers by value, as only an adversary would.
ORDINARY_ORDERS = ("file", "random")
#: In a rule, this stands for the file of each instance.
OWN_FILE = "{file}"
#: The keys of a generated instance that are not the generator's own options.
_NOT_GENERATORS = ("generate", "seed", "divisible", "resources")


@dataclass(frozen=True)
class AxisEntry:
    """One entry of a list: its label in the results, what it adds to a job, and the files behind it.

    `detail` is added to the label if another entry has the same. `absent` says which file is missing.
    """

    label: Any
    spec: Mapping[str, Any]
    files: Mapping[str, UserFile] = field(default_factory=dict)
    spare: Mapping[str, UserFile] = field(default_factory=dict)
    detail: str = ""
    absent: str | None = None
    ordinary: bool = True
    #: The label, if it describes a cost by its formula.
    formula: str | None = None
    sweeps: tuple[Sweep, ...] = ()

    @property
    def identity(self) -> tuple[Any, str]:
        return self.label, json.dumps([self.spec, sorted(self.files)], sort_keys=True, default=str)


def choices(entry: Any, kind: str, sources: SuiteFiles) -> list[AxisEntry]:
    """What one entry of a suite's list stands for. `kind` is its column in the results."""
    if isinstance(entry, Method):
        return [_method(entry, kind, sources)]
    if isinstance(entry, Family):
        return [_member(entry, kind, point, sources) for point in _points(entry.lists)]
    known = {"order": ORDERS, "solver": SOLVERS}.get(kind)
    if known is not None and entry not in known:
        raise unknown(kind, entry, known)
    if kind == "values" and entry is not None:
        market_values(entry)
    return [AxisEntry(entry, {kind: entry})]


def distinct_labels(choices: Iterable[AxisEntry]) -> dict[tuple[Any, str], str]:
    """New labels, by their `identity`, for the entries that differ and would share one."""
    entries = {entry.identity: entry for entry in choices}
    uses = Counter(entry.label for entry in entries.values())
    taken = {label for label, count in uses.items() if count == 1}
    labels = {}
    for identity, entry in entries.items():
        if uses[entry.label] == 1:
            continue
        label = stem = f"{entry.label} ({entry.detail})" if entry.detail else entry.label
        number = 1
        while label in taken:
            number += 1
            label = f"{stem} ({number})"
        if number > 1:
            notify(f"two entries are labelled {stem!r}, so one is shown as {label!r}: give each a `name`")
        taken.add(label)
        labels[identity] = label
    return labels


def _points(lists: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def _member(entry: Family, kind: str, point: Mapping[str, Any], sources: SuiteFiles) -> AxisEntry:
    make, describe = _FAMILIES[kind]
    swept = [name for name, values in entry.lists.items() if len(values) > 1]

    def label(but: str | None = None) -> str:
        given = {name: value for name, value in point.items() if name != but}
        if entry.name:
            return " ".join([entry.name, *_words({name: given[name] for name in swept if name != but})])
        return describe(entry.member(given))

    numbers = [name for name in swept if isinstance(point[name], int | float)]
    sweeps = tuple(Sweep(kind, label(but=name), name, point[name]) for name in numbers)
    return replace(make(entry, entry.member(point), sources), label=label(), sweeps=sweeps)


def _instance(entry: Instance, keys: dict[str, Any], sources: SuiteFiles) -> AxisEntry:
    ordinary = not is_hostile(entry.generate) if entry.ordinary is None else entry.ordinary
    told = {} if entry.cycle is None else {"cycle": entry.cycle}
    made = AxisEntry(None, {"instance": keys} | told, ordinary=ordinary, detail=" ".join(_words(told)))
    code = code_file(entry.generate)
    if entry.generate is None:
        made = replace(made, detail=" ".join(_words(keys | told, "file")))
    elif code is None:
        checked_options(entry.generate, {key: keys[key] for key in keys if key not in _NOT_GENERATORS})
    return _with_files(made, entry, sources, [*files_of(keys).values(), *entry.needs], [code])


def _instance_label(keys: Mapping[str, Any]) -> str:
    return " ".join([keys["generate"], *_words(keys, "generate")]) if "generate" in keys else keys["file"]


def _cost(entry: CostEntry, keys: dict[str, Any], sources: SuiteFiles) -> AxisEntry:
    if len(keys.keys() & {"cost", "marginal", "unit_cost", "cost_table", "by_item"}) > 1:
        raise InputError("give only one of cost, marginal, unit_cost, cost_table and by_item")
    columns = " ".join(_words({"columns": entry.columns} if entry.columns else {}))
    formula = None if entry.cost_table else _cost_label(keys)
    made = AxisEntry(None, {"cost": keys}, detail=columns, formula=formula)
    made = _with_files(made, entry, sources, [entry.cost_table])
    if made.absent is None:
        costs = costs_of(keys, made.files)
        # How a table is read depends on the market's slots, so its notices come from the cells.
        with collecting_notices() if entry.cost_table else nullcontext():
            make_cost(None if entry.by_item else costs.one_cost(), supply=costs.supply)
    return made


def _cost_label(keys: Mapping[str, Any]) -> str:
    words = []
    for key, value in keys.items():
        text = f"{value:g}" if isinstance(value, float) else str(value)
        if key in ("cost", "cost_table"):
            words.append(text)
        elif key == "by_item":
            words.append("by item")
        elif key != "columns":
            words.append(f"{key.replace('_', ' ')} {text}")
    return ", ".join(words) or "own"


def _notion(entry: Notion, keys: dict[str, Any], sources: SuiteFiles) -> AxisEntry:
    options = {key: value for key, value in keys.items() if key != "use"}
    return AxisEntry(None, {"notion": entry.use} | ({"options": options} if options else {}))


def _notion_label(keys: Mapping[str, Any]) -> str:
    return " ".join([keys["use"], *_words(keys, "use")]).replace("=True", "")


#: For each kind of family: what makes a member from its keys, and what labels one that has no `name`.
_FAMILIES: dict[str, tuple[Callable[..., AxisEntry], Callable[[Mapping[str, Any]], str]]] = {
    "instance": (_instance, _instance_label),
    "cost": (_cost, _cost_label),
    "notion": (_notion, _notion_label),
}


def _with_files(
    made: AxisEntry,
    entry: Data,
    sources: SuiteFiles,
    data: Iterable[str | None],
    code: Iterable[str | None] = (),
) -> AxisEntry:
    files: dict[str, UserFile] = {}
    spare: dict[str, UserFile] = {}
    for name in filter(None, code):
        files |= sources.code(name)
        spare |= sources.spare(name)
    for name in filter(None, data):
        files |= sources.file(name, may_be_missing=entry.get_from is not None)
    missing = [name for name, source in files.items() if not source.digest]
    absent = f"{missing[0]} is missing: get it from {entry.get_from}" if missing else None
    return replace(made, files=files, spare=spare, absent=absent)


def _method(entry: Method, kind: str, sources: SuiteFiles) -> AxisEntry:
    if kind == "rule" and entry.options:
        raise InputError("a rule has no `options`: its parameter follows a colon")
    texts = [value for value in entry.options.values() if isinstance(value, str)]
    code = list(map(code_file, texts))
    data = [*(text for text in texts if os.path.isfile(sources.path(text))), *entry.needs]
    if kind == "mechanism":
        code.append(code_file(entry.use))
        if not code[-1]:
            find_mechanism(entry.use)
    elif named := named_file(entry.use):
        _, file, function = named
        if file != OWN_FILE:
            (code if function else data).append(file)
    label = entry.name or " ".join([entry.use, *_words(entry.options)])
    spec = {kind: entry.use} if kind == "rule" else {kind: entry.use, "options": entry.options}
    made = AxisEntry(label, spec, detail=f"needs {' '.join(entry.needs)}" if entry.needs else "")
    return _with_files(made, entry, sources, data, code)


def _words(keys: Mapping[str, Any], but: str = "") -> list[str]:
    def text(value: object) -> str:
        return ",".join(_words(value)) if isinstance(value, dict) else str(value)

    return [f"{key}={text(value)}" for key, value in keys.items() if key != but]
