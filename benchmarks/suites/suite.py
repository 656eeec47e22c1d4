"""The suite format: a TOML file of lists, whose every combination is a cell."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, ConfigDict, Field, ValidationError, WrapValidator, model_validator

from pricebench.benchmarks.generators import GENERATORS
from pricebench.formulations.expressions.syntax import CONSTANTS, FUNCTIONS
from pricebench.formulations.files.parsing.documents import Table, parse_toml, validated
from pricebench.formulations.files.parsing.text import Text, read_text
from pricebench.formulations.support.errors import InputError, unknown

FORMAT = "pricebench-suite/1"
MOST_CELLS = 1_000_000

_BUILTIN = Path(__file__).with_name("builtin")
#: A number or a name in a formula.
_WORD = re.compile(r"[\d.]+(?:[eE][-+]?\d+)?|[^\W\d]\w*")


def _listed(given: object) -> object:
    return given if isinstance(given, list) else [given]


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
    return as_list(_listed(given))


def _ranges(given: object) -> object:
    """`[1, 100]` is one range, as in a market file."""
    match given:
        case [int() | float() as low, int() | float() as high]:
            return [f"{low}:{high}"]
        case list():
            return [_ranges(pair)[0] if isinstance(pair, list) and pair else pair for pair in given]  # type: ignore[index]
    return [given]


def _text_as(key: str) -> BeforeValidator:
    return BeforeValidator(lambda given: {key: given} if isinstance(given, str | int | float) else given)


_one_or_more = BeforeValidator(_listed)
_filled = Field(min_length=1)
_Number = TypeVar("_Number")
#: A number, or a list of them to sweep.
_Swept = Annotated[list[_Number], _filled, _one_or_more]


class Family(Table):
    """An entry that stands for one member for each combination of its `lists` of numbers."""

    name: str | None = None

    @property
    def lists(self) -> dict[str, list[Any]]:
        return {}

    def member(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """The keys that decide the numbers, with a value from each list. A list that `point` lacks is left out."""
        keys = self.model_dump(
            exclude_none=True, exclude={"name", "get_from", "credit", "ordinary", "needs", "cycle"}
        )
        return {
            key: point.get(key, value) for key, value in keys.items() if key in point or key not in self.lists
        }


class Data(Family):
    """An entry that may name a file. With `get_from`, the file may be missing, and its cells are skipped."""

    get_from: str | None = None
    credit: str | None = None


class Reading(Table):
    """How to read a file of bids, as in `read_market`. From a `forecast`, each seed draws one stream of buyers."""

    item_columns: str | list[str] | None = None
    items: str | None = None
    resources: str | None = None
    slot: str | float | None = None
    problem: int | None = None
    flexible: bool | None = None
    forecast: bool | None = None
    periods: int | None = Field(None, ge=1)


class Instance(Data):
    """A file or a generator. Further keys are the generator's options, or else those of `Reading`."""

    model_config = ConfigDict(extra="allow")

    file: str | None = None
    columns: str | dict[str, str] | None = None
    generate: str | None = None
    divisible: bool | None = None
    ordinary: bool | None = None
    cycle: str | float | None = None
    needs: Annotated[list[str], _one_or_more] = []

    @property
    def lists(self) -> dict[str, list[Any]]:
        """A built-in generator's option may be a list by itself, as `values = [1, 100]` is."""
        if self.generate is None:
            return {}
        defaults = GENERATORS[self.generate].options if self.generate in GENERATORS else {}
        given = {
            key: value for key, value in (self.model_extra or {}).items() if value and isinstance(value, list)
        }
        return {key: value for key, value in given.items() if isinstance(defaults.get(key, 0), int | float)}

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if self.generate is not None:
            return self
        further = self.model_extra or {}
        if strange := further.keys() - Reading.model_fields:
            raise ValueError(unknown("key", min(strange), type(self).model_fields | Reading.model_fields))
        if self.file is None:
            raise ValueError("give `file` or `generate`")
        if "periods" in further and not further.get("forecast"):
            raise ValueError("only a forecast has `periods`: add forecast = true")
        try:
            Reading.model_validate(further)
        except ValidationError as failure:
            key = str(failure.errors()[0]["loc"][0])
            raise ValueError(f"{key} cannot be {further[key]!r}") from None
        return self


class ItemCost(Table):
    """A cost as a formula, a supply, or both."""

    cost: str | float | None = None
    marginal: str | float | None = None
    unit_cost: str | float | list[float] | None = None
    supply: float | None = None


