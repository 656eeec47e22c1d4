"""The table of commands: what each is for, its flags and its examples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pricebench.cli import answers, flags
from pricebench.cli.flags import REQUIRED, Flag, argument, flag, switch
from pricebench.formulations.support.results import Result
from pricebench.solvers.ratio.settings import SettingOption, setting_options


@dataclass(frozen=True)
class Command:
    """The flags that were given go as keywords to `answer`, or else to the public function of the command's name."""

    purpose: str
    flags: Sequence[Flag]
    examples: Sequence[str]
    answer: Callable[..., Result] | None = None


def _setting_flag(option: SettingOption) -> Flag:
    declare = partial(flag, spellings=(option.flag, *option.other_flags), group="Other settings")
    return declare(option.name, option.kind, option.metavar, option.help)


_ALPHA = Command(
    "The best competitive ratio that any mechanism can have for a cost.",
    [
        argument("formula", str, "[COST]", "The total cost, as for --cost.", None),
        *flags.COST,
        flags.VALUES,
        flags.BETA,
        flags.INTEGRAL,
        *map(_setting_flag, setting_options()),
        flag("method", str, "ode|convex|both", "How to find a bounded ratio.", "ode"),
        flag("points", int, "N", "Grid points of the convex program.", 2000),
        flag("curve", Path, "FILE", "Write the price curve as CSV."),
        flag(
            "adversary", Path, "FILE", "Write the adversary: stages and weights (.csv) or a market (.json)."
        ),
        flags.PROOF,
        flags.PROOF_GAP,
        flags.PLOT,
    ],
    [
        "'y^2'",
        "'y^2' --values 1:100 --curve prices.csv --plot ratio.png",
        "--supply 3 --values 1:100 --integral --randomised",
        "--supply 100 --values 100,150,400,1000",
        "--supply 1 --values 1:100 --predict 10 --robustness 7",
    ],
    answers.alpha,
)

_CERTIFY = Command(
    "The competitive ratio of a price rule, and the buyers who force it.",
    [
        argument("rule", str, "RULE", "A name from `pricebench list`, price:FORMULA or file.py:name."),
        *flags.COST,
        flags.VALUES,
        flags.BETA,
        flags.SALVAGE,
        flags.INTEGRAL,
        flag("buyers", int, "N", "The length of each stream in an attack on a rule with state."),
        flags.SEED,
        flag("worst_case", Path, "FILE", "Write the market that forces the ratio."),
        flag("curve", Path, "FILE", "Write the α–β trade-off as CSV."),
        flag("proof", Path, "FILE", "For table:FILE, write a proof that `verify` checks."),
        flags.PROOF_GAP,
        flags.PLOT,
    ],
    ["markup:2 --cost 'y^3' --values 1:50", "resolve --supply 20 --values 1:100 --integral"],
)

_VERIFY = Command(
    "Check a proof file in interval arithmetic, without trusting what wrote it.",
    [
        argument("file", Path, "FILE", "What --proof wrote on alpha, certify or solve.", None),
        flag("checker", Path, "FILE", "Write the checker, one Python file that runs without pricebench."),
    ],
    ["proof.json", "--checker check.py"],
    answers.verify,
)

_SOLVE = Command(
    "The offline optimum of a market, certified by feasible prices.",
    [
        flags.MARKET,
        *flags.COST,
        *flags.READING,
        flags.INTEGRAL,
        flags.SOLVER,
        flag("program", str, "primal|dual", "The CVXPY model to solve."),
        flag("gap", float, "G", "The relative gap to certify.", 1e-6),
        flag("time_limit", float, "S", "Seconds, after which the bounds are given."),
        flags.PROOF,
        flags.PLOT,
    ],
    ["bids.csv --cost 'y^2' --integral", "jobs.csv --item-columns cpu,gpu --items cluster.csv --slot 1h"],
)

_rules = partial(flag, "rules", list[str], "RULE", spellings=("--rule",))
_SCORE = Command(
    "Run price rules on a file of bids, and rank them against the optimum.",
    [
        flags.MARKET,
        *flags.COST,
        *flags.READING,
        _rules("A rule to run; repeat it for more, or say all."),
        flag("values", str, "L:U", "The range of values per unit; fares, like 1,2,4; or cpu=1:9,ram=2:50."),
        flags.BETA,
        flags.SALVAGE,
        flag("buyers", int, "N", "How many buyers a rule that learns should expect."),
        flag("amounts", str, "whole|any", "Whether the seller makes whole copies or any amount."),
        flag("cycle", str, "W", "With --slot: demand repeats after so long, like 1d."),
        flag("objective", str, "welfare|profit", "What the rules are ranked by.", "welfare"),
        flag("order", str, "NAME", "Arrival: file, ascending, descending or random.", "file"),
        flags.SEED,
        flag("ties", str, "buy|skip", "What a buyer does at zero utility.", "buy"),
        flags.SOLVER,
        flags.PLOT,
    ],
    ["bids.csv --cost 'y^2' --rule all --order random", "bids.csv --supply 40 --rule guard:2:resolve"],
)

