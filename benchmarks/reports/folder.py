"""A report's files: report.html, and the `tables` and `figures` folders, which may hold the user's own too."""

import base64
import hashlib
import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from jinja2 import Environment, FileSystemLoader

from pricebench.benchmarks.reports.figures import ReportFigure
from pricebench.benchmarks.reports.sections import Part, Section
from pricebench.benchmarks.reports.tables import ReportTable
from pricebench.benchmarks.suites.store import StoredRun
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.output import replacing, write_table, write_text

#: It lists the files that the last report made, each with its SHA-256.
_LIST = ".report-files.json"
_FORMAT = "pricebench-report-files/1"
_OWN_NAME = re.compile(r"(tables|figures)/[\w-]+\.(csv|md|tex|svg|pdf)")
#: How the page of the first release, which kept no list, names its files: "tables/ratios.csv, .md, .tex".
_NAMED_IN_PAGE = re.compile(r'<span class="files">([\w/-]+)\.([\w., ]+)</span>')


def write_parts(folder: Path, parts: Sequence[Part]) -> None:
    """Write each part's files, and remove those of an earlier report that this one does not have."""
    earlier = _made_earlier(folder)
    for name in "tables", "figures":
        _make_folder(folder / name)
    names = []
    for part in parts:
        names += _write_table(folder, part) if isinstance(part, ReportTable) else _write_figure(folder, part)
    for name, digest in earlier.items():
        # A file that was edited since is the user's own.
        if name not in names and _OWN_NAME.fullmatch(name) and _digest(folder / name) == digest:
            with suppress(OSError):
                (folder / name).unlink()
    made = {name: _digest(folder / name) for name in names}
    write_text(folder / _LIST, json.dumps({"format": _FORMAT, "files": made}, indent=1))


def write_page(folder: Path, run: StoredRun, sections: Sequence[Section], warnings: Sequence[str]) -> None:
    """One file with every table and figure in it. The figures' files must be in the folder already."""
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True)
    templates.filters["embedded"] = lambda svg: "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    # JavaScript's `parseFloat` reads numbers as JSON writes them, infinite ones too.
    templates.filters["sort_value"] = json.dumps
    page = templates.get_template("page.html.j2").render(
        about=run.about,
        counts=Counter(row["status"] for row in run.rows),
        warnings=warnings,
        sections=sections,
        svg=lambda figure: (folder / "figures" / f"{figure.name}.svg").read_bytes(),
        machines=run.machines,
    )
    write_text(folder / "report.html", page)


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(exist_ok=True)
    except OSError as error:
        cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"cannot make the folder {path}: {cause}. The results are kept: "
            f"mend this, then run `pricebench report {path.parent}`"
        ) from None


def _write_table(folder: Path, table: ReportTable) -> list[str]:
    stem = f"tables/{table.name}"
    write_table(folder / f"{stem}.csv", table.headings, table.rows, spreadsheet=True)
    write_text(folder / f"{stem}.md", table.for_reading().markdown())
    write_text(folder / f"{stem}.tex", table.for_reading().latex())
    return [f"{stem}.{suffix}" for suffix in ("csv", "md", "tex")]


def _write_figure(folder: Path, figure: ReportFigure) -> list[str]:
    contents = {f"figures/{figure.name}.{suffix}": content for suffix, content in figure.files().items()}
    for name, content in contents.items():
        with replacing(folder / name) as scratch:
            scratch.write_bytes(content)
    return list(contents)


def _made_earlier(folder: Path) -> Mapping[str, str | None]:
    """Nothing, if the list is damaged: then no file is removed."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        if not (folder / _LIST).exists():
            return _named_in_page(folder)
        listed = json.loads((folder / _LIST).read_bytes())
        if listed["format"] == _FORMAT:
            return {str(name): digest for name, digest in dict(listed["files"]).items()}
    return {}


def _named_in_page(folder: Path) -> dict[str, str | None]:
    """The page was written last, so a file that is newer has been edited."""
    page = folder / "report.html"
    found = _NAMED_IN_PAGE.findall(page.read_text(encoding="utf-8"))
    names = [f"{stem}.{suffix}" for stem, suffixes in found for suffix in suffixes.split(", .")]
    written = page.stat().st_mtime
    present = [name for name in names if (folder / name).is_file()]
    return {name: _digest(folder / name) for name in present if (folder / name).stat().st_mtime <= written}


def _digest(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None
