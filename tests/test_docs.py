"""Run what the docs show. `support/pages.py` says how, and pastes real output into a page."""

import doctest
import re
import shlex
from pathlib import Path

import pytest
from support.pages import BLOCK, COMMAND, agrees, run_command

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
MANUAL = sorted([*DOCS.glob("*.md"), *DOCS.glob("tutorials/*.md")])
PAGES = [ROOT / "README.md", *MANUAL, DOCS / "examples" / "README.md"]


def blocks(page):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block for block in found if block[1] or block[0] in ("python", "console")]


def page_name(page):
    return str(page.relative_to(ROOT))


def run_console(text):
    for command, shown in COMMAND.findall(text):
        result = run_command(command)
        assert (result.exit_code != 0) == ("error: " in shown), result.output
        assert agrees(shown, result.output), f"$ {command}\n{result.output}"


def run_python(text, names):
    if ">>>" not in text:
        exec(text, names)
        return
    test = doctest.DocTestParser().get_doctest(text, names, "snippet", None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(test, clear_globs=False).failed == 0
    names.update(test.globs)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=page_name)
def test_commands_and_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, title, text in blocks(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "console":
            run_console(text)
        else:
            run_python(text, names)


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", BLOCK.sub("", page.read_text(encoding="utf-8")))
    assert not [target for target in targets if not (page.parent / target).exists()]


def unsupported_figures(row):
    """The numbers of a row of the README's measurements that the first page it links to does not have."""
    page = ROOT / re.search(r"\]\((docs/\w+\.md)", row)[1]
    figures = re.compile(r"(?<![\w.,])\d[\d,]*(?:\.\d+)?%?")
    return set(figures.findall(row)) - set(figures.findall(page.read_text(encoding="utf-8")))


def test_the_readmes_measurements_are_those_of_their_pages():
    table = (ROOT / "README.md").read_text(encoding="utf-8").split("| Measured |")[1].split("\n\n")[0]
    rows = table.splitlines()[2:]
    assert any("performance.md" in row for row in rows)
    assert not [figure for row in rows for figure in unsupported_figures(row)]
    assert unsupported_figures("| [Speed](docs/performance.md) | 98765 times |") == {"98765"}


def test_the_table_of_papers_names_what_exists():
    links = re.findall(r"\[`(\w+)`\]\((\S+\.py)\)", (ROOT / "docs" / "papers.md").read_text(encoding="utf-8"))
    assert len(links) > 60
    for name, path in links:
        assert re.search(
            rf"^(def|class) {name}\b", (ROOT / "docs" / path).read_text(encoding="utf-8"), re.M
        ), name


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("alpha 4\ngap 3e-09 in 0.1 s\nend", True),
        ("alpha 4\n...\nend", True),
        ("...\nend", True),
        ("alpha 4", False),
        ("alpha 4.001\n...", False),
        ("alpha ... 4\n...", False),
        ("end\n...\nalpha 4", False),
    ],
)
def test_shown_output_must_be_whole_and_right(shown, expected):
    assert agrees(shown, "alpha   4\ngap 1e-12 in 2.5 s\nend\n") == expected


KNOWN = re.findall(r"\| ([\d.]+) \| `(.+?)` \|", (DOCS / "literature.md").read_text(encoding="utf-8"))


@pytest.mark.parametrize(("value", "flags"), KNOWN)
def test_a_known_result_is_recomputed(value, flags, cli_json):
    found = cli_json("alpha", *shlex.split(flags))
    assert len(KNOWN) > 10
    assert (found["consistency"] or found["alpha"]) == pytest.approx(float(value), rel=1e-6)
