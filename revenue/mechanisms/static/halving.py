"""Fixed item prices for XOS buyers who arrive one by one, from allocations with ever half as many items.

Anshelevich and Sekar, Figures 1 to 5, with γ = max(1, ⌈log mk⌉). Upper bound: 4γ² on revenue,
against the welfare of the starting allocation (Theorems 4.1 and 4.9), or 8γ² for random arrival
(Theorem 4.10) and for the choice that also keeps welfare (Theorem 4.12).
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pricebench.formulations.markets import Market
from pricebench.formulations.support.arrays import Floats, log2_ceiling
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.tolerances import TIE
from pricebench.revenue.mechanisms import MechanismRun
from pricebench.revenue.mechanisms.outcome import Bound, RevenueGuarantee
from pricebench.revenue.mechanisms.static.arrivals import Arrivals, Orders
from pricebench.revenue.mechanisms.static.charging import Round
from pricebench.revenue.mechanisms.static.instance import ItemSale, StaticInstance
from pricebench.revenue.mechanisms.static.result import StaticOutcome, item_outcome
from pricebench.revenue.mechanisms.static.starts import StartLike, keep_top, starting_allocation
from pricebench.revenue.model.packing import Bundle
from pricebench.revenue.model.ties import first_best


def item_halving(
    market: Market,
    run: MechanismRun,
    *,
    orders: Orders = "file",
    bicriteria: bool = False,
    start: StartLike = "auto",
) -> StaticOutcome:
    """The outcome is that of the order that earns least. It has the most revenue, unless `bicriteria`."""
    if bicriteria and run.richest:
        raise InputError("--bicriteria and --choose profit choose different rounds: give one of them")
    instance = StaticInstance.of(market, run)
    gamma = max(log2_ceiling(instance.stock.sum()), 1)
    samples = max(log2_ceiling(math.log2(max(instance.stock.sum(), 1)) * market.n_buyers * market.n_items), 1)
    arrivals = Arrivals(instance, orders, samples)
    first = starting_allocation(instance, start)
    rounds, sales = _halve(instance, first.allocation, gamma, arrivals)
    revenues = [each.revenue for each in rounds]
    least = first.welfare / (8 * gamma**2)
    chosen = first_best(revenues)
    if bicriteria:
        chosen = next((t for t in range(gamma) if revenues[t] >= least * (1 - TIE)), chosen)
    outcome = rounds[chosen]
    if bicriteria:
        theorem = "4.12"
        bounds = [
            Bound("revenue ≥ benchmark / 8γ²", outcome.revenue, least),
            _dichotomy(outcome, first.welfare, gamma),
        ]
    else:
        theorem = "4.9" if isinstance(start, str) else "4.1"
        bounds = [Bound("revenue ≥ benchmark / 4γ²", outcome.revenue, 2 * least)]
    details = {}
    if arrivals.is_random:
        limits = sales[chosen].limits
        assert limits is not None
        expected = arrivals.expected(outcome.prices, limits)
        details = expected._asdict()
        if not bicriteria:
            theorem = "4.10"
            bounds.append(Bound("expected revenue ≥ benchmark / 8γ²", expected.expected_profit, least))
    odd = next((number for number, buyer in enumerate(instance.buyers, 1) if not buyer.is_xos), None)
    guarantee = RevenueGuarantee(
        f"Anshelevich and Sekar, Theorem {theorem}",
        first.name,
        first.welfare,
        [*bounds, *first.bounds, *_charges(rounds)],
        [] if odd is None else [f"buyer {odd} is not given by XOS clauses"],
    )
    return item_outcome(sales, rounds, chosen, guarantee, **details)


def _halve(
    instance: StaticInstance, benchmark: list[Bundle], gamma: int, arrivals: Arrivals
) -> tuple[list[Round], list[ItemSale]]:
    """Figure 1: the next benchmark is the smaller of what was sold and what was left."""
    rounds, sales = [], []
    for t in range(1, gamma + 1):
        prices, limits = _prices(instance, benchmark, gamma) if t < gamma else _tail(instance)
        sale = instance.sequential(prices, limits, arrivals.worst(prices, limits))
        rounds.append(Round.of(sale, instance.welfare(benchmark)))
        sales.append(sale)
        unsold = limits - sale.sold
        benchmark = (
            sale.allocation if 2 * unsold.sum() >= limits.sum() else keep_top(instance, benchmark, unsold)
        )
    return rounds, sales


def _prices(instance: StaticInstance, benchmark: list[Bundle], gamma: int) -> tuple[Floats, Floats]:
    """Figure 3: a 2γ-th of what a copy is worth to its holders, and as many copies as they hold."""
    worths = np.zeros(instance.market.n_items)
    limits = instance.sold(benchmark)
    for buyer, bundle in zip(instance.buyers, benchmark, strict=True):
        for item, worth in buyer.clause(bundle).items():
            worths[item] += worth
    return np.where(limits > 0, worths / (2 * gamma * np.maximum(limits, 1)), np.inf), limits


def _tail(instance: StaticInstance) -> tuple[Floats, Floats]:
    """Figure 2: one copy, at the most that anyone would pay for it."""
    singles = (
        (buyer.value({item: 1}), item)
        for buyer in instance.buyers
        for item in buyer.most_wanted
        if instance.stock[item]
    )
    prices = np.full(instance.market.n_items, np.inf)
    value, item = max(singles, key=lambda single: (single[0], -single[1]), default=(np.inf, 0))
    prices[item] = value
    return prices, 1.0 * np.isfinite(prices)


def _charges(rounds: Sequence[Round]) -> list[Bound]:
    """Definition 2.3, with α = β = 2γ."""
    double = 2 * len(rounds)
    welfares = [each.benchmark or 0.0 for each in rounds]
    losses = [now * (1 - 1 / double) - after for now, after in pairwise(welfares)]
    return [
        Bound(f"2γ × revenue of round {t + 1} ≥ its charge", double * each.revenue, loss, scale=welfares[0])
        for t, (each, loss) in enumerate(zip(rounds, [*losses, welfares[-1]], strict=True))
    ]


def _dichotomy(outcome: Round, benchmark: float, gamma: int) -> Bound:
    """Either a constant share of the welfare is kept, or the revenue is within a factor of about 16γ."""
    revenue = Bound(
        "revenue ≥ (γ − 1)·benchmark / 16γ²", outcome.revenue, (gamma - 1) * benchmark / (16 * gamma**2)
    )
    welfare = Bound("welfare ≥ benchmark / 8", outcome.welfare, benchmark / 8)
    return welfare if welfare.holds else revenue
