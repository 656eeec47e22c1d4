"""The section of a report that ranks price rules."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from matplotlib.axes import Axes

from pricebench.benchmarks.generators import is_hostile
from pricebench.benchmarks.reports import drawings, sweeps, verdicts
from pricebench.benchmarks.reports.figures import (
    Looks,
    ReportFigure,
    draw_distribution,
    looks,
    on_one_axes,
    short,
)
from pricebench.benchmarks.reports.sections import INTERVALS, Section, one_at_a_time
from pricebench.benchmarks.reports.statistics import (
    answered,
    margin,
    mean,
    numbers,
    profiles,
    ranked,
    with_shares,
)
from pricebench.benchmarks.reports.tables import Column, ReportTable
from pricebench.benchmarks.suites.jobs import Row
from pricebench.benchmarks.suites.planning import ORDINARY_ORDERS
from pricebench.formulations.support.results import LowerBound

#: Programs may read these by position, so a new column goes at the end.
_COLUMNS = (
    Column("rule"),
    Column("cells", ",d"),
    Column("welfare share", ".1%"),
    Column("± 95%", ".1%"),
    Column("profit share", ".1%", detail=True),
    Column("mean ratio", ".3f", detail=True),
    Column("± 95%", ".3f", data_only=True),
    Column("worst ratio", ".3f"),
    Column("proven α", ".3f", data_only=True),
    Column("at β", ".4g", data_only=True),
    Column("α(f)", ".3f", data_only=True),
    Column("guarantee met"),
    Column("caveat", data_only=True),
    Column("promised share", ".1%", rounded=LowerBound),
)
_INTRODUCTION = (
    "A share is a rule's welfare or profit over the offline optimum, so 100% is best. "
    "A ratio is the optimum over its welfare, so 1 is best, and it is infinite where the rule made none."
)
_LEADERBOARD = (
    "Rules by their mean {objective} over the optimal welfare, in the cells that each could run. "
    "Each cell is checked against its own guarantee W ≥ OPT/α − β, which results.csv has. The promised share is "
    f"the mean of that bound over OPT, with 0 for a cell that has none, or a negative one. {INTERVALS}"
)
_TRADE_OFF = (
    "Further right is better on ordinary markets, and higher is safer. A cell is ordinary unless its market or its "
    "order of arrival is built to defeat some rule. The worst case is the least share in any cell of this suite, "
    "and other markets may be worse. An asterisk marks a rule that ran in fewer cells than others."
)
_YARDSTICK = "A yardstick sees the future, so no seller can run it."


def online(rows: Sequence[Row]) -> Section:
    good = with_shares(answered(rows))
    if not good:
        return Section("Online rules", _INTRODUCTION, [])
    by_rule = _ranked(good)
    own_looks = _looks(by_rule)
    notes = verdicts.notes(good)
    if any(row.get("sees_future") for row in good):
        notes.append(_YARDSTICK)

    parts: list[ReportTable | ReportFigure] = []
    if picture := main_picture(rows):
        title = "Ordinary markets against the worst case"
        parts.append(ReportFigure("ordinary-worst", title, _TRADE_OFF, partial(on_one_axes, picture)))
    measure = f"{_objective(good)} share"
    columns = [replace(column, detail=False) if column.title == measure else column for column in _COLUMNS]
    caption = _LEADERBOARD.format(objective=_objective(good))
    leaderboard = ReportTable(columns, _standings(good), "leaderboard", "Leaderboard", caption, notes)
    parts += [leaderboard, _distribution(by_rule, own_looks), *_profiles(rows, own_looks)]
    parts += _price_curves(good, own_looks)
    caption = "Each rule's means, with 95% intervals. Profit is revenue less the production cost."
    draw = partial(drawings.shares, by_rule, own_looks)
    parts.append(ReportFigure("rules-profit", "Profit against welfare", caption, draw))
    parts += sweeps.method_figures(good, "rule", measure, own_looks)
    parts += [one_at_a_time(label, good, _standings, leaderboard) for label in ("cost", "instance")]
    return Section("Online rules", _INTRODUCTION, parts)


def main_picture(rows: Sequence[Row]) -> Callable[[Axes], None] | None:
    """What draws each rule's ordinary share against its worst. None if no cell is ordinary."""
    by_rule = _ranked(with_shares(answered(rows)))
    most_cells = max(map(len, by_rule.values()), default=0)
    points = []
    for rule, look in _looks(by_rule).items():
        own = by_rule[rule]
        usual = mean(filter(_is_ordinary, own), "welfare share")
        if usual is not None:
            label = look["label"] + ("" if len(own) == most_cells else "*")
            guaranteed = all(verdicts.verdict_of(row) == verdicts.HOLDS for row in own)
            worst = min(numbers(own, "welfare share"))
            points.append(drawings.RulePoint(usual, worst, guaranteed, look | {"label": label}))
    return partial(drawings.trade_off, points) if points else None


