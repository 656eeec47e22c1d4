"""The sections of a report that rank price rules and revenue mechanisms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from matplotlib.axes import Axes

from pricebench.benchmarks.generators import is_hostile
from pricebench.benchmarks.reports import curves, points, verdicts
from pricebench.benchmarks.reports.figures import Looks, ReportFigure, looks, short
from pricebench.benchmarks.reports.sections import Part, Section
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
from pricebench.benchmarks.reports.tables import Column, Record, ReportTable
from pricebench.benchmarks.suites.jobs import Row
from pricebench.benchmarks.suites.planning import ORDINARY_ORDERS
from pricebench.formulations.support.results import LowerBound, UpperBound

_INTERVALS = "Intervals are over the seeds, and need at least three."
_ON_RULES = (
    "A share is a rule's welfare or profit over the offline optimum, so 100% is best. "
    "A ratio is the optimum over its welfare, so 1 is best, and it is infinite where the rule made none."
)
_LEADERBOARD = (
    "Rules by their mean {objective} over the optimal welfare, in the cells that each could run. "
    "Each cell is checked against its own guarantee W ≥ OPT/α − β, which results.csv has. The promised share is "
    f"the mean of that bound over OPT, with 0 for a cell that has none, or a negative one. {_INTERVALS}"
)
_TRADE_OFF = (
    "Further right is better on ordinary markets, and higher is safer. A cell is ordinary unless its market or its "
    "order of arrival is built to defeat some rule. The worst case is the least share in any cell of this suite, "
    "and other markets may be worse. An asterisk marks a rule that ran in fewer cells than others."
)
_YARDSTICK = "A yardstick sees the future, so no seller can run it."
_ON_MECHANISMS = (
    "Each mechanism ran on the markets that it fits, and every outcome passed an independent checker. "
    "Its best profit is the most that any prices of its kind can earn on the same market."
)
_MECHANISMS = (
    "Mechanisms by their mean share of the best profit. Where the best is known only between two bounds, the "
    'share is of the upper one, and "at most" is of the lower. '
    f"Welfare and profit shares are of the fractional optimal welfare. {_INTERVALS}"
)


def online(rows: Sequence[Row]) -> Section:
    good = with_shares(answered(rows))
    if not good:
        return Section("Online rules", _ON_RULES, [])
    objective = _objective(good)
    by_rule = _ranked_rules(good)
    own_looks = _rule_looks(by_rule)

    def standings(cells: Sequence[Row]) -> list[Record]:
        return [_rule_standing(own, objective) for own in _ranked_rules(cells).values()]

    parts: list[Part] = []
    if picture := main_picture(rows):
        title = "Ordinary markets against the worst case"
        parts.append(ReportFigure("ordinary-worst", title, _TRADE_OFF, partial(points.on_one_axes, picture)))
    notes = verdicts.notes(good)
    if any(row.get("sees_future") for row in good):
        notes.append(_YARDSTICK)
    caption = _LEADERBOARD.format(objective=objective)
    table = ReportTable.of(standings(good), "leaderboard", "Leaderboard", caption, notes)
    parts += [table, _distribution(by_rule, own_looks), *_profiles(rows, own_looks)]
    # One copy has one price, and no curve.
    if fixed := [row for row in good if row.get("curve") and len(row["curve"]["sold"]) > 1]:
        caption = "The first item's prices in each cost's first market, for the rules whose prices are fixed."
        draw = partial(curves.price_curves, fixed, own_looks)
        parts.append(ReportFigure("price-curves", "Prices against the marginal cost", caption, draw))
    parts.append(_profit_against_welfare("rules-profit", "rule", by_rule, own_looks))
    parts += curves.method_sweeps(good, "rule", f"{objective} share", own_looks)
    parts += [_one_at_a_time(f"by-{label}", label, good, standings, table) for label in ("cost", "instance")]
    return Section("Online rules", _ON_RULES, parts)


def revenue(rows: Sequence[Row]) -> Section:
    good = [row | _of_best_profit(row) for row in with_shares(answered(rows))]
    if not good:
        return Section("Revenue mechanisms", _ON_MECHANISMS, [])
    by_mechanism = _ranked_mechanisms(good)
    own_looks = looks(by_mechanism)

    def standings(cells: Sequence[Row]) -> list[Record]:
        return list(map(_mechanism_standing, _ranked_mechanisms(cells).values()))

    table = ReportTable.of(standings(good), "mechanisms", "Mechanisms", _MECHANISMS, verdicts.notes(good))
    parts: list[Part] = [
        table,
        _profit_against_welfare("revenue-welfare", "mechanism", by_mechanism, own_looks),
    ]
    parts += curves.method_sweeps(good, "mechanism", "profit share", own_looks)
    parts.append(_one_at_a_time("mechanisms-by-instance", "instance", good, standings, table))
    return Section("Revenue mechanisms", _ON_MECHANISMS, parts)


def main_picture(rows: Sequence[Row]) -> Callable[[Axes], None] | None:
    """What draws each rule's ordinary share against its worst. None if no cell is ordinary."""
    by_rule = _ranked_rules(with_shares(answered(rows)))
    most_cells = max(map(len, by_rule.values()), default=0)
    shown = []
    for rule, look in _rule_looks(by_rule).items():
        own = by_rule[rule]
        usual = mean(filter(_is_ordinary, own), "welfare share")
        if usual is not None:
            label = look["label"] + ("" if len(own) == most_cells else "*")
            guaranteed = all(verdicts.verdict_of(row) == verdicts.HOLDS for row in own)
            worst = min(numbers(own, "welfare share"))
            shown.append(points.RulePoint(usual, worst, guaranteed, look | {"label": label}))
    return partial(points.trade_off, shown) if shown else None


