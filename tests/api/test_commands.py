import csv
import inspect
import json

import pytest

import pricebench as pb
from pricebench.benchmarks.generators import GENERATORS
from pricebench.cli.commands import COMMANDS
from pricebench.cli.flags import REQUIRED

pytestmark = pytest.mark.filterwarnings("ignore::pricebench.Notice")


@pytest.fixture(autouse=True)
def markets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pb.generate("unit-demand", "0", buyers=30, items=4, output="bids.csv")
    pb.generate("charging-types", buyers=8, items=4, output="types.json")
    pb.generate("sized-bids", buyers=20, output="sized.json")


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        ("alpha --cost y^2", "alpha notion method"),
        ("alpha --cost y^2 --values 1:9 --method both --points 50", "alpha lower upper"),
        ("alpha --unit-cost k --values 2:9 --integral", "alpha notion"),
        ("certify markup --cost y^3 --values 1:50", "alpha beta"),
        ("solve bids.csv --cost y^2", "primal dual gap solver seconds prices produced"),
        ("score bids.csv --cost y^2 --rule optimal --rule profit-lottery", "optimum rules"),
        (
            "revenue bids.csv --supply 3 --mechanism item-halving --orders random --bicriteria",
            "prices profit welfare guarantee",
        ),
        (
            "revenue bids.csv --supply 3 --mechanism bundle-pricing --welfare-factor 2",
            "prices bundles rounds",
        ),
        ("revenue types.json --mechanism ascending:2 --method procedure --curve k.csv", "prices allocation"),
        ("revenue sized.json --mechanism general-auction --seed 3", "prices coins draw benchmarks"),
        ("table1 --degree 2", "rows"),
    ],
)
def test_each_command_prints_draws_and_gives_json(cli, cli_json, tmp_path, command, keys):
    assert set(keys.split()) <= cli_json(*command.split()).keys()
    shown = cli(*command.split(), "--plot", "plot.svg")
    assert (shown.exit_code, "nan" in shown.stdout.split()) == (0, False)
    assert "<svg" in (tmp_path / "plot.svg").read_text()


def test_the_demo_and_the_list(cli_json):
    assert cli_json("demo")["ratios"][0]["alpha"] == 4
    assert "smoothing" in cli_json("list")["rules"]


@pytest.mark.parametrize("name", GENERATORS)
def test_each_generator_is_seeded_and_writes_a_market_that_reads(cli_json, tmp_path, name):
    written = [
        cli_json("generate", name, "-o", file, "--seed", 3)["contents"] for file in ("a.json", "b.json")
    ]
    assert written[0] == repr(pb.read_market("a.json"))
    assert (tmp_path / "a.json").read_bytes() == (tmp_path / "b.json").read_bytes()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("alpha", "no cost"),
        ("alpha --cost y^2 --marginal y", "only one"),
        ("alpha --cost y^2 --values 100:1", "did you mean 1:100"),
        ("alpha --cost y^2 --values 1:9 --beta nan", "β"),
        ("alpha --cost y^2 --values 1e-300:1e300", "floating point"),
        ("alpha --cost y^2 --plot a.doc", ".png"),
        ("certify price:9/(1+y) --cost y^2", "falls"),
        ("solve lost.csv", "cannot read lost.csv"),
        ("solve types.json", "buyer types"),
        ("solve bids.csv --solver clarabell", "did you mean clarabel"),
        ("score bids.csv --cost y^2 --order rising", "order"),
        ("score bids.csv --cost y^2 --rule lost.py:price", "cannot read lost.py"),
        ("revenue bids.csv --mechanism uniform-price --orders all", "no option --orders"),
        ("revenue types.json --mechanism ascending:0.5", "at least 1"),
        ("generate xos -o a.json --buyers 0", "whole number"),
        ("generate xos -o a.json --buyers 2000000000", "limit"),
        ("generate xos -o lost/a.json", "cannot write"),
        ("report .", "store"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(cli, command, message):
    result = cli(*command.split())
    assert result.exit_code == 2
    assert message in result.stderr.splitlines()[-1]


def test_no_certified_answer_exits_with_1_and_gives_the_bounds(cli):
    result = cli("solve", "bids.csv", "--cost", "y^2", "--time-limit", "1e-9", "--solver", "scs", "--json")
    found = json.loads(result.stdout)
    assert (result.exit_code, found["certified"], found["primal"] < found["dual"]) == (1, False, True)


def test_the_evidence_for_alpha_is_written(cli_json):
    alpha = cli_json(
        "alpha", "--cost", "y^2", "--values", "1:100", "--curve", "p.csv", "--adversary", "a.json"
    )["alpha"]
    with open("p.csv") as file:
        prices = [float(row["price"]) for row in csv.DictReader(file)]
    assert (prices[0], prices[-1]) == pytest.approx((1, 100), rel=1e-6)
    assert cli_json("score", "a.json", "--rule", "optimal")["rules"][0]["ratio"] == pytest.approx(
        alpha, rel=0.03
    )


def test_results_print_in_a_terminal_and_a_notebook():
    ratio = pb.alpha("y^2", values=(1, 100))
    assert "3.35496" in repr(ratio)
    assert "3.35496" in ratio._repr_html_()


def test_every_public_name_exists():
    assert all(callable(getattr(pb, name)) for name in pb.__all__)


STATED_DEFAULTS = [
    pytest.param(name, flag, id=f"{name}-{flag.name}")
    for name, command in COMMANDS.items()
    for flag in command.flags
    if flag.default not in (None, REQUIRED)
]


@pytest.mark.parametrize(("name", "flag"), STATED_DEFAULTS)
def test_a_flag_has_the_default_of_its_keyword(name, flag):
    # `revenue` takes the options of reading among its `**options`.
    keywords = inspect.signature(pb.read_market).parameters | inspect.signature(getattr(pb, name)).parameters
    assert str(flag.default) == str(keywords[flag.name].default)
