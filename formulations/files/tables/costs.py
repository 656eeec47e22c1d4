"""One item's cost from a table: tiers, a fleet of plants, or points on the total cost."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from pricebench.formulations.costs import Cost, make_cost, plants, tiers
from pricebench.formulations.files.options import Columns, Source
from pricebench.formulations.files.parsing.numerals import read_numbers
from pricebench.formulations.files.parsing.sources import text_of
from pricebench.formulations.files.tables.advice import note_unused_numbers
from pricebench.formulations.files.tables.columns import NO_COLUMN, column_names, listed, words_of
from pricebench.formulations.files.tables.header import Header, Layout, Table, find_header
from pricebench.formulations.files.tables.totals import refuse_totals
from pricebench.formulations.files.tables.windows import place_start, slot_suffixes
from pricebench.formulations.markets.calendar import Clock
from pricebench.formulations.support.arrays import Ints
from pricebench.formulations.support.errors import InputError, notify

_TIERS = ("quantity", "marginal_cost")
_POINTS = ("amount", "total_cost")
#: A plant's marginal cost rises by its slope, or by twice the factor of y² in its total cost, which PyPSA lists.
RISES = {"slope": ["slope"], "quadratic": ["quadratic", "marginal_cost_quadratic"]}
_QUADRATIC = re.compile(r"[qc]uadr|kwadr|squared|²|\^2|^c2$", re.IGNORECASE)
_NEGATIVE_OFFER = (
    ", and a cost here never falls. Add one constant to every offer, and to every bid's value per unit: "
    "the best allocation and its welfare stay the same, and prices rise by that constant"
)
#: Slopes between points on one line differ by rounding, but by less than this share of the total cost.
_ROUNDING = 1e-12


def read_cost_table(path: Source, *, columns: Columns = None) -> Cost:
    """Read one item's cost from a table, with its rows in any order.

    With the columns `quantity,marginal_cost` a row is a tier, and the cheapest are used first. With a `slope`
    too, a row is a plant whose marginal cost rises by that much a unit; PyPSA's `marginal_cost_quadratic` is
    half of that slope. With `amount,total_cost` a row is a point on the total cost, which is straight between
    points. The table's whole quantity is the supply.

    Parameters
    ----------
    path : path, open file, data frame or dict of columns
        A file may be CSV or xlsx.
    columns : str or dict, optional
        The table's own headings, such as ``"quantity=MW,marginal_cost=offer"``.

    Returns
    -------
    Cost

    Examples
    --------
    >>> import pricebench as pb
    >>> cost = pb.read_cost_table({"quantity": [100, 150], "marginal_cost": [40, 10]})
    >>> float(cost.value(200)), cost.supply
    (3500.0, 250.0)
    """
    return read_costs_by_slot(path, column_names(columns), None)[""]


def read_costs_by_slot(source: Source, mapped: Mapping[str, str], clock: Clock | None) -> dict[str, Cost]:
    """A cost table's cost under each `@slot` that its `start` column names, and under "" for any other slot."""
    text = text_of(source, "the cost table", [mapped.get(role, role) for role in (_TIERS[0], _POINTS[1])])
    header = find_header(text, _layout(mapped), mapped, _half_of_each)
    are_tiers = header.places.keys() >= set(_TIERS)
    for role in _POINTS if are_tiers else (*_TIERS, *RISES):
        header.places.pop(role, None)
    if clock is not None:
        place_start(header)
    _note_doubts(header)
    table = header.read()
    suffixes = slot_suffixes(table, clock)
    groups = rows_by_slot([""] * len(suffixes), suffixes)
    if not are_tiers:
        return {key: _from_points(table, rows) for key, rows in groups.items()}
    costs = read_fleets(header, table, *_TIERS, groups)
    if not any(cost.supply for cost in costs.values()):
        raise InputError(f"{text.name} has no tier with a positive quantity")
    return costs


def rows_by_slot(items: Sequence[str], suffixes: Sequence[str]) -> dict[str, Ints]:
    """The rows of each item with its `@slot`. A row that has no slot is also in each of its item's slots."""
    groups = defaultdict(list)
    for row, key in enumerate(zip(items, suffixes, strict=True)):
        groups[key].append(row)
    return {
        item + suffix: np.array(rows + groups.get((item, ""), []) if suffix else rows)
        for (item, suffix), rows in groups.items()
    }


