"""The section of a report that ranks price rules."""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.axes import Axes

from pricebench.benchmarks.generators import is_hostile
from pricebench.benchmarks.reports import drawings, verdicts
from pricebench.benchmarks.reports.figures import ReportFigure, draw_profile, on_one_axes
from pricebench.benchmarks.reports.sections import INTERVALS, Section
from pricebench.benchmarks.reports.statistics import (
    answered,
    grouped,
    margin,
    mean,
    numbers,
    profiles,
    ranked,
    with_shares,
)
from pricebench.benchmarks.reports.tables import Column, ReportTable
from pricebench.benchmarks.suites.choices import ORDINARY_ORDERS
from pricebench.benchmarks.suites.jobs import Row
from pricebench.formulations.support.results import UpperBound

_COLUMNS = (
    Column("rule"),
    Column("cells", ",d"),
    Column("welfare share", ".1%"),
    Column("± 95%", ".1%"),
    Column("profit share", ".1%", detail=True),
    Column("mean ratio", ".3f", detail=True),
    Column("± 95%", ".3f", detail=True),
    Column("worst ratio", ".3f"),
    Column("proven α", ".3f", rounded=UpperBound),
    Column("at β", ".4g", rounded=UpperBound),
    Column("α(f)", ".3f", detail=True),
    Column("guarantee met"),
    Column("caveat", in_notes=True),
)
_INTRODUCTION = (
    "A share is a rule's welfare or profit over the offline optimum, so 100% is best. "
    "A ratio is the optimum over its welfare, so 1 is best, and it is infinite where the rule made none."
)
_LEADERBOARD = (
    "Rules by their mean share of the optimal welfare, over the cells that each could run. "
    "W ≥ OPT/α − β is proven with this α and β in every one of those cells; a dash means that some cell has no "
    "proof. Each cell is checked against its own α and β, which results.csv has. "
    f"α(f) is the largest asymptotic optimal ratio of the cells' costs. {INTERVALS}"
)
_TRADE_OFF = (
    "Further right is better on a normal day, and higher is safer. A cell is ordinary unless its market or its "
    "order of arrival is built to defeat some rule. The worst case is the least share in any cell of this suite, "
    "and other markets may be worse. A star marks a rule that ran in fewer cells than others."
)
_YARDSTICK = "A yardstick sees the future, so no seller can run it."


def online(rows: Sequence[Row]) -> Section:
    good = _prepared(rows)
    if not good:
        return Section("Online rules", _INTRODUCTION, [])
    by_rule = ranked(good, "rule", "welfare share")
    notes = verdicts.notes(good)
    if any(row.get("sees_future") for row in good):
        notes.append(_YARDSTICK)

    parts: list[ReportTable | ReportFigure] = []
    if picture := main_picture(rows):
        title = "Ordinary markets against the worst case"
        parts.append(ReportFigure("ordinary-worst", title, _TRADE_OFF, partial(on_one_axes, picture)))
    standings = [_standing(own) for own in by_rule.values()]
    parts.append(ReportTable(_COLUMNS, standings, "leaderboard", "Leaderboard", _LEADERBOARD, notes))
    parts += _profiles(rows, by_rule)
    parts += _price_curves(good, by_rule)
    caption = (
        "Each rule's mean profit and welfare, with 95% intervals. Profit is revenue less the production cost."
    )
    draw = partial(drawings.shares, by_rule)
    parts.append(ReportFigure("rules-profit", "Revenue against welfare", caption, draw))
    parts += [_by(label, good, notes) for label in ("cost", "instance")]
    return Section("Online rules", _INTRODUCTION, parts)


def main_picture(rows: Sequence[Row]) -> Callable[[Axes], None] | None:
    """What draws each rule's ordinary share against its worst. None if no cell is ordinary."""
    by_rule = ranked(_prepared(rows), "rule", "welfare share")
    most_cells = max(map(len, by_rule.values()), default=0)
    points = []
    for rule, own in by_rule.items():
        usual = mean(filter(_is_ordinary, own), "welfare share")
        if usual is not None:
            name = rule if len(own) == most_cells else f"{rule}*"
            points.append(drawings.RulePoint(name, usual, min(numbers(own, "welfare share")), _family(own)))
    return partial(drawings.trade_off, points) if points else None


def _prepared(rows: Sequence[Row]) -> list[Row]:
    return [
        row | {"rule": f"{row['rule']} (yardstick)"} if row.get("sees_future") else row
        for row in with_shares(answered(rows))
    ]


def _is_ordinary(row: Row) -> bool:
    if "ordinary" in row:
        return row["ordinary"]
    # The first release did not store this, but its labels start with the generator's name.
    return row["order"] in ORDINARY_ORDERS and not is_hostile(row["instance"].partition(" ")[0])


def _family(rows: Sequence[Row]) -> str:
    if rows[0].get("sees_future"):
        return drawings.YARDSTICK
    is_proven = all(verdicts.verdict_of(row) == verdicts.HOLDS for row in rows)
    return drawings.GUARANTEED if is_proven else drawings.UNGUARANTEED


def _standing(rows: Sequence[Row]) -> list[object]:
    return [
        rows[0]["rule"],
        len(rows),
        mean(rows, "welfare share"),
        margin(rows, "welfare share"),
        mean(rows, "profit share"),
        mean(rows, "ratio"),
        margin(rows, "ratio"),
        max(numbers(rows, "ratio")),
        *verdicts.joint_guarantee(rows),
        max(numbers(rows, "alpha_f"), default=None),
        verdicts.tally(rows),
        verdicts.caveats(rows),
    ]


def _by(label: str, rows: Sequence[Row], notes: Sequence[str]) -> ReportTable:
    table = [
        [name, *_standing(own)]
        for name, part in grouped(rows, label).items()
        for own in ranked(part, "rule", "welfare share").values()
    ]
    title = "Rules under each cost" if label == "cost" else "Rules on each instance"
    caption = f"The leaderboard, one {label} at a time."
    return ReportTable((Column(label), *_COLUMNS), table, f"by-{label}", title, caption, notes)


def _profiles(rows: Sequence[Row], by_rule: dict[str, list[Row]]) -> list[ReportFigure]:
    """A yardstick is no rival, so it is never the best rule."""
    yardsticks = {row["rule"] for row in rows if row.get("sees_future")}
    steps = profiles([row for row in rows if row["rule"] not in yardsticks], "rule", lambda row: row["ratio"])
    in_order = {rule: steps[rule] for rule in by_rule if rule in steps}
    caption = "The share of problems on which a rule's ratio is within a factor of the best rule's."
    draw = partial(draw_profile, in_order, "factor from the best rule")
    return [ReportFigure("profiles", "Performance profiles", caption, draw)] if in_order else []


def _price_curves(rows: Sequence[Row], by_rule: dict[str, list[Row]]) -> list[ReportFigure]:
    fixed = [row for row in rows if row.get("curve")]
    caption = "The first item's prices in each cost's first market, for the rules whose prices are fixed."
    draw = partial(drawings.price_curves, fixed, list(by_rule))
    return [ReportFigure("price-curves", "Prices against the marginal cost", caption, draw)] if fixed else []
