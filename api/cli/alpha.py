from pathlib import Path
from typing import Annotated, Any

import typer

import pricebench as pb
from pricebench.cli import options
from pricebench.cli.running import run
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.results import Result

EXAMPLES = (
    "pricebench alpha 'y^2'",
    "pricebench alpha 'y^2' --values 1:100 --curve prices.csv --plot ratio.png",
    "pricebench alpha --supply 3 --values 1:100 --integral --randomised",
    "pricebench alpha --supply 100 --values 100,150,400,1000",
    "pricebench alpha --supply 1 --values 1:100 --predict 10 --robustness 7",
)


def _setting(*names: str, **keys: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Other settings", **keys)


Formula = Annotated[str | None, typer.Argument(metavar="[COST]", help="The total cost, as for --cost.")]
Randomised = Annotated[bool, _setting("--randomised", "--randomized", help="Prices may be drawn at random.")]
Salvage = Annotated[float, _setting(metavar="S", show_default=False, help="What an unsold unit is worth.")]
Predict = Annotated[str | None, _setting(metavar="P|A:B", help="A prediction of the highest value.")]
Robustness = Annotated[
    float | None, _setting(metavar="G", help="The ratio to keep if the prediction is wrong.")
]
Prices = Annotated[int | None, _setting(metavar="M", help="At most so many different prices.")]
Matching = Annotated[bool, _setting("--matching", help="Many items, and buyers who want any one of some.")]
Method = Annotated[str, typer.Option(metavar="ode|convex|both", help="How to find a bounded ratio.")]
Points = Annotated[int, typer.Option(metavar="N", help="Grid points of the convex program.")]
Curve = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the price curve as CSV.")]
Adversary = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write the adversary: stages and weights (.csv) or a market (.json)."),
]
Proof = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a proof that `verify` checks.")]
ProofGap = Annotated[
    float, typer.Option(metavar="G", help="The most by which the proof's bounds may differ.")
]


@options.shared(options.COST)
def command(
    formula: Formula = None,
    values: options.Values = None,
    beta: options.Beta = None,
    integral: options.Integral = False,
    randomised: Randomised = False,
    salvage: Salvage = 0.0,
    predict: Predict = None,
    robustness: Robustness = None,
    prices: Prices = None,
    matching: Matching = False,
    method: Method = "ode",
    points: Points = 2000,
    curve: Curve = None,
    adversary: Adversary = None,
    proof: Proof = None,
    proof_gap: ProofGap = 1e-4,
    plot: options.Plot = None,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """The best competitive ratio that any mechanism can have for a cost."""

    def answer() -> Result:
        cost = shared.pop("cost")
        if formula is not None and cost is not None:
            raise InputError(f"the cost was given twice, as {formula!r} and as --cost {cost!r}")
        return pb.alpha(
            cost if formula is None else formula,
            values=values,
            beta=beta,
            integral=integral,
            randomised=randomised,
            salvage=salvage,
            predict=predict,
            robustness=robustness,
            prices=prices,
            matching=matching,
            method=method,
            points=points,
            curve=curve,
            adversary=adversary,
            proof=proof,
            proof_gap=proof_gap,
            **shared,
        )

    run(answer, as_json, plot)