def _objective(rows: Sequence[Row]) -> str:
    return "profit" if all(row.get("objective") == "profit" for row in rows) else "welfare"


def _ranked(rows: Sequence[Row]) -> dict[str, list[Row]]:
    return ranked(rows, "rule", f"{_objective(rows)} share")


def _looks(by_rule: Mapping[str, Sequence[Row]]) -> Looks:
    return {rule: look | {"label": short(_name(by_rule[rule]))} for rule, look in looks(by_rule).items()}


def _name(rows: Sequence[Row]) -> str:
    return rows[0]["rule"] + (" (yardstick)" if rows[0].get("sees_future") else "")


def _is_ordinary(row: Row) -> bool:
    if "ordinary" in row:
        return row["ordinary"]
    # The first release did not store this, but its labels start with the generator's name.
    return row["order"] in ORDINARY_ORDERS and not is_hostile(row["instance"].partition(" ")[0])


def _standings(rows: Sequence[Row]) -> list[list[object]]:
    return list(map(_standing, _ranked(rows).values()))


def _standing(rows: Sequence[Row]) -> list[object]:
    return [
        _name(rows),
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
        verdicts.promised_share(rows),
    ]


def _distribution(by_rule: Mapping[str, Sequence[Row]], looks: Looks) -> ReportFigure:
    ratios = {rule: sorted(numbers(own, "ratio")) for rule, own in by_rule.items()}
    caption = (
        "The share of a rule's cells in which the optimum over its welfare is at most the given ratio. "
        "A line ends below 100% where some ratios are larger than the axis shows, or infinite."
    )
    draw = partial(draw_distribution, ratios, looks, "OPT / ALG", "share of cells")
    return ReportFigure("ratio-distribution", "The empirical distribution of OPT/ALG", caption, draw)


def _profiles(rows: Sequence[Row], looks: Looks) -> list[ReportFigure]:
    """A yardstick is no rival, so it is never the best rule."""
    yardsticks = {row["rule"] for row in rows if row.get("sees_future")}
    steps = profiles([row for row in rows if row["rule"] not in yardsticks], "rule", lambda row: row["ratio"])
    caption = "The share of problems on which a rule's ratio is within a factor of the best rule's."
    draw = partial(draw_distribution, steps, looks, "factor from the best rule", "share of problems")
    return [ReportFigure("profiles", "Performance profiles", caption, draw)] if steps.keys() & looks else []


def _price_curves(rows: Sequence[Row], looks: Looks) -> list[ReportFigure]:
    # One copy has one price, and no curve.
    fixed = [row for row in rows if row.get("curve") and len(row["curve"]["sold"]) > 1]
    caption = "The first item's prices in each cost's first market, for the rules whose prices are fixed."
    draw = partial(drawings.price_curves, fixed, looks)
    return [ReportFigure("price-curves", "Prices against the marginal cost", caption, draw)] if fixed else []