def read_fleets(
    header: Header, table: Table, quantity: str, rate: str, groups: Mapping[str, Ints]
) -> dict[str, Cost]:
    """The cost of each group of rows. A row is a plant with a `quantity`, a marginal `rate` and perhaps a slope."""
    if table.keys() >= RISES.keys():
        flag = header.flag(slope=NO_COLUMN)
        raise header.fault(f"a plant has a slope or a quadratic term, not both: use {flag}")
    for heading in header.unused().values():
        if _QUADRATIC.search(heading) and not header.mapped.keys() & RISES.keys():
            raise header.fault(
                f"if a plant's total cost has the term {heading!r} × y², use {header.flag(quadratic=heading)}; "
                f"if not, {header.flag(quadratic=NO_COLUMN)}"
            )
    quantities, rates = read_numbers(table[quantity]), read_numbers(table[rate], if_negative=_NEGATIVE_OFFER)
    refuse_totals(header, table[quantity], quantities, rates)
    slopes = np.zeros(len(rates))
    for role in table.keys() & RISES.keys():
        slopes = read_numbers(table[role], if_negative=": a marginal cost must not fall", if_empty=0)
    with np.errstate(over="ignore"):
        slopes = 2 * slopes if "quadratic" in table else slopes
    nothing = make_cost(supply=0)
    return {
        key: plants(quantities[rows], rates[rows], slopes[rows]) if quantities[rows].any() else nothing
        for key, rows in groups.items()
    }


def _note_doubts(header: Header) -> None:
    note = header.text.note
    used = [header.heading(role) for role in header.places]
    kinds = note_unused_numbers(header, f"The cost comes from {listed(used)} alone.")
    if kinds["start"] and "start" not in header.places:
        note("all rows make one cost. With --slot, a row holds for the slot of its `start` alone")
    if kinds["item"]:
        note(
            f"{listed(kinds['item'])} went unused, so all rows make one cost. "
            "For a cost of each item, head that column `item` and give the table as --items"
        )
    if "quantity" in header.places and words_of(header.heading("quantity")) & {"cum", "cumulative"}:
        note(f"each {header.heading('quantity')!r} was read as one tier's size, not as a sum so far")


def _layout(mapped: Mapping[str, str]) -> Layout:
    """The user's own headings say which form is meant. `quantity` and `amount` may be meant for the bids."""
    if "total_cost" in mapped:
        return Layout([_POINTS])
    forms = [_TIERS] if mapped.keys() & {"marginal_cost", *RISES} else [_TIERS, _POINTS]
    return Layout(forms, list(RISES), RISES)


def _half_of_each(header: Header) -> InputError | None:
    """A total cost beside a quantity might be one tier's or the sum so far, so nothing is guessed."""
    has = {role for role in (*_TIERS, *_POINTS) if header.find(role)}
    if has == {"quantity", "total_cost"} and "amount" not in header.mapped:
        advice = header.flag(amount="quantity", total_cost="total_cost")
        return header.fault(f"if a row is a point on the total cost, counted from nothing, use {advice}")
    if has == {"amount", "marginal_cost"} and "quantity" not in header.mapped:
        return header.fault(f"if each amount is the size of one tier, use {header.flag(quantity='amount')}")
    return None


def _from_points(table: Table, rows: Ints) -> Cost:
    cells = table["amount"].some(rows)
    name = cells.text.name
    amounts, totals = read_numbers(cells), read_numbers(table["total_cost"].some(rows))
    if not amounts.any():
        raise InputError(f"{name} has no point with a positive amount")
    _, order = np.unique(np.c_[amounts, totals], axis=0, return_index=True)
    amounts, totals, cells = amounts[order], totals[order], cells.some(order)
    cells.refuse(np.r_[False, np.diff(amounts) == 0], "the amount {} has two different total costs")
    cells.refuse(np.r_[False, np.diff(totals) < 0], "the total cost falls on the way to the amount {}")
    from_zero = amounts[0] == 0
    if from_zero:
        cells = cells.some(np.arange(1, len(cells)))
        if totals[0]:
            notify(f"the fixed cost f(0) = {totals[0]:.7g} was taken off {name}: it is paid whatever is sold")
    else:
        amounts, totals = np.r_[0, amounts], np.r_[0, totals]
    widths = np.diff(amounts)
    with np.errstate(over="ignore"):
        rates, rounding = np.diff(totals) / widths, _ROUNDING * totals[1:] / widths
    cells.refuse(np.isinf(rates), "up to the amount {}, the cost of a unit is too large for floating point")
    if (falls := np.flatnonzero(np.diff(rates) < -(rounding[1:] + rounding[:-1]))).size:
        at = int(falls[0])
        fall = f"from {rates[at]:.7g} to {rates[at + 1]:.7g}"
        cause = f"the cost is not convex: at the amount {cells[at]} the cost of a unit falls {fall}"
        if at == 0 and not from_zero:
            cause += ". If the first total includes a fixed cost, add a row that has it at the amount 0"
        raise cells.fault(at, cause)
    if not from_zero:
        notify(
            f"{name} has no point at 0, so the cost was taken to rise evenly from nothing to its first point"
        )
    return tiers(widths, rates).with_supply(amounts[-1])
