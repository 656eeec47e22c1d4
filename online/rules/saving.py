"""Rules as plain JSON data, for a saved seller. Each rule writes its own `record`."""

from collections.abc import Callable, Mapping
from typing import Any

from pricebench.formulations.support.errors import InputError, unknown
from pricebench.online.rules import RULES, make_rule
from pricebench.online.rules.base import Rule
from pricebench.online.rules.forecast import Forecast
from pricebench.online.rules.guard import Guard
from pricebench.online.rules.lottery import ProfitLottery
from pricebench.online.rules.table import PriceTable
from pricebench.solvers.ratio import rule_from_spec

Record = Mapping[str, Any]


class OwnCodeError(InputError):
    """The rule has a user's code in it, which only the user can give again."""


def rule_from_record(record: Record) -> Rule:
    if record["kind"] not in _KINDS:
        raise unknown("kind of rule", record["kind"], _KINDS)
    return _KINDS[record["kind"]](record)


def _named(record: Record) -> Rule:
    """Only a built-in rule, so that loading a name never runs anybody's code."""
    name = record["name"].partition(":")[0]
    if name not in RULES or (RULES[name].load is not None and name != record["name"]):
        raise InputError(f"{record['name']!r} is not a rule that can be saved by its name")
    return make_rule(record["name"])


def _lottery(record: Record) -> Rule:
    base = rule_from_record(record["base"]).fixed
    if base is None:
        raise InputError("profit-lottery needs a rule of fixed prices under it")
    return ProfitLottery(base)


def _guard(record: Record) -> Rule:
    return Guard(
        float(record["slack"]), rule_from_record(record["inner"]), bool(record.get("from_zero", True))
    )


def _forecast(record: Record) -> Rule:
    return Forecast(str(record["source"]), None)


def _found(record: Record) -> Rule:
    return make_rule(rule_from_spec(record["prices"]))


def _own(record: Record) -> Rule:
    raise OwnCodeError(record["name"])


_KINDS: dict[str, Callable[[Record], Rule]] = {
    "named": _named,
    "lottery": _lottery,
    "guard": _guard,
    "forecast": _forecast,
    "table": PriceTable.from_record,
    "alpha": _found,
    "own": _own,
}
