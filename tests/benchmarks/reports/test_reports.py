"""Tables, figures and the page, mostly from rows whose right summary is plain to see."""

import itertools
import math
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.browser import browser, open_page  # noqa: F401
from support.suites import Borrowed, bench, blank_figures, read_csv, results, worker  # noqa: F401

import pricebench as pb
from pricebench.benchmarks.reports import drawings, result_row
from pricebench.benchmarks.reports.latex import as_latex
from pricebench.benchmarks.reports.leaderboards import main_picture, online
from pricebench.benchmarks.reports.mechanisms import revenue
from pricebench.benchmarks.reports.statistics import margin, profiles, with_shares
from pricebench.benchmarks.reports.tables import Column, ReportTable
from pricebench.benchmarks.reports.verdicts import is_complete

# ruff: noqa: F811

CAVEAT = "for no more demand than this market has"


def cell(**keys):
    labels = {"kind": "score", "instance": "a", "cost": "y^2", "rule": "r", "order": "file", "seed": 0}
    figures = {"status": "ok", "notices": [], "optimum": 100.0, "welfare": 50.0, "profit": 10.0, "ratio": 2.0}
    return labels | figures | keys


def proven(alpha, beta, **keys):
    vacuous = 100 / alpha <= beta
    holds = None if math.isinf(alpha) else True
    claim = {"guarantee_alpha": alpha, "guarantee_beta": beta, "guarantee_holds": holds}
    return cell(**claim | {"guarantee_vacuous": vacuous} | keys)


def standings(section):
    table = section.first_table
    return [dict(zip(table.headings, row, strict=True)) for row in table.rows]


@pytest.mark.parametrize(
    ("rows", "alpha", "beta", "met"),
    [
        ([proven(9, 1), proven(2, 7)], 9, 7, "2 of 2"),
        ([proven(9, 1), proven(245000, 1), proven(4, 25)], 245000, 25, "1 of 1, 2 say nothing"),
        ([proven(9, 1), proven(math.inf, 0)], math.inf, None, "1 of 1, 1 says nothing"),
        ([proven(9, 1), cell()], None, None, "1 of 1, 1 not claimed"),
        ([proven(9, 1), proven(9, 1, guarantee_holds=False)], 9, 1, "1 of 2, 1 BROKEN"),
        ([proven(245000, 1)], 245000, 1, "says nothing"),
        ([cell()], None, None, "not claimed"),
        # As the first release stored them.
        ([proven(245000, 1, guarantee_vacuous=None)], 245000, 1, "says nothing"),
        (
            [proven(math.inf, 0, guarantee_vacuous=None, guarantee_holds=False)],
            math.inf,
            None,
            "says nothing",
        ),
    ],
)
def test_the_leaderboards_guarantee_covers_all_its_cells(rows, alpha, beta, met):
    (standing,) = standings(online(rows))
    assert (standing["proven α"], standing["at β"], standing["guarantee met"]) == (alpha, beta, met)
    assert is_complete(list(map(result_row, rows))) == ("BROKEN" not in met)


def test_a_vacuous_guarantee_and_a_caveat_are_said_in_every_format(bench, tmp_path):
    text = 'instances = ["bids.csv"]\ncosts = ["y^2"]\nrules = ["at-cost", "price:0", "price:1000"]'
    report = bench(text, {"bids.csv": "value\n9\n5\n7\n300\n"})
    scores = pb.score(tmp_path / "bids.csv", "y^2", rules=["at-cost", "price:0", "price:1000"])
    promised = [score.guarantee for score in scores.rules]
    assert [row["guarantee"] == "says nothing" for row in report.rows] == [each.vacuous for each in promised]
    assert [row["guarantee_caveat"] for row in report.rows] == [each.caveat for each in promised]
    assert "vacuous" in str(report)
    table = online([proven(245000, 1), proven(2, 1, guarantee_caveat=CAVEAT)]).first_table
    assert table.rows[0][-2:] == ["1 of 1†, 1 says nothing", CAVEAT]
    for text in table.for_reading().markdown(), table.for_reading().latex():
        assert "vacuous" in text
        assert text.count(CAVEAT) == 1


