"""Huang and Kim's Table 1, recomputed: each paper's bound beside its rule's exact ratio, and the optimum."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass

from pricebench.formulations.costs import Cost, make_cost
from pricebench.formulations.costs.matching import matching_linear, matching_logarithmic, matching_polynomial
from pricebench.formulations.settings.item import ItemSetting
from pricebench.formulations.support.results import Result, Rows, Summary, Table
from pricebench.online.adversaries.rule_ratio import certify_rule
from pricebench.online.rules.scaled_index import ScaledIndex, best_general_bound
from pricebench.online.rules.twice_the_index import TwiceTheIndex
from pricebench.solvers.ratio.solving import optimal_ratio

#: The paper's bounds are for a small ε, whose head start skips the first copies.
_HEAD_START = 1e9


@dataclass(frozen=True)
class Table1Row:
    """The two `printed` ratios are the paper's. The rest are computed, all with β free."""

    unit_cost: str
    blum_printed: float
    blum_exact: float
    huang_kim_printed: float
    huang_kim_bound: float
    scale: float
    huang_kim_exact: float
    optimal: float


@dataclass(frozen=True, repr=False)
class Table1(Result):
    """Huang and Kim's Table 1, with one of `rows` for each cost."""

    drawing = "table1"

    rows: tuple[Table1Row, ...]

    def _record(self) -> Mapping[str, object]:
        return {"rows": self._rows()}

    def _rows(self) -> Rows:
        return [asdict(row) for row in self.rows]

    def _summary(self) -> Summary:
        columns = (
            "copy k costs",
            "Blum printed",
            "exact",
            "Huang–Kim printed",
            "by Γ×",
            "λ",
            "exact",
            "optimal α(f)",
        )
        rows = [(row.unit_cost, *(round(number, 4) for number in astuple(row)[1:])) for row in self.rows]
        notes = [
            "printed: the bound in Huang and Kim's Table 1.",
            "exact: the asymptotic ratio of the rule that it bounds. That is twice-the-index for Blum et al., "
            "and f′(λy) on the smooth cost of appendix D.2 for Huang and Kim.",
            "by Γ×: Theorem 4.3 as ε falls to 0, with Γ× computed, at the λ that makes it least.",
        ]
        return Summary("Table 1 of Huang and Kim, recomputed", tables=[Table(columns, rows)], notes=notes)


def recompute(degrees: Sequence[int]) -> Table1:
    rows = [_row("k", matching_linear(), 6, 4)]
    rows += [_row(f"k^{d}", matching_polynomial(d), 4 * d, (1 + 1 / d) ** (d + 1) * d) for d in degrees]
    return Table1((*rows, _row("ln(1+k)", matching_logarithmic(), 2 / math.log(1.5), 4)))


def _row(unit_cost: str, smooth: Cost, blum: float, huang_kim: float) -> Table1Row:
    copies = make_cost(unit_cost=unit_cost)
    scale, bound = best_general_bound(smooth, _HEAD_START)
    twice = certify_rule(TwiceTheIndex(), ItemSetting(copies, lot=1.0)).alpha
    scaled = certify_rule(ScaledIndex(scale), ItemSetting(smooth, lot=1.0)).alpha
    return Table1Row(
        unit_cost, float(blum), twice, float(huang_kim), bound, scale, scaled, optimal_ratio(copies).alpha
    )
