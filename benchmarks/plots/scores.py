"""Each rule's welfare against the optimum, and what a guard's guarantee costs."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter

from pricebench.benchmarks.plots import COLOURS, literal
from pricebench.online.scoring.scores import RuleScore, Scores

#: In inches: a row of two lines of text, and the title, axis and legend together.
_ROW, _FRAME = 0.42, 1.6


def draw(scores: Scores, figure: Figure) -> None:
    guarded = [score for score in scores.rules if score.interventions is not None and score.share is not None]
    figure.set_size_inches(11 if guarded else 7, max(4.2, _FRAME + _ROW * len(scores.rules)))
    if not guarded:
        draw_on(scores, figure.add_subplot())
        return
    ranking, slack = figure.subplots(1, 2, width_ratios=(5, 4))
    draw_on(scores, ranking)
    _draw_slack(guarded, slack)


def draw_on(scores: Scores, axes: Axes) -> None:
    ranked = scores.ranked[::-1]
    rows = range(len(ranked))
    axes.barh(rows, [score.welfare for score in ranked], color=COLOURS[5], label="welfare")
    axes.barh(rows, [score.profit for score in ranked], height=0.4, color=COLOURS[0], label="of which profit")
    axes.axvline(scores.optimum.primal + scores.salvage_value, color=COLOURS[1], label="offline optimum")
    if scores.fixed_prices is not None:
        axes.axvline(scores.fixed_prices.profit, color=COLOURS[0], linestyle="--", label="best fixed prices")
    axes.set_yticks(rows, map(_label, ranked))
    axes.set(
        xlabel="welfare" if scores.fixed_prices is None else "welfare and profit",
        ylim=(-0.6, len(ranked) - 0.4),
    )
    axes.set_title(f"{scores.optimum.market}; {scores.order} order", pad=22)
    axes.grid(axis="y", visible=False)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, fontsize="small", borderaxespad=0)


def _label(score: RuleScore) -> str:
    figure = "sees the future" if score.sees_future else f"ratio {score.ratio:.4g}".replace("inf", "∞")
    return f"{literal(score.rule)}\n{figure}"


def _draw_slack(guarded: list[RuleScore], axes: Axes) -> None:
    # Guards of one rule that differ only in S have one curve.
    curves = {score.rule.split(":", 2)[-1]: score for score in guarded}
    for name, score in curves.items():
        slacks = list(score.by_slack)
        axes.plot(slacks, [each.share or 0.0 for each in score.by_slack.values()], "o-", label=literal(name))
    axes.set(xscale="log", title="What a guarantee costs", ylabel="share of the optimum on this market")
    axes.set_xlabel("$S$: the guarantee is $S$ times the best ratio")
    axes.set_xticks(slacks, [f"{slack:g}" if slack % 0.5 == 0 else "" for slack in slacks])
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_ylim(min(axes.get_ylim()[0], 0), 1.02)
    axes.legend(title="guarded rule", loc="lower right")