def _objective(rows: Sequence[Row]) -> str:
    return "profit" if all(row.get("objective") == "profit" for row in rows) else "welfare"


def _ranked_rules(rows: Sequence[Row]) -> dict[str, list[Row]]:
    return ranked(rows, "rule", f"{_objective(rows)} share")


def _rule_looks(by_rule: Mapping[str, Sequence[Row]]) -> Looks:
    return {rule: look | {"label": short(_name(by_rule[rule]))} for rule, look in looks(by_rule).items()}


def _name(rows: Sequence[Row]) -> str:
    return rows[0]["rule"] + (" (yardstick)" if rows[0].get("sees_future") else "")


def _is_ordinary(row: Row) -> bool:
    if "ordinary" in row:
        return row["ordinary"]
    # The first release did not store this, but its labels start with the generator's name.
    return row["order"] in ORDINARY_ORDERS and not is_hostile(row["instance"].partition(" ")[0])


def _rule_standing(rows: Sequence[Row], objective: str) -> Record:
    """Programs may read these columns by position, so a new one goes at the end."""
    alpha, beta = verdicts.joint_guarantee(rows)
    return [
        (Column("rule"), _name(rows)),
        (Column("cells", ",d"), len(rows)),
        (Column("welfare share", ".1%"), mean(rows, "welfare share")),
        (Column("± 95%", ".1%"), margin(rows, "welfare share")),
        (Column("profit share", ".1%", detail=objective != "profit"), mean(rows, "profit share")),
        (Column("mean ratio", ".3f", detail=True), mean(rows, "ratio")),
        (Column("± 95%", ".3f", data_only=True), margin(rows, "ratio")),
        (Column("worst ratio", ".3f"), max(numbers(rows, "ratio"))),
        (Column("proven α", ".3f", data_only=True), alpha),
        (Column("at β", ".4g", data_only=True), beta),
        (Column("α(f)", ".3f", data_only=True), max(numbers(rows, "alpha_f"), default=None)),
        (Column("guarantee met"), verdicts.tally(rows)),
        (Column("caveat", data_only=True), verdicts.caveats(rows)),
        (Column("promised share", ".1%", rounded=LowerBound), verdicts.promised_share(rows)),
    ]