class CostEntry(Data):
    """The command line's ways to give a cost, or one for each item. With none, a market keeps its own.

    Further keys are the parameters of its formula.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, _Swept[float]] = Field(init=False)

    # Labels list these keys in this order, so `ItemCost` is not a base.
    cost: str | float | None = None
    marginal: str | float | None = None
    unit_cost: str | float | list[float] | None = None
    cost_table: str | None = None
    columns: str | dict[str, str] | None = None
    by_item: dict[str, Annotated[ItemCost, _text_as("cost")]] | None = None
    supply: _Swept[float] | None = None

    @model_validator(mode="before")
    @classmethod
    def _names_its_parameters(cls, keys: Any) -> Any:
        for name in keys.keys() - cls.model_fields if isinstance(keys, dict) else ():
            if _with_number(keys, name, 0) == keys:
                raise ValueError(
                    f"{name} is not a parameter in the formula, and {unknown('key', name, cls.model_fields)}"
                )
            if name.lower() in (*FUNCTIONS, *CONSTANTS, "k" if "unit_cost" in keys else "y"):
                raise ValueError(
                    f"{name} has a meaning in the formula already: give the parameter another name"
                )
        return keys

    @property
    def lists(self) -> dict[str, list[Any]]:
        return self.__pydantic_extra__ | ({} if self.supply is None else {"supply": self.supply})

    def member(self, point: Mapping[str, Any]) -> dict[str, Any]:
        keys = super().member(point)
        for name in self.__pydantic_extra__.keys() & point:
            del keys[name]
            keys = _with_number(keys, name, point[name])
        return keys


def _with_number(keys: dict[str, Any], name: str, number: float) -> dict[str, Any]:
    """A cost's keys, with the number in place of the name in each formula."""

    def written(word: re.Match[str]) -> str:
        if word[0] != name:
            return word[0]
        neighbours = word.string[: word.start()].rstrip()[-1:] + word.string[word.end() :].lstrip()[:1]
        # A product such as 2a or a(y + 1) has no sign between its factors.
        is_glued = re.search(r"[\w.]", neighbours) or word.string[word.end() :].lstrip().startswith("(")
        return f"({number:.15g})" if number < 0 or is_glued else f"{number:.15g}"

    formulas = {
        key: text for key, text in keys.items() if key in ItemCost.model_fields and isinstance(text, str)
    }
    return keys | {key: _WORD.sub(written, text) for key, text in formulas.items()}


class Method(Data):
    """A rule or a mechanism. `needs` has the data files that a user's code opens, and `options` a mechanism's."""

    use: str
    needs: Annotated[list[str], _one_or_more] = []
    options: dict[str, Any] = {}


class Notion(Family):
    """A kind of optimal ratio. The further keys are the flags of `alpha` that choose a setting."""

    use: Literal["asymptotic", "bounded", "integral"]
    randomised: bool | None = None
    salvage: _Swept[float] | None = None
    predict: _Swept[str | float] | None = None
    robustness: _Swept[float] | None = None
    prices: _Swept[int] | None = None
    matching: bool | None = None

    @property
    def lists(self) -> dict[str, list[Any]]:
        return {key: value for key, value in self if isinstance(value, list)}


_Methods = Annotated[list[Annotated[Method, _text_as("use")]], _one_or_more]


class Grid(Table):
    instances: Annotated[list[Annotated[Instance, _text_as("file")]], _one_or_more] = []
    costs: Annotated[list[Annotated[CostEntry, _text_as("cost")]], _one_or_more] = []
    rules: _Methods = []
    mechanisms: _Methods = []
    notions: Annotated[list[Annotated[Notion, _text_as("use")]], _one_or_more] = []
    solvers: Annotated[list[str], _one_or_more] = []
    orders: Annotated[list[str], _filled, _one_or_more] = ["file"]
    seeds: Annotated[list[Annotated[int, Field(ge=0)]], _filled, WrapValidator(_seeds)] = [0]
    values: Annotated[list[str], BeforeValidator(_ranges)] = []
    beta: Annotated[list[Annotated[float, Field(ge=0)]], _one_or_more] = []
    buyers: int | None = Field(None, ge=1)
    # These four are the defaults of the notions that have a range of values. Rules are told of `salvage` too.
    salvage: _Swept[float] | None = None
    predict: _Swept[str | float] | None = None
    robustness: _Swept[float] | None = None
    prices: _Swept[int] | None = None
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
