"""Rules from plain JSON data, for a saved seller. Loading opens no file and runs nobody's code."""

from collections.abc import Mapping
from typing import Any

from pricebench.formulations.support.errors import InputError, unknown
from pricebench.online.rules import RULES, Entry, as_rule, parse_rule
from pricebench.online.rules.base import Rule
from pricebench.solvers.ratio import rule_from_spec


class OwnCodeError(InputError):
    """The rule has a user's code in it, which only the user can give again."""


def rule_from_record(record: Mapping[str, Any]) -> Rule:
    """The inverse of `Rule.record`."""
    kind = record["kind"]
    if kind == "named":
        return parse_rule(record["name"], _refuse)
    if kind == "alpha":
        return as_rule(rule_from_spec(record["prices"]))
    if kind == "own":
        raise OwnCodeError(record["name"])
    entries = {entry.rule.kind: entry for entry in RULES.values()}
    if kind not in entries:
        raise unknown("kind of rule", kind, entries)
    nested = [key for key, part in record.items() if entries[kind].wraps and isinstance(part, Mapping)]
    return entries[kind].rule.from_record(
        {**record, **{key: rule_from_record(record[key]) for key in nested}}
    )


def _refuse(entry: Entry | None, source: str) -> Rule:
    raise InputError(f"a rule that names {source!r} is not a rule that can be saved by its name")
