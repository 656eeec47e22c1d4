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
from pricebench.benchmarks.plots.labels import Formula
from pricebench.benchmarks.reports import points, result_row
from pricebench.benchmarks.reports.figures import looks
from pricebench.benchmarks.reports.latex import as_latex
from pricebench.benchmarks.reports.leaderboards import main_picture, online, revenue
from pricebench.benchmarks.reports.statistics import margin, profiles, with_shares
from pricebench.benchmarks.reports.tables import Column, ReportTable
from pricebench.benchmarks.reports.verdicts import is_complete
from pricebench.online.rules import ALL_RULES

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


def first_table(section):
    return next(part for part in section.parts if isinstance(part, ReportTable))


def standings(section):
    table = first_table(section)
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
    table = first_table(online([proven(245000, 1), proven(2, 1, guarantee_caveat=CAVEAT)]))
    assert table.rows[0][-3:-1] == ["1 of 1†, 1 says nothing", CAVEAT]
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
def test_names_of_close_points_do_not_collide(width):
    shares = np.r_[np.random.default_rng(1).uniform(45, 60, 8), 95, 95, 95, 70]
    rows = [cell(rule=f"rule-number-{i}", welfare=share) for i, share in enumerate(shares)]
    rows += [row | {"order": "ascending", "welfare": 0.0} for row in rows]
    with online(rows).parts[0].drawn(width) as figure:
        figure.draw_without_rendering()
        boxes = [text.get_window_extent() for text in figure.axes[0].texts if text.get_text()]
    assert len(boxes) == 12
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))


def test_error_bars_stay_between_nothing_and_everything():
    rows = with_shares(
        cell(seed=seed, welfare=kept, profit=kept) for seed, kept in enumerate([99.0, 60.0, 1.0])
    )
    assert margin(rows, "welfare share") > 1
    assert margin(rows[:2], "welfare share") is None
    figure = Figure(layout="constrained")
    points.shares({"r": rows}, looks(["r"]), figure)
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
    formulas = (
        "max(5*y, 30*y - 250), supply 4",
        "marginal sqrt(y)/1e5 + floor(y)",
        "y^2^3",
        "log2(1+y)*abs(y)*pi",
    )
    names += map(Formula, formulas)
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
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == 8
    hidden = "box => box.scrollWidth > box.clientWidth || box.scrollHeight > box.clientHeight"
    assert page.evaluate(f"[...document.querySelectorAll('.scroll')].filter({hidden}).length") == 0
    assert "proven α" in board["optimal"]
    assert "proven α" not in page.inner_text("#leaderboard")
    assert page.locator("#mechanisms-by-instance").count() == 0
    assert (tmp_path / "tables/mechanisms-by-instance.csv").exists()
    for _ in range(2):
        page.click("#leaderboard th:has-text('worst ratio')")
    worst = max(float(row["worst ratio"]) for row in board.values())
    assert float(board[page.inner_text("#leaderboard tbody td")]["worst ratio"]) == worst
    page.set_viewport_size({"width": 360, "height": 740})
    page.wait_for_function("[...document.images].every(image => image.naturalWidth < 360)")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_bounds_are_rounded_outwards_in_every_format():
    rules = first_table(online([proven(6, 0)]))
    bounds = {"best_profit_lower": 30.0, "best_profit_upper": 60.0}
    mechanisms = first_table(revenue([cell(kind="revenue", mechanism="m", profit=10.0, **bounds)]))
    for table, texts in (rules, ["16.6"]), (mechanisms, ["16.6", "33.4"]):
        for text in table.markdown(), table.latex(), str(table.brief().texts()):
            assert all(bound in text for bound in texts)


def test_the_promised_share_is_each_cells_own_bound_whatever_its_scale():
    large = proven(4, 5e10, optimum=1e12, welfare=5e11, guarantee_vacuous=False)
    rows = [proven(2, 10), large, proven(2, 90), cell(), proven(math.inf, 0)]
    assert standings(online(rows))[0]["promised share"] == pytest.approx((0.4 + 0.2 + 0 + 0 + 0) / 5)
    assert standings(online([cell()]))[0]["promised share"] is None


def lines_of(part):
    with part.drawn(6.8) as figure:
        return [line for axes in figure.axes for line in axes.lines]


def test_a_rule_has_one_look_in_every_figure_and_shares_it_with_none():
    curve = {"top": 9, "sold": [0, 1], "price": [1, 2], "cost": [0, 1]}
    rules = [*ALL_RULES, "mine", "yours"]
    rows = [
        cell(rule=rule, welfare=50.0 + i, curve=curve, values=None, beta=None) for i, rule in enumerate(rules)
    ]
    rows[3]["sees_future"] = True
    figures = [part for part in online(rows).parts if hasattr(part, "draw")]
    lines = [line for figure in figures for line in lines_of(figure) if line.get_label().split()[0] in rules]
    found = {(line.get_label(), line.get_color(), line.get_marker()) for line in lines}
    assert len(lines) == len(figures) * len(rules) - 1
    assert [len(set(column)) for column in zip(*found, strict=True)] == [len(found)] * 3 == [len(rules)] * 3


def test_a_marker_that_another_would_hide_is_larger_and_behind_it():
    rows = [cell(rule="a"), cell(rule="b"), cell(rule="c", welfare=90.0)]
    for part in online(rows).parts:
        if part.name in ("ordinary-worst", "rules-profit"):
            marks = {line.get_label(): line for line in lines_of(part)}
            assert (
                marks["b"].get_markersize()
                > 1.5 * marks["a"].get_markersize()
                == 1.5 * marks["c"].get_markersize()
            )
            assert marks["b"].zorder < marks["a"].zorder


def test_the_distribution_counts_the_cells_within_each_ratio():
    rows = [cell(seed=seed, ratio=ratio) for seed, ratio in enumerate([3.0, 1.5, math.inf, 1.5])]
    (line,) = lines_of(next(part for part in online(rows).parts if part.name == "ratio-distribution"))
    assert {(ratio >= 1.5, ratio >= 3, share) for ratio, share in line.get_xydata()} == {
        (0, 0, 0),
        (1, 0, 0.5),
        (1, 1, 0.75),
    }


@pytest.mark.parametrize(
    ("label", "latex"),
    [
        (Formula("y^2"), "$y^2$"),
        ("y^2", r"y\textasciicircum{}2"),
        (Formula("marginal 30*y^2.5, supply 4"), "marginal $30y^{2.5}$, supply 4"),
        (Formula("1/2*y^2"), r"$1/2\cdot y^2$"),
        (Formula("y^2/1e5"), r"$y^2/(1\times 10^5)$"),
        (Formula("supply 10"), "supply 10"),
    ],
)
def test_latex_sets_formulas_as_mathematics_and_names_as_text(label, latex):
    assert as_latex(label) == latex


def test_a_name_that_looks_like_a_formula_stays_text(bench, tmp_path):
    bench('costs = ["y^2", {cost = "y^3", name = "a^3"}]\nnotions = ["asymptotic"]')
    table = (tmp_path / "out/tables/ratios.tex").read_text(encoding="utf-8")
    assert "$y^2$ &" in table
    assert r"a\textasciicircum{}3 &" in table
