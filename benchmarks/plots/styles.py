"""One colour, marker and kind of line for each rule, in every figure."""

from collections.abc import Iterable
from typing import Any

#: Okabe and Ito's colours come first, since they stay apart for colour-blind readers. No two rules share
#: a colour, and the markers tell them apart in black and white too.
_RULES: dict[str, tuple[str, Any]] = {
    "optimal": ("#0072B2", "o"),
    "resolve": ("#D55E00", "s"),
    "guard:2:resolve": ("#009E73", "D"),
    "twice-the-index": ("#CC79A7", "^"),
    "scaled-index": ("#56B4E9", "v"),
    "at-cost": ("#E69F00", "X"),
    "markup": ("#6A3D9A", "P"),
    "hindsight": ("#000000", "*"),
    "learn-once": ("#8C510A", "<"),
    "dual-descent": ("#A50F15", ">"),
    "profit-lottery": ("#999933", "h"),
    "smoothing": ("#005A5A", "p"),
    "exponential": ("#E7298A", "d"),
    "matching": ("#1A1A80", (4, 1, 0)),
    "randomised": ("#66CC33", (6, 1, 0)),
}
_OTHERS: tuple[tuple[str, Any], ...] = (
    ("#FF3333", (7, 1, 0)),
    ("#00BFBF", "H"),
    ("#B266FF", (4, 1, 45)),
    ("#556B2F", "8"),
    ("#FF9999", (8, 1, 0)),
)
_STYLES = (*_RULES.values(), *_OTHERS)
_DASHES = ("-", "--", "-.", (0, (1, 1)))
#: More lines than these cannot be told apart on a page.
MOST_LINES = len(_STYLES)


def styles(names: Iterable[Any]) -> dict[Any, dict[str, Any]]:
    """The keywords of `Axes.plot` for each of the first `MOST_LINES` names.

    A built-in rule always has its own style. Any other name takes one that is free, so call this once with
    all the names that a set of figures shows.
    """
    shown = list(dict.fromkeys(names))[:MOST_LINES]
    taken = [_RULES[name] for name in shown if name in _RULES]
    # Beside built-in rules, another should not look like one that is absent.
    free = (style for style in ((*_OTHERS, *_STYLES) if taken else _STYLES) if style not in taken)
    chosen = {}
    for name in shown:
        colour, marker = style = _RULES.get(name) or next(free)
        taken.append(style)
        dashes = _DASHES[_STYLES.index(style) % len(_DASHES)]
        chosen[name] = {"color": colour, "marker": marker, "linestyle": dashes}
    return chosen
