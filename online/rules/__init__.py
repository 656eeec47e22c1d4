"""The price rules by name. A new one is a `Rule` in a file of its own, and a row of `RULES`."""

import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pricebench.formulations.files.options import ReadingOptions
from pricebench.formulations.support.errors import InputError, unknown
from pricebench.formulations.support.plugins import is_plugin, load_plugin
from pricebench.online.rules.base import Rule
from pricebench.online.rules.exponential import ExponentialPrice
from pricebench.online.rules.formula import PriceFormula
from pricebench.online.rules.guard import Guard
from pricebench.online.rules.learning.dual_descent import DualDescent
from pricebench.online.rules.learning.forecast import Forecast
from pricebench.online.rules.learning.hindsight import Hindsight
from pricebench.online.rules.learning.learn_once import LearnOnce
from pricebench.online.rules.learning.resolve import Resolve
from pricebench.online.rules.lottery import ProfitLottery
from pricebench.online.rules.markup import AtCost, Markup
from pricebench.online.rules.optimal import Curve, Matching, Optimal
from pricebench.online.rules.own import own_rule
from pricebench.online.rules.plan import PlannedPrices, ReplannedPrices
from pricebench.online.rules.randomised import RandomCurve, Randomised
from pricebench.online.rules.scaled_index import ScaledIndex
from pricebench.online.rules.smoothing import Smoothing
from pricebench.online.rules.table import PriceTable
from pricebench.online.rules.twice_the_index import TwiceTheIndex
from pricebench.solvers.ratio.curve import PriceCurve
from pricebench.solvers.ratio.random_prices import RandomPrices, rule_from_spec


class Entry(NamedTuple):
    """`parameters` is what follows the name, in brackets if it may be left out. It says what `rule.parse` gets.

    `:FILE` is a path and the `ReadingOptions`. A last `:RULE` is the wrapped rule, after the text of each
    parameter before it. Anything else is one text.
    """

    rule: type[Rule]
    parameters: str
    description: str

    @property
    def has_default(self) -> bool:
        return not self.parameters.startswith(":")

    @property
    def names_file(self) -> bool:
        return self.parameters == ":FILE"

    @property
    def wraps(self) -> bool:
        return self.parameters.rstrip("]").endswith(":RULE")


RULES = {
    "optimal": Entry(Optimal, "", "The prices that reach the optimal ratio"),
    "randomised": Entry(Randomised, "", "The best random prices for whole copies"),
    "matching": Entry(Matching, "", "The best prices for buyers who choose among items"),
    "scaled-index": Entry(ScaledIndex, "[:λ[:ε]]", "f′(λy), with a head start ε if given"),
    "twice-the-index": Entry(TwiceTheIndex, "", "Copy k at the cost of copy 2k"),
    "smoothing": Entry(Smoothing, "[:ε]", "Steps that halve the gap to the cost"),
    "exponential": Entry(ExponentialPrice, "", "A fixed factor for each sale, under a supply"),
    "at-cost": Entry(AtCost, "", "Each copy at its own cost"),
    "markup": Entry(Markup, "[:factor]", "Each copy at a multiple of its cost"),
    "profit-lottery": Entry(ProfitLottery, "[:RULE]", "A rule, plus a random surcharge for half the buyers"),
    "resolve": Entry(Resolve, "", "Re-solves for the bids so far, again and again"),
    "learn-once": Entry(LearnOnce, "[:ε]", "Watches a share ε of the buyers, then sets prices"),
    "dual-descent": Entry(DualDescent, "", "Moves each price with what buyers take"),
    "forecast": Entry(Forecast, ":FILE", "The prices that would clear a past market"),
    "plan": Entry(PlannedPrices, ":FILE", "The best prices for a forecast of demand"),
    "replan": Entry(ReplannedPrices, ":FILE", "The same, solved again during the run"),
    "hindsight": Entry(Hindsight, "", "A yardstick: this market's own clearing prices"),
    "guard": Entry(Guard, ":S:RULE", "Any rule, held to S times the best ratio"),
    "table": Entry(PriceTable, ":FILE", "A price list, such as alpha --curve writes"),
    "price": Entry(PriceFormula, ":FORMULA", "Your formula in the amount sold, y"),
}
_SPELLINGS = {"randomized": "randomised"}
#: The rules that are scored when none is named.
USUAL_RULES = ("optimal", "scaled-index", "twice-the-index", "at-cost", "markup")
#: The rules that `all` stands for: each that needs no parameter, and the guard at its usual work.
ALL_RULES = (*(name for name, entry in RULES.items() if entry.has_default), "guard:2:resolve")


def make_rule(given: Any, **reading: Any) -> Rule:
    """The rule for a name, `file.py:name`, a price curve, a function, or an object with `prices`.

    `reading` has the keywords of `read_market` for a market that the rule may name.
    """

    def load(entry: Entry | None, source: str) -> Rule:
        if entry is None:
            return as_rule(load_plugin(source), source, os.path.abspath(source))
        return entry.rule.parse(source, ReadingOptions.of(reading))

    return parse_rule(given, load) if isinstance(given, str) else as_rule(given)


def named_file(text: str) -> tuple[str, str, str] | None:
    """Check a rule's text without opening any file, and split it around the name of its file, if it has one.

    >>> named_file("guard:2:forecast:past.csv"), named_file("profit-lottery:mine.py:price")
    (('guard:2:forecast:', 'past.csv', ''), ('profit-lottery:', 'mine.py', ':price'))
    """
    found = []

    def stand_in(entry: Entry | None, source: str) -> Rule:
        file = source if entry else source.rpartition(":")[0] or source
        found.append((text.strip().removesuffix(source), file, source.removeprefix(file)))
        return AtCost()

    parse_rule(text, stand_in)
    return found[0] if found else None


def parse_rule(text: str, load: Callable[[Entry | None, str], Rule]) -> Rule:
    """`load` makes the rule of an entry and its file, or of no entry and `file.py:name`."""
    text = text.strip()
    name, colon, rest = text.partition(":")
    name = _SPELLINGS.get(name, name)
    if name not in RULES:
        if is_plugin(text):
            return load(None, text)
        raise unknown("rule", name, RULES)
    entry = RULES[name]
    if not colon and entry.has_default:
        return entry.rule()
    count = entry.parameters.count(":") if entry.wraps else 1
    *own, last = rest.split(":", count - 1)
    if not (entry.parameters and last) or len(own) < count - 1:
        raise InputError(f"{text!r} has no meaning: write {name}{entry.parameters}")
    if entry.wraps:
        return entry.rule.parse(*own, parse_rule(last, load))
    return load(entry, last) if entry.names_file else entry.rule.parse(last)


def as_rule(given: Any, label: str | None = None, place: str | None = None) -> Rule:
    if isinstance(given, Rule):
        return given
    if isinstance(given, PriceCurve):
        return Curve(given)
    return RandomCurve(given) if isinstance(given, RandomPrices) else own_rule(given, label, place)


class OwnCodeError(InputError):
    """The rule has a user's code in it, which only the user can give again."""


def rule_from_record(record: Mapping[str, Any]) -> Rule:
    """The inverse of `Rule.record`, for a saved seller. It opens no file and runs nobody's code."""
    kind = record["kind"]
    if kind == "named":
        return parse_rule(record["name"], _refuse_file)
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


def _refuse_file(entry: Entry | None, source: str) -> Rule:
    raise InputError(f"a rule that names {source!r} is not a rule that can be saved by its name")
