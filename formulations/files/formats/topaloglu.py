"""The airline networks of Topaloglu (Operations Research 57, 2009).

A file has the number of periods; a count of legs, and `from to capacity` for each; a count of itineraries, and
`from to class fare` for each; then a line for each period: its number, and `[ from to class ] chance` for each
itinerary. Node 0 is the hub, so a trip between two other nodes takes two legs. `#` starts a comment.
"""

import math
import re
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from pricebench.formulations.costs import FREE
from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.markets.forecast import MOST_CHANCE, DemandForecast
from pricebench.formulations.markets.making import grouped_market
from pricebench.formulations.support.arrays import Floats, floats
from pricebench.formulations.support.errors import InputError

_HUB = 0
_GAP = rb"(?:[ \t]*(?:#.*)?\n)"
#: Two counts, each alone on its line, and then the three numbers of a leg.
_OPENING = re.compile(rb"%s*(?:[ \t]*\d+%s+){2}[ \t]*\d+[ \t]+\d+[ \t]+\S+%s" % (_GAP, _GAP, _GAP))


def is_topaloglu(text: Text) -> bool:
    """The brackets tell it from other files of plain numbers."""
    return bool(_OPENING.match(text.content) and re.search(rb"\n[ \t]*\d+[ \t]*\[", text.content))


def read_topaloglu(text: Text) -> DemandForecast:
    """The leg from node 1 to node 0 is the item `1-0`, with its capacity as its supply."""
    lines = _NumberLines(text)
    periods = lines.count("the number of periods")
    capacities = lines.table("leg", "from to capacity")
    legs = {leg: column for column, leg in enumerate(capacities)}
    fares = lines.table("itinerary", "from to class fare")
    routes = [_route(text, legs, *itinerary[:2]) for itinerary in fares]
    pointers = np.cumsum([0, *map(len, routes)])
    bundles = csr_array((np.ones(pointers[-1]), np.concatenate(routes), pointers), (len(fares), len(legs)))
    columns = {itinerary: column for column, itinerary in enumerate(fares)}
    chances = floats([_chances(lines, period, columns) for period in range(periods)])
    if further := next(lines.lines, None):
        raise text.fault(further.start(), f"the file has more than its {periods:,} periods")

    stages, products = np.nonzero(chances)
    items = [f"{origin:g}-{destination:g}" for origin, destination in legs]
    market = grouped_market(items, bundles[products], floats(list(fares.values()))[products])
    market = market.with_costs(map(FREE.with_supply, capacities.values()))
    return DemandForecast.of(market, chances[stages, products], stages, np.ones(periods, int))


class _NumberLines:
    """The lines that hold numbers, one after another. A fault is blamed on the last one taken."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.offset = 0
        self.lines: Iterator[re.Match[bytes]] = re.finditer(rb"(?m)^[ \t]*[^#\s][^#\n]*", text.content)

    def fault(self, cause: str) -> InputError:
        return self.text.fault(self.offset, cause)

    def take(self, what: str) -> list[float]:
        if (line := next(self.lines, None)) is None:
            raise InputError(f"{self.text.name} ends before {what}")
        self.offset = line.start()
        try:
            numbers = [float(word) for word in line[0].replace(b"[", b" ").replace(b"]", b" ").split()]
        except ValueError:
            raise self.fault(f"{what} must be numbers") from None
        if not numbers or not all(0 <= number < math.inf for number in numbers):
            raise self.fault(f"{what} must be finite numbers, and not negative")
        return numbers

    def count(self, what: str) -> int:
        number, *rest = self.take(what)
        if rest or number % 1 or not number:
            raise self.fault(f"{what} must be one whole number above 0")
        return int(number)

    def table(self, noun: str, form: str) -> dict[tuple[float, ...], float]:
        """A count, and so many rows: each one's last number, by the numbers before it."""
        rows: dict[tuple[float, ...], float] = {}
        for _ in range(self.count(f"the {noun} count")):
            *key, last = self.take(f"each {noun}'s `{form}`")
            if len(key) + 1 != len(form.split()):
                raise self.fault(f"each {noun} is `{form}`")
            if tuple(key) in rows:
                raise self.fault(f"this {noun} is listed twice")
            rows[tuple(key)] = last
        return rows


def _route(text: Text, legs: dict[tuple[float, ...], int], origin: float, destination: float) -> list[int]:
    if (origin, destination) in legs:
        return [legs[origin, destination]]
    if (origin, _HUB) in legs and (_HUB, destination) in legs:
        return sorted([legs[origin, _HUB], legs[_HUB, destination]])
    raise InputError(f"{text.name}: no legs lead from {origin:g} to {destination:g}")


def _chances(lines: _NumberLines, period: int, columns: dict[tuple[float, ...], int]) -> Floats:
    number, *rest = lines.take(f"the chances of period {period}")
    if number != period or len(rest) % 4:
        raise lines.fault(
            f"this line must be {period}, and then `[ from to class ] chance` for each itinerary"
        )
    given = {tuple(rest[at : at + 3]): rest[at + 3] for at in range(0, len(rest), 4)}
    if len(given) != len(rest) // 4 or given.keys() != columns.keys():
        raise lines.fault(f"period {period} must have a chance for each itinerary, once")
    if (total := sum(given.values())) > MOST_CHANCE:
        raise lines.fault(f"the chances of period {period} add up to {total:.7g}, which is more than 1")
    return floats([given[itinerary] for itinerary in columns])