def _distribution(by_rule: Mapping[str, Sequence[Row]], looks: Looks) -> ReportFigure:
    ratios = {rule: sorted(numbers(own, "ratio")) for rule, own in by_rule.items()}
    caption = (
        "The share of a rule's cells in which the optimum over its welfare is at most the given ratio. "
        "A line ends below 100% where some ratios are larger than the axis shows, or infinite."
    )
    draw = partial(curves.distribution, ratios, looks, "OPT / ALG", "share of cells")
    return ReportFigure("ratio-distribution", "The empirical distribution of OPT/ALG", caption, draw)


def _profiles(rows: Sequence[Row], looks: Looks) -> list[ReportFigure]:
    """A yardstick is no rival, so it is never the best rule."""
    yardsticks = {row["rule"] for row in rows if row.get("sees_future")}
    steps = profiles([row for row in rows if row["rule"] not in yardsticks], "rule", lambda row: row["ratio"])
    caption = "The share of problems on which a rule's ratio is within a factor of the best rule's."
    draw = partial(curves.distribution, steps, looks, "factor from the best rule", "share of problems")
    return [ReportFigure("profiles", "Performance profiles", caption, draw)] if steps.keys() & looks else []


def _of_best_profit(row: Row) -> Row:
    """The first release stored no best profit."""
    shares = {}
    for column, bound in ("least share", "best_profit_upper"), ("most share", "best_profit_lower"):
        best = row.get(bound)
        if best is not None and best > 0:
            shares[column] = row["profit"] / best
        elif best is not None:
            # Where nothing can be earned, earning nothing is the best, and a loss has no share of it.
            shares[column] = float(row["profit"] >= 0)
    return shares


def _ranked_mechanisms(rows: Sequence[Row]) -> dict[str, list[Row]]:
    return ranked(rows, "mechanism", "least share", "profit share")


def _mechanism_standing(rows: Sequence[Row]) -> Record:
    kinds = dict.fromkeys(numbers(rows, "best_profit_kind"))
    return [
        (Column("mechanism"), rows[0]["mechanism"]),
        (Column("cells", ",d"), len(rows)),
        (Column("of best profit", ".1%", rounded=LowerBound), mean(rows, "least share")),
        (Column("± 95%", ".1%"), margin(rows, "least share")),
        (Column("at most", ".1%", rounded=UpperBound), mean(rows, "most share")),
        (Column("welfare share", ".1%"), mean(rows, "welfare share")),
        (Column("± 95%", ".1%", data_only=True), margin(rows, "welfare share")),
        (Column("profit share", ".1%"), mean(rows, "profit share")),
        (Column("± 95%", ".1%", data_only=True), margin(rows, "profit share")),
        (Column("best among", detail=True), "; ".join(kinds) or None),
        (Column("guarantee met"), verdicts.tally(rows)),
        (Column("caveat", data_only=True), verdicts.caveats(rows)),
    ]


def _profit_against_welfare(
    name: str, method: str, by_method: Mapping[str, Sequence[Row]], looks: Looks
) -> ReportFigure:
    caption = f"Each {method}'s means, with 95% intervals. Profit is revenue less the production cost."
    return ReportFigure(name, "Profit against welfare", caption, partial(points.shares, by_method, looks))


def _one_at_a_time(
    name: str, label: str, rows: Sequence[Row], standings: Callable[..., list[Record]], whole: ReportTable
) -> ReportTable:
    """The ranking `whole` for each cost or instance, as `standings` makes it from the rows with that `label`."""
    groups = grouped(rows, label)
    records = [[(Column(label), group), *each] for group, own in groups.items() for each in standings(own)]
    title = f"{whole.title}, one {label} at a time"
    table = ReportTable.of(records, name, title, "The columns are as above.", whole.notes)
    columns = [replace(column, data_only=column.data_only or column.detail) for column in table.columns]
    return replace(table, columns=columns, on_page=len(groups) > 1, in_terminal=False)