_PLAN = Command(
    "The best online prices for a forecast of demand, and a ceiling on every online seller.",
    [
        argument(
            "forecast", Path, "FILE", "Bids with a chance and a period, past bids, or a Topaloglu network."
        ),
        *flags.COST,
        *flags.READING,
        flag("periods", int, "N", "How many periods there are, if all are alike."),
        flag("objective", str, "welfare|profit", "What to plan for.", "welfare"),
        _rules("A rule to run on the same streams; repeat it, or say all."),
        flag("values", str, "L:U", "The range of values that those rules are told."),
        flag("draws", int, "N", "Streams to draw: by default 10,000, and 100 for rules."),
        flags.SEED,
        flag("curve", Path, "FILE", "Write the prices as CSV."),
        flags.PLOT,
    ],
    [
        "forecast.csv --supply 20 --curve prices.csv",
        "past-bids.csv --periods 500 --cost 'y^2' --objective profit --rule resolve",
    ],
)

_own = partial(flag, group="Options of single mechanisms")
_REVENUE = Command(
    "Price a market known in advance, and see what share of the best profit that earns.",
    [
        flags.MARKET,
        *flags.COST,
        *flags.READING,
        flag(
            "mechanism",
            list[str],
            "NAME",
            "A name from `pricebench list`, or your own as file.py:name. Repeat it to compare, or say all.",
            REQUIRED,
        ),
        flag(
            "choose", str, "WHICH", "theorem, or profit for the richest outcome that was computed.", "theorem"
        ),
        flag("time_limit", float, "S", "Seconds for searches. The best profit gets 5 by default."),
        flags.SEED,
        _own("welfare_factor", float, "C", "Keep 1/C of the first round's welfare. The default is 1.5."),
        _own("black_box", str, "file.py:name", "price-doubling: your welfare mechanism."),
        _own("approximation", float, "α", "price-doubling: the black box's factor."),
        _own(
            "orders", str, "WHICH", "item-halving: arrival by file, all, random, a JSON file or file.py:name."
        ),
        _own("bicriteria", bool, None, "item-halving: keep welfare too."),
        _own(
            "start",
            str,
            "WHICH",
            "item-halving, multi-unit, bundle-pricing: auto, exact, rounding or a JSON allocation.",
        ),
        _own("method", str, "WHICH", "ascending: by the program, or the paper's procedure."),
        _own("curve", Path, "FILE", "Large markets: write profit and welfare over k as CSV."),
        _own("cost_unit", float, "U", "general-auction: the first guess at the cost."),
        _own("cost_step", float, "ε", "general-auction: guesses rise by 1 + ε. The default is 1."),
        flags.PLOT,
    ],
    ["bids.csv --supply 3 --mechanism all", "bids.csv --supply 3 --mechanism price-doubling --choose profit"],
    answers.revenue,
)

_GENERATE = Command(
    "Write a seeded market, or one of the papers' bad examples.",
    [
        argument("name", str, "NAME", "A generator from `pricebench list`, or file.py:name."),
        *flags.COST,
        flags.output("FILE", "A .json, .csv or .txt (CATS) file."),
        flag("buyers", int, "N", "The number of buyers."),
        flag("items", int, "M", "The number of items."),
        flag("bids", int, "K", "Bids for each buyer."),
        flags.VALUES,
        flag("settings", list[str], "KEY=VALUE", "Another of the generator's options.", spellings=("--set",)),
        flags.DIVISIBLE,
        flags.SEED,
    ],
    ["random-bundles --buyers 500 --items 20 -o market.json", "drifting --set drift=4 --seed 1 -o bids.csv"],
    answers.generate,
)

_TABLE1 = Command(
    "Recompute Huang and Kim's Table 1, with each rule's exact ratio and the optimum.",
    [
        flag("degrees", list[int], "D", "A polynomial row; repeat it for more.", spellings=("--degree",)),
        flags.PLOT,
    ],
    ["--degree 2 --degree 4"],
)

_BENCH = Command(
    "Run a suite and write its report. The same command resumes a run that was stopped.",
    [
        argument("suite", str, "SUITE", "A name from `pricebench list`, or a TOML file."),
        flags.output("DIR", "The folder for the store and the report."),
        flag("jobs", int, "N", "Processes. The default is one for each core.", spellings=("--jobs", "-j")),
        flag("scheduler", str, "ADDRESS", "Run on this Dask scheduler."),
        switch("retry", "Run failed cells again."),
        switch("keep_old", "Keep the answers of another version of pricebench."),
    ],
    ["quick -o results", "mine.toml -o results -j 4"],
)

_REPORT = Command(
    "Write a folder's report again from its store, running nothing.",
    [argument("folder", Path, "DIR", "A folder that `bench` wrote.")],
    ["results"],
)

_EXPLORE = Command(
    "Write an offline page for a lecture, with sliders that show where a cost's ratio comes from.",
    [*flags.COST, flags.VALUES, flags.output("FILE", "The page to write.", Path("explore.html"))],
    ["", "--marginal 'ln(1+y)' --values 1:4 -o log.html"],
    answers.explore,
)

COMMANDS = {
    "demo": Command("The best ratio for a few costs, and rules ranked on a generated market.", [], [""]),
    "alpha": _ALPHA,
    "certify": _CERTIFY,
    "verify": _VERIFY,
    "solve": _SOLVE,
    "score": _SCORE,
    "plan": _PLAN,
    "revenue": _REVENUE,
    "generate": _GENERATE,
    "table1": _TABLE1,
    "bench": _BENCH,
    "report": _REPORT,
    "explore": _EXPLORE,
    "list": Command(
        "The built-in rules, mechanisms, generators and suites.", [], ["", "--json"], answers.listing
    ),
}