def test_mechanisms_rank_by_their_share_of_the_best_profit():
    def ran(mechanism, profit, lower, upper, **keys):
        bounds = {"best_profit_lower": lower, "best_profit_upper": upper, "guarantee_holds": True}
        return cell(kind="revenue", mechanism=mechanism, profit=profit, **bounds | keys)

    rows = [ran("rich", 40.0, 50.0, 80.0, guarantee_vacuous=True), ran("near", 9.0, 10.0, 10.0, welfare=9.0)]
    keys = "mechanism", "of best profit", "at most", "guarantee met"
    assert [[standing[key] for key in keys] for standing in standings(revenue(rows))] == [
        ["near", 0.9, 0.9, "1 of 1"],
        ["rich", 0.5, 0.8, "says nothing"],
    ]


def test_the_main_picture_sets_ordinary_cells_against_the_worst_of_all():
    rows = [cell(welfare=90.0, ordinary=True), cell(welfare=80.0), cell(welfare=5.0, order="ascending")]
    rows += [
        cell(welfare=40.0, instance="staircase buyers=9"),
        cell(rule="h", sees_future=True, welfare=99.0),
    ]
    axes = Figure().add_subplot()
    main_picture(rows)(axes)
    named = {text.get_text(): text.xy for text in axes.texts if text.get_text()}
    assert named == {"r": pytest.approx((0.85, 0.05)), "h (yardstick)*": (0.99, 0.99)}
    assert online(rows).parts[0].name == "ordinary-worst"
    assert main_picture(rows[2:4]) is None


@pytest.mark.parametrize("width", [3.4, 6.8])
def test_names_in_a_crowd_do_not_collide(width):
    shares = np.r_[np.random.default_rng(1).uniform(45, 60, 8), 95, 95, 95, 70]
    rows = [cell(rule=f"rule-number-{i}", welfare=share) for i, share in enumerate(shares)]
    rows += [row | {"order": "ascending", "welfare": 0.0} for row in rows]
    with online(rows).parts[0].drawn(width) as figure:
        figure.draw_without_rendering()
        boxes = [text.get_window_extent() for text in figure.axes[0].texts if text.get_text()]
    assert len(boxes) == 12
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))


def test_error_bars_stay_between_nothing_and_everything():
    rows = with_shares([cell(seed=0, welfare=99.0, profit=90.0), cell(seed=1, welfare=60.0, profit=1.0)])
    assert margin(rows, "welfare share") > 1
    figure = Figure(layout="constrained")
    drawings.shares({"r": rows}, figure)
    ends = np.concatenate([np.ravel(bars.get_segments()) for bars in figure.axes[0].collections])
    assert (ends.min(), ends.max()) == pytest.approx((0, 1))


def test_the_interval_is_students_and_a_profile_counts_failures():
    rows = [cell(seed=seed, rule="a", ratio=ratio) for seed, ratio in enumerate([1.0, 2.0, 3.0])]
    assert margin(rows, "ratio") == pytest.approx(4.302653 / 3**0.5)
    rows += [cell(rule="b", ratio=4.0), cell(seed=1, status="failed", rule="b")]
    assert profiles(rows, "rule", lambda row: row["ratio"]) == {"a": [1, 1, 1], "b": [4, math.inf, math.inf]}


def test_tables_open_in_a_spreadsheet_and_results_stay_as_programs_read_them(bench, tmp_path):
    bench('costs = [{cost = "y^2", name = "=1+1"}]\nnotions = ["bounded"]\nvalues = ["1:100"]')
    table = (tmp_path / "out/tables/ratios.csv").read_bytes()
    assert table.startswith("\ufeffcost,notion, 1:100\r\n'=1+1,".encode())
    assert (tmp_path / "out/results.csv").read_bytes().startswith(b"kind,instance,")
    assert results(tmp_path / "out")[0]["values"] == "1:100"


