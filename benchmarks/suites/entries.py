"""The entries of a suite's lists: their keys, and the labelled choices that each stands for. No user's code is run."""

import itertools
import os
import re
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, ValidationError, create_model, model_validator

from pricebench.benchmarks.generators import GENERATORS, checked_options, is_hostile
from pricebench.benchmarks.suites.cells.loading import costs_of, files_of
from pricebench.benchmarks.suites.jobs import Sweep
from pricebench.benchmarks.suites.sources import SuiteFiles, UserFile, code_file
from pricebench.formulations.costs import make_cost
from pricebench.formulations.expressions.syntax import CONSTANTS, FUNCTIONS
from pricebench.formulations.files.parsing.documents import DocumentPart
from pricebench.formulations.support.errors import InputError, collecting_notices, unknown
from pricebench.online.rules import named_file
from pricebench.revenue.mechanisms import find_mechanism
from pricebench.solvers.ratio.settings import setting_options

#: In a rule, this stands for the file of each instance.
OWN_FILE = "{file}"
#: The keys of a generated instance that are not the generator's own options.
_NOT_GENERATORS = ("generate", "seed", "divisible", "resources")
#: A number or a name in a formula.
_WORD = re.compile(r"[\d.]+(?:[eE][-+]?\d+)?|[^\W\d]\w*")


def listed(given: object) -> object:
    return given if isinstance(given, list) else [given]


def text_as(key: str) -> BeforeValidator:
    """A text or a number stands for a table with this one key."""
    return BeforeValidator(lambda given: {key: given} if isinstance(given, str | int | float) else given)


one_or_more = BeforeValidator(listed)
filled = Field(min_length=1)
#: A number, or a list of them to sweep.
_Swept = Annotated[list[float], filled, one_or_more]


def _setting_field(kind: Any) -> Any:
    """A suite's key for an option of `alpha`. All but a switch can be swept, and a text may be a number."""
    swept: Any = list[str | float] if kind is str else list[kind]
    return bool | None if kind is bool else Annotated[swept, filled, one_or_more] | None, None


SETTING_FIELDS = {option.name: _setting_field(option.kind) for option in setting_options()}
#: The options of `alpha` that may also stand beside `notions`.
SETTING_NUMBERS = [option.name for option in setting_options() if option.kind is not bool]


@dataclass(frozen=True)
class Choice:
    """One member of a suite's list: what it adds to a job, its label in the results, and the files behind it.

    `detail` is added to the label if another choice has the same. `absent` says which file is missing.
    """

    spec: Mapping[str, Any]
    label: Any = None
    files: Mapping[str, UserFile] = field(default_factory=dict)
    spare: Mapping[str, UserFile] = field(default_factory=dict)
    detail: str = ""
    absent: str | None = None
    ordinary: bool = True
    #: The label, if it describes a cost by its formula.
    formula: str | None = None
    sweeps: tuple[Sweep, ...] = ()


