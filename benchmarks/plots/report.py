"""A suite's main picture: each rule's share on ordinary markets against its worst case."""

from typing import Any

from matplotlib.axes import Axes

from pricebench.formulations.support.errors import InputError


def draw_on(report: Any, axes: Axes) -> None:
    if report._picture is None:
        raise InputError(
            f"this suite ran no rule on an ordinary market: its figures are in {report.folder / 'figures'}"
        )
    report._picture(axes)
