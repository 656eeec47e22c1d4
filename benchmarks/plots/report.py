"""A suite's main picture, which its report chose."""

from typing import Any

from matplotlib.axes import Axes

from pricebench.formulations.support.errors import InputError


def report_panel(report: Any, axes: Axes) -> None:
    if report._picture is None:
        raise InputError(
            "this suite has no rule on an ordinary market, and no sweep of a ratio: "
            f"its figures are in {report.folder / 'figures'}"
        )
    report._picture(axes)