class SuiteEntry(DocumentPart):
    """It stands for one choice for each combination of its `lists` of numbers."""

    name: str | None = None

    @property
    def lists(self) -> dict[str, list[Any]]:
        return {}

    def choices(self, column: str, sources: SuiteFiles) -> Iterator[Choice]:
        """`column` has their labels in the results."""
        swept = [name for name, values in self.lists.items() if len(values) > 1]

        def label(point: Mapping[str, Any], but: str | None = None) -> str:
            if self.name:
                return _words({name: point[name] for name in swept if name != but}, self.name)
            return self._label(self._member({name: point[name] for name in point if name != but}))

        for values in itertools.product(*self.lists.values()):
            point = dict(zip(self.lists, values, strict=True))
            numbers = [name for name in swept if isinstance(point[name], int | float)]
            sweeps = tuple(Sweep(column, label(point, but=name), name, point[name]) for name in numbers)
            choice = self._choice(self._member(point), column, sources)
            yield replace(choice, label=label(point), sweeps=sweeps)

    def _member(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """The keys that decide the numbers, with a value from each list. A list that `point` lacks is left out."""
        keys = self.model_dump(
            exclude_none=True, exclude={"name", "get_from", "credit", "ordinary", "needs", "cycle"}
        )
        return {
            key: point.get(key, value) for key, value in keys.items() if key in point or key not in self.lists
        }

    @abstractmethod
    def _label(self, keys: Mapping[str, Any]) -> str:
        """The label of a member, where the entry has no `name`."""

    @abstractmethod
    def _choice(self, keys: dict[str, Any], column: str, sources: SuiteFiles) -> Choice:
        """The member with these keys, checked."""


class EntryWithFiles(SuiteEntry):
    """With `get_from`, a data file may be missing, and its cells are skipped."""

    get_from: str | None = None
    credit: str | None = None

    def _with_files(
        self, choice: Choice, sources: SuiteFiles, data: Iterable[str | None], code: Iterable[str | None] = ()
    ) -> Choice:
        files: dict[str, UserFile] = {}
        spare: dict[str, UserFile] = {}
        for name in filter(None, code):
            files |= sources.code(name)
            spare |= sources.spare(name)
        for name in filter(None, data):
            files[name] = sources.file(name, may_be_missing=self.get_from is not None)
        missing = [name for name, source in files.items() if not source.digest]
        absent = f"{missing[0]} is missing: get it from {self.get_from}" if missing else None
        return replace(choice, files=files, spare=spare, absent=absent)


class Reading(DocumentPart):
    """How to read a file of bids, as in `read_market`. From a `forecast`, each seed draws one stream of buyers."""

    item_columns: str | list[str] | None = None
    items: str | None = None
    resources: str | None = None
    slot: str | float | None = None
    problem: int | None = None
    flexible: bool | None = None
    forecast: bool | None = None
    periods: int | None = Field(None, ge=1)


class Instance(EntryWithFiles):
    """A file or a generator. Further keys are the generator's options, or else those of `Reading`."""

    model_config = ConfigDict(extra="allow")

    file: str | None = None
    columns: str | dict[str, str] | None = None
    generate: str | None = None
    divisible: bool | None = None
    ordinary: bool | None = None
    cycle: str | float | None = None
    needs: Annotated[list[str], one_or_more] = Field(default_factory=list)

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

    def _label(self, keys: Mapping[str, Any]) -> str:
        return keys["file"] if self.generate is None else _words(keys, self.generate, but="generate")

    def _choice(self, keys: dict[str, Any], column: str, sources: SuiteFiles) -> Choice:
        code = code_file(self.generate)
        if self.generate is not None and code is None:
            checked_options(self.generate, {key: keys[key] for key in keys if key not in _NOT_GENERATORS})
        ordinary = not is_hostile(self.generate) if self.ordinary is None else self.ordinary
        told = {} if self.cycle is None else {"cycle": self.cycle}
        detail = _words(keys | told if self.generate is None else told, but="file")
        choice = Choice({"instance": keys} | told, ordinary=ordinary, detail=detail)
        return self._with_files(choice, sources, [*files_of(keys).values(), *self.needs], [code])


class ItemCost(DocumentPart):
    """A cost as a formula, a supply, or both."""

    cost: str | float | None = None
    marginal: str | float | None = None
    unit_cost: str | float | list[float] | None = None
    supply: float | None = None


class CostEntry(EntryWithFiles):
    """The command line's ways to give a cost, or one for each item. With none, a market keeps its own.

    Further keys are the parameters of its formula.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, _Swept] = Field(init=False)

    # Labels list these keys in this order, so `ItemCost` is not a base.
    cost: str | float | None = None
    marginal: str | float | None = None
    unit_cost: str | float | list[float] | None = None
    cost_table: str | None = None
    columns: str | dict[str, str] | None = None
    by_item: dict[str, Annotated[ItemCost, text_as("cost")]] | None = None
    supply: _Swept | None = None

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

    def _member(self, point: Mapping[str, Any]) -> dict[str, Any]:
        keys = super()._member(point)
        for name in self.__pydantic_extra__.keys() & point:
            del keys[name]
            keys = _with_number(keys, name, point[name])
        return keys

    def _label(self, keys: Mapping[str, Any]) -> str:
        words = []
        for key, value in keys.items():
            text = f"{value:g}" if isinstance(value, float) else str(value)
            if key in ("cost", "cost_table"):
                words.append(text)
            elif key == "by_item":
                words.append("by item")
            elif key != "columns":
                words.append(f"{key.replace('_', ' ')} {text}")
        return ", ".join(words) or "own"

    def _choice(self, keys: dict[str, Any], column: str, sources: SuiteFiles) -> Choice:
        if len(keys.keys() & {"cost", "marginal", "unit_cost", "cost_table", "by_item"}) > 1:
            raise InputError("give only one of cost, marginal, unit_cost, cost_table and by_item")
        detail = _words({"columns": self.columns}) if self.columns else ""
        choice = Choice({"cost": keys}, detail=detail, formula=None if self.cost_table else self._label(keys))
        choice = self._with_files(choice, sources, [self.cost_table])
        if choice.absent is None:
            costs = costs_of(keys, choice.files)
            # How a table is read depends on the market's slots, so its notices come from the cells.
            with collecting_notices() if self.cost_table else nullcontext():
                make_cost(None if self.by_item else costs.one_cost(), supply=costs.supply)
        return choice


class Method(EntryWithFiles):
    """A rule or a mechanism. `needs` has the data files that a user's code opens, and `options` a mechanism's."""

    use: str
    needs: Annotated[list[str], one_or_more] = Field(default_factory=list)
    options: dict[str, Any] = Field(default_factory=dict)

    def _label(self, keys: Mapping[str, Any]) -> str:
        return _words(self.options, self.use)

    def _choice(self, keys: dict[str, Any], column: str, sources: SuiteFiles) -> Choice:
        texts = [value for value in self.options.values() if isinstance(value, str)]
        code = list(map(code_file, texts))
        data = [*(text for text in texts if os.path.isfile(sources.path(text))), *self.needs]
        spec: dict[str, Any] = {column: self.use}
        if column == "mechanism":
            spec["options"] = self.options
            code.append(code_file(self.use))
            if not code[-1]:
                find_mechanism(self.use)
        elif self.options:
            raise InputError("a rule has no `options`: its parameter follows a colon")
        elif named := named_file(self.use):
            _, file, function = named
            if file != OWN_FILE:
                (code if function else data).append(file)
        detail = f"needs {' '.join(self.needs)}" if self.needs else ""
        return self._with_files(Choice(spec, detail=detail), sources, data, code)


_SettingEntry: Any = create_model("_SettingEntry", __base__=SuiteEntry, **SETTING_FIELDS)


class Notion(_SettingEntry):
    """A kind of optimal ratio. The further keys are the options of `alpha` that choose a setting."""

    use: Literal["asymptotic", "bounded", "integral"]

    @property
    def lists(self) -> dict[str, list[Any]]:
        return {key: value for key, value in self if isinstance(value, list)}

    def _label(self, keys: Mapping[str, Any]) -> str:
        return _words(keys, self.use, but="use").replace("=True", "")

    def _choice(self, keys: dict[str, Any], column: str, sources: SuiteFiles) -> Choice:
        options = {key: value for key, value in keys.items() if key != "use"}
        return Choice({"notion": self.use} | ({"options": options} if options else {}))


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


def _words(keys: Mapping[str, Any], *first: str, but: str = "", between: str = " ") -> str:
    """Such as "drifting buyers=400 drift=4"."""
    words = list(first)
    for key, value in keys.items():
        if key != but:
            words.append(f"{key}={_words(value, between=',') if isinstance(value, dict) else value}")
    return between.join(words)
