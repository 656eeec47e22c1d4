"""The suite format: a TOML file of lists, whose every combination is a cell."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WrapValidator, create_model

from pricebench.benchmarks.suites import entries
from pricebench.benchmarks.suites.entries import filled, one_or_more, text_as
from pricebench.formulations.files.parsing.documents import DocumentPart, parse_toml, validated
from pricebench.formulations.files.parsing.text import Text, read_text
from pricebench.formulations.support.errors import InputError, unknown

FORMAT = "pricebench-suite/1"
MOST_CELLS = 1_000_000

_BUILTIN = Path(__file__).with_name("builtin")


def _seeds(given: object, as_list: Callable[[object], list[int]]) -> Sequence[int]:
    """A range stays one, so that a suite's cells can be counted before any is made."""
    match given:
        case {"first": int(first), "last": int(last), **rest} if not rest:
            if last - first >= MOST_CELLS:
                raise ValueError(f"a suite has at most {MOST_CELLS:,} cells")
            if not 0 <= first <= last:
                raise ValueError("a range of seeds needs 0 ≤ first ≤ last")
            return range(first, last + 1)
        case dict():
            raise ValueError("write a list of seeds, or a range as {first = 1, last = 100}")
    return as_list(entries.listed(given))


def _ranges(given: object) -> object:
    """`[1, 100]` is one range, as in a market file."""
    match given:
        case [int() | float() as low, int() | float() as high]:
            return [f"{low}:{high}"]
        case list():
            return [_ranges(pair)[0] if isinstance(pair, list) and pair else pair for pair in given]  # type: ignore[index]
    return [given]


_Methods = Annotated[list[Annotated[entries.Method, text_as("use")]], one_or_more]
# These are the defaults of the notions that have a range of values. Rules are told of `salvage` too.
_SettingNumbers: Any = create_model(
    "_SettingNumbers",
    __base__=DocumentPart,
    **{key: entries.SETTING_FIELDS[key] for key in entries.SETTING_NUMBERS},
)


class Grid(_SettingNumbers):
    instances: Annotated[list[Annotated[entries.Instance, text_as("file")]], one_or_more] = []
    costs: Annotated[list[Annotated[entries.CostEntry, text_as("cost")]], one_or_more] = []
    rules: _Methods = []
    mechanisms: _Methods = []
    notions: Annotated[list[Annotated[entries.Notion, text_as("use")]], one_or_more] = []
    solvers: Annotated[list[str], one_or_more] = []
    orders: Annotated[list[str], filled, one_or_more] = ["file"]
    seeds: Annotated[list[Annotated[int, Field(ge=0)]], filled, WrapValidator(_seeds)] = [0]
    values: Annotated[list[str], BeforeValidator(_ranges)] = []
    beta: Annotated[list[Annotated[float, Field(ge=0)]], one_or_more] = []
    buyers: int | None = Field(None, ge=1)
    amounts: Literal["whole", "any"] | None = None
    cycle: str | float | None = None
    objective: Literal["welfare", "profit"] = "welfare"
    ties: Literal["buy", "skip"] = "buy"
    gap: float = Field(1e-6, gt=0, lt=1)
    time_limit: float = Field(600.0, gt=0)


class Settings(Grid):
    """The whole file. With `[[grid]]` tables, the top-level keys are their defaults."""

    format: str = FORMAT
    title: str | None = None
    description: str = ""
    folder: str = "."
    grid: list[Grid] = []

    def grids(self) -> list[Grid]:
        own = [{key: getattr(grid, key) for key in grid.model_fields_set} for grid in self.grid]
        return [self.model_copy(update=keys) for keys in own or [{}]]


@dataclass(frozen=True)
class Suite:
    """`name` is what was typed."""

    name: str
    path: Path
    text: Text
    settings: Settings

    @property
    def folder(self) -> Path:
        """Where the files that it names are found, and where its cells run."""
        named = os.path.expanduser(os.path.expandvars(self.settings.folder))
        is_unset_variable = named.startswith("$")
        return Path(named) if is_unset_variable else Path(os.path.abspath(self.path.parent / named))


def builtin_suites() -> dict[str, str]:
    """Each built-in suite's name and title."""
    return {path.stem: parse_toml(read_text(path))["title"] for path in sorted(_BUILTIN.glob("*.toml"))}


def read_suite(given: str | os.PathLike[str]) -> Suite:
    name, path = os.fspath(given), Path(given)
    if not path.is_file() and name == path.stem:
        if name not in builtin_suites():
            raise unknown("suite", name, builtin_suites())
        path = _BUILTIN / f"{name}.toml"
    keys = parse_toml(text := read_text(path))
    if keys.get("format", FORMAT) != FORMAT:
        raise InputError(f"{name} has the format {keys['format']!r}, and this pricebench reads {FORMAT!r}")
    return Suite(name, path, text, validated(Settings, keys, text))
