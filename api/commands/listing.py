"""The names that the commands take."""

from collections.abc import Mapping
from dataclasses import dataclass

from pricebench.benchmarks.generators import GENERATORS
from pricebench.benchmarks.suites.suite import builtin_suites
from pricebench.formulations.support.results import Result, Summary, Table
from pricebench.online.rules import RULES
from pricebench.revenue.mechanisms import MECHANISMS
from pricebench.solvers.offline import SOLVERS


@dataclass(frozen=True, repr=False)
class Listing(Result):
    def _record(self) -> Mapping[str, object]:
        names: dict[str, Mapping[str, object]] = {
            "rules": RULES,
            "mechanisms": MECHANISMS,
            "generators": GENERATORS,
            "suites": builtin_suites(),
        }
        return {kind: list(table) for kind, table in names.items()} | {"solvers": SOLVERS}

    def _summary(self) -> Summary:
        rules = [(name + entry.parameters, entry.description) for name, entry in RULES.items()]
        mechanisms = [
            (f"{name}[:{entry.parameter}]" if entry.parameter else name, entry.description)
            for name, entry in MECHANISMS.items()
        ]
        generators = [(name, g.description, ", ".join(g.options)) for name, g in GENERATORS.items()]
        tables = [
            Table(("rule", "for score and certify"), rules),
            Table(("mechanism", "for revenue"), mechanisms),
            Table(("generator", "for generate", "options"), generators),
            Table(("suite", "for bench"), list(builtin_suites().items())),
        ]
        notes = [f"Solvers: {', '.join(SOLVERS)}.", "Your own rule or mechanism is file.py:name."]
        return Summary("What pricebench has built in", tables=tables, notes=notes)
