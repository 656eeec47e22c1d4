"""The price rules by name. A new one is a `Rule` in a file of its own, and a row here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pricebench.formulations.support.errors import InputError, unknown
from pricebench.formulations.support.plugins import is_plugin, load_plugin
from pricebench.online.rules.base import Rule, number
from pricebench.online.rules.curve import Curve
from pricebench.online.rules.dual_descent import DualDescent
from pricebench.online.rules.exponential import ExponentialPrice
from pricebench.online.rules.files import RuleFiles
from pricebench.online.rules.forecast import Forecast
from pricebench.online.rules.guard import Guard
from pricebench.online.rules.hindsight import Hindsight
from pricebench.online.rules.learn_once import LearnOnce
from pricebench.online.rules.lottery import ProfitLottery
from pricebench.online.rules.markup import AtCost, Markup
from pricebench.online.rules.matching import Matching
from pricebench.online.rules.optimal import Optimal
from pricebench.online.rules.own import PriceFormula, StatefulRule, function_rule
from pricebench.online.rules.randomised import RandomCurve, Randomised
from pricebench.online.rules.resolve import Resolve
from pricebench.online.rules.scaled_index import ScaledIndex
from pricebench.online.rules.smoothing import Smoothing
from pricebench.online.rules.twice_the_index import TwiceTheIndex
from pricebench.solvers.ratio import PriceCurve, RandomPrices


@dataclass(frozen=True)
class Entry:
    """`plain` is the rule with no parameter. `parse` makes one from the text after the colon, and so does
    `load` for a rule that may name a file.
    """

    description: str
    plain: Rule | None
    parse: Callable[[str], Rule] | None = None
    parameter: str = ""
    load: Callable[[str, RuleFiles | None], Rule] | None = None


def _lottery(text: str, files: RuleFiles | None) -> Rule:
    base = make_rule(text, files=files).fixed
    if base is None:
        raise InputError(f"profit-lottery needs a rule of fixed prices under it, not {text}")
    return ProfitLottery(base)


def _guard(text: str, files: RuleFiles | None) -> Rule:
    slack, _, inner = text.partition(":")
    if not inner:
        raise InputError(f"'guard:{text}' has no meaning: write guard:S:RULE, such as guard:2:resolve")
    return Guard(number(slack, "S of guard:S:RULE"), make_rule(inner, files=files))


def _forecast(path: str, files: RuleFiles | None) -> Rule:
    return Forecast(path, _reader(files, "forecast", path).market(path))


def _table(path: str, files: RuleFiles | None) -> Rule:
    return _reader(files, "table", path).price_table(path)


def _reader(files: RuleFiles | None, rule: str, path: str) -> RuleFiles:
    if not path:
        raise InputError(f"'{rule}:' names no file: write {rule}:FILE")
    if files is None:
        raise InputError(f"{rule}:{path} names a file, and none can be read here")
    return files


RULES = {
    "optimal": Entry("The prices that reach the optimal ratio", Optimal()),
    "randomised": Entry("The best random prices for whole copies", Randomised()),
    "matching": Entry("The best prices for buyers who choose among items", Matching()),
    "scaled-index": Entry(
        "f′(λy), with a head start ε if given", ScaledIndex(), ScaledIndex.parse, "[:λ[:ε]]"
    ),
    "twice-the-index": Entry("Copy k at the cost of copy 2k", TwiceTheIndex()),
    "smoothing": Entry("Steps that halve the gap to the cost", Smoothing(), Smoothing.parse, "[:ε]"),
    "exponential": Entry("A fixed factor for each sale, under a supply", ExponentialPrice()),
    "at-cost": Entry("Each copy at its own cost", AtCost()),
    "markup": Entry("Each copy at a multiple of its cost", Markup(), Markup.parse, "[:factor]"),
    "profit-lottery": Entry(
        "A rule, plus a random surcharge for half the buyers", ProfitLottery(), None, "[:RULE]", _lottery
    ),
    "resolve": Entry("Learns from the bids so far, again and again", Resolve()),
    "learn-once": Entry(
        "Watches a share ε of the buyers, then sets prices", LearnOnce(), LearnOnce.parse, "[:ε]"
    ),
    "dual-descent": Entry("Moves each price with what buyers take", DualDescent()),
    "forecast": Entry("The prices that would clear a past market", None, None, ":FILE", _forecast),
    "hindsight": Entry("A yardstick: this market's own clearing prices", Hindsight()),
    "guard": Entry("Any rule, held to S times the best ratio", None, None, ":S:RULE", _guard),
    "table": Entry("A price list, such as alpha --curve writes", None, None, ":FILE", _table),
    "price": Entry("Your formula in the amount sold, y", None, PriceFormula, ":FORMULA"),
}
_SPELLINGS = {"randomized": "randomised"}
#: The rules that are scored when none is named.
USUAL_RULES = ("optimal", "scaled-index", "twice-the-index", "at-cost", "markup")
#: The rules that `all` stands for: each that needs no parameter, and the guard at its usual work.
ALL_RULES = (*(name for name, entry in RULES.items() if entry.plain is not None), "guard:2:resolve")


def make_rule(given: Any, label: str | None = None, files: RuleFiles | None = None) -> Rule:
    """The rule for a name, `file.py:name`, a price curve, a function, or an object with `prices`."""
    if isinstance(given, Rule):
        return given
    if isinstance(given, PriceCurve):
        return Curve(given)
    if isinstance(given, RandomPrices):
        return RandomCurve(given)
    if isinstance(given, str) and label is None:
        return _named(given.strip(), files)
    label = label or getattr(given, "__name__", type(given).__name__)
    if callable(getattr(given, "prices", None)):
        return StatefulRule(given, label)
    if callable(given) and not isinstance(given, type):
        return function_rule(given, label)
    raise InputError(
        f"{label} is not a rule: give a function of the amount sold, or an object with prices(sold)"
    )


def _named(text: str, files: RuleFiles | None) -> Rule:
    name, colon, parameter = text.partition(":")
    name = _SPELLINGS.get(name, name)
    if name not in RULES:
        if is_plugin(text):
            return make_rule(load_plugin(text), text)
        raise unknown("rule", name, RULES)
    entry = RULES[name]
    if colon and entry.parse is not None:
        return entry.parse(parameter)
    if colon and entry.load is not None:
        return entry.load(parameter, files)
    if colon or entry.plain is None:
        raise InputError(f"{text!r} has no meaning: write {name}{entry.parameter}")
    return entry.plain