def test_latex_keeps_dashes_and_accents():
    assert as_latex("--beta a---b") == "-{}-beta a-{}-{}-b"
    assert as_latex("Erdős Ce\u0301sar 价") == r"Erd\H{o}s C\'{e}sar {[}U+4EF7]"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex on PATH")
def test_latex_tables_compile_whatever_the_names(tmp_path):
    every = [chr(code) for code in (*range(0x450), *range(0x1E00, 0x1F00), *range(0x2010, 0x2030), 0x1F600)]
    names = ["[1]", "*a", "--", *("".join(every[i : i + 16]) for i in range(0, len(every), 16))]
    table = ReportTable([Column("± α")], [[name] for name in names], "t", "α", "β", ["† 100% ≥ β"])
    document = r"\documentclass{article}\usepackage{booktabs}\begin{document}" + f"\n{table.latex()}"
    (tmp_path / "t.tex").write_text(document + r"\end{document}", encoding="utf-8")
    command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]


def test_names_stay_text(bench, tmp_path, open_page):
    name = "=<img src=x onerror=alert(1)>$\\input{a}_%&|"
    entries = f"costs = [{{cost = 'y^2', name = '{name}'}}]\nrules = [{{use = 'markup', name = '{name}'}}]"
    report = bench(f"title = '{name}'\ninstances = ['bids.csv']\n{entries}", {"bids.csv": "value\n9\n"})
    assert open_page(tmp_path / "out/report.html").inner_text("#leaderboard tbody td") == name
    assert results(tmp_path / "out")[0]["rule"] == f"'{name}"
    assert r"\$\textbackslash{}input\{a\}\_\%\&" in (tmp_path / "out/tables/leaderboard.tex").read_text(
        "utf-8"
    )
    report.plot(tmp_path / "names.svg")


def test_the_quick_report_works_offline_sorts_and_fits_a_phone(tmp_path, open_page, worker, monkeypatch):
    monkeypatch.setattr("pricebench.benchmarks.suites.running._executor", lambda *_: Borrowed(worker))
    report = pb.bench("quick", tmp_path)
    assert (set(report.counts), report.certified) == ({"ok"}, True)
    assert (tmp_path / "figures" / "profiles.pdf").read_bytes().startswith(b"%PDF")
    board = {row["rule"]: row for row in read_csv(tmp_path / "tables/leaderboard.csv")}
    assert float(board["guard:2:resolve"]["worst ratio"]) < float(board["resolve"]["worst ratio"])
    assert board["hindsight (yardstick)"]["guarantee met"] == "not claimed"

    page = open_page(tmp_path / "report.html")
    assert page.get_attribute("figure", "id") == "ordinary-worst"
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == 7
    for _ in range(2):
        page.click("#leaderboard th:has-text('worst ratio')")
    worst = max(float(row["worst ratio"]) for row in board.values())
    assert float(board[page.inner_text("#leaderboard tbody td")]["worst ratio"]) == worst
    page.set_viewport_size({"width": 360, "height": 740})
    page.wait_for_function("[...document.images].every(image => image.naturalWidth < 360)")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_bounds_are_rounded_outwards_in_every_format():
    rules = online([proven(5.6051702, 1.00001)]).first_table
    bounds = {"best_profit_lower": 30.0, "best_profit_upper": 60.0}
    mechanisms = revenue([cell(kind="revenue", mechanism="m", profit=10.0, **bounds)]).first_table
    for table, texts in (rules, ["5.606", "1.001"]), (mechanisms, ["16.6", "33.4"]):
        for text in table.markdown(), table.latex(), str(table.brief().texts()):
            assert all(bound in text for bound in texts)
