"""The attributes of a user's object as plain JSON data, and back; and their undoing after a call that raised.

Data are written out. Anything else must have been there when the object was made, and is written as its
number among those `originals`. So the data name no class and no function, and reading them runs none.
"""

import inspect
import logging
import math
import random
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Reversible
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np

from pricebench.formulations.costs import Cost, ItemCosts
from pricebench.formulations.markets.buyers import Bid
from pricebench.formulations.markets.ranges import ValueRange
from pricebench.online.simulation.sales_state import Sale

_ATOMS = frozenset([type(None), bool, int, float, str])
_SEQUENCES = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_MAPPINGS = {kind.__name__: kind for kind in (dict, Counter)}
_RECORDS = {kind.__name__: kind for kind in (Sale, Bid)}
_CONSTANTS = (Cost, ItemCosts, ValueRange, PurePath, logging.Logger, np.ufunc, type, range)
#: numpy's letters for booleans, integers, floats and text.
_ARRAY_KINDS = "biufU"


class NotDataError(Exception):
    """Its argument says which attribute holds what."""


def originals_in(own: object) -> list[Any]:
    """All that is not data in an object that has just been made."""
    return [value for value in _reachable(own) if _is_constant(value) or _is_plain(value)]


class Writer:
    """Something that is met twice is written once, so that it is still one thing when it is read."""

    def __init__(self, originals: list[Any]) -> None:
        self._originals = {id(value): number for number, value in enumerate(originals)}
        self._numbers: dict[int, int] = {}
        # An id is unique only among the living.
        self._alive: list[Any] = []
        self._arrays: dict[int, np.ndarray] = {}
        self._unfinished: set[int] = set()

    def write(self, value: Any, place: str) -> Any:
        if type(value) is float and not math.isfinite(value):
            return {"float": str(value)}
        if type(value) in _ATOMS:
            return value
        if id(value) in self._unfinished and id(value) not in self._originals:
            raise NotDataError(f"{place} holds itself")
        if id(value) in self._numbers:
            return {"same": self._numbers[id(value)]}
        number = self._numbers[id(value)] = len(self._alive)
        self._alive.append(value)
        self._unfinished.add(id(value))
        content = self._content(value, place)
        self._unfinished.remove(id(value))
        return {"number": number} | content

    def _content(self, value: Any, place: str) -> dict[str, Any]:
        kind = type(value)
        if id(value) in self._originals:
            fields = {} if _is_constant(value) else {"fields": self._fields(value, place)}
            return {"original": self._originals[id(value)], "type": kind.__name__} | fields
        if kind in _RECORDS.values():
            return {"record": kind.__name__, "fields": self._fields(value, place)}
        if kind in _SEQUENCES.values():
            return {"sequence": kind.__name__, "of": self._each(value, place)}
        if kind is deque:
            return {"deque": value.maxlen, "of": self._each(value, place)}
        if kind in _MAPPINGS.values() or kind is defaultdict:
            pairs = {"keys": self._each(value, place), "of": self._each(value.values(), place)}
            if kind is defaultdict:
                return pairs | {"default": self.write(value.default_factory, place)}
            return pairs | {"mapping": kind.__name__}
        if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in _ARRAY_KINDS:
            self._refuse_view(value, place)
            shape = list(value.shape) if kind is np.ndarray else None
            return {"array": value.dtype.str, "shape": shape, "of": self._each(value.ravel().tolist(), place)}
        if kind is np.random.Generator and type(value.bit_generator) is np.random.PCG64:
            # As text, because many readers of JSON would round these integers.
            state = value.bit_generator.state
            return {"generator": state | {"state": {key: str(part) for key, part in state["state"].items()}}}
        if kind is np.random.RandomState:
            return {"random_state": self.write(value.get_state(), place)}
        if kind is random.Random:
            return {"random": self.write(value.getstate(), place)}
        raise NotDataError(f"{place} holds a {kind.__name__}")

    def _fields(self, value: Any, place: str) -> dict[str, Any]:
        return {name: self.write(field, f"{place}.{name}") for name, field in vars(value).items()}

    def _each(self, values: Iterable[Any], place: str) -> list[Any]:
        return [self.write(value, place) for value in values]

    def _refuse_view(self, array: Any, place: str) -> None:
        first = self._arrays.setdefault(id(array if array.base is None else array.base), array)
        if first is not array and np.shares_memory(first, array):
            raise NotDataError(f"{place} is a view of another array")


class Reader:
    def __init__(self, originals: list[Any]) -> None:
        self._originals = originals
        self._known: dict[int, Any] = {}

    def read(self, data: Any) -> Any:
        match data:
            case {"float": text}:
                return float(text)
            case {"same": number}:
                return self._known[number]
            case {"number": number}:
                self._known[number] = self._content(data)
                return self._known[number]
        return data

    def _content(self, data: dict[str, Any]) -> Any:
        if "original" in data:
            return self._original(data)
        keys = [self.read(key) for key in data.get("keys", ())]
        values = [self.read(value) for value in data.get("of", ())]
        match data:
            case {"record": name, "fields": fields}:
                return _RECORDS[name](**{key: self.read(field) for key, field in fields.items()})
            case {"sequence": name}:
                return _SEQUENCES[name](values)
            case {"deque": longest}:
                return deque(values, longest)
            case {"mapping": name}:
                return _MAPPINGS[name](dict(zip(keys, values, strict=True)))
            case {"default": factory}:
                return defaultdict(self.read(factory), zip(keys, values, strict=True))
            case {"array": kind, "shape": shape} if np.dtype(kind).kind in _ARRAY_KINDS:
                array = np.array(values, kind)
                return array[0] if shape is None else array.reshape(shape).copy()
            case {"generator": state}:
                generator = np.random.default_rng()
                integers = {key: int(part) for key, part in state["state"].items()}
                generator.bit_generator.state = state | {"state": integers}
                return generator
            case {"random_state": state}:
                legacy = np.random.RandomState()
                legacy.set_state(self.read(state))
                return legacy
            case {"random": state}:
                coins = random.Random()
                coins.setstate(self.read(state))
                return coins
        raise ValueError("an attribute is of no known kind")

    def _original(self, data: dict[str, Any]) -> Any:
        original = self._known[data["number"]] = self._originals[data["original"]]
        if type(original).__name__ != data["type"] or ("fields" in data) == _is_constant(original):
            raise ValueError(f"the rule now has a {type(original).__name__} where it had a {data['type']}")
        if "fields" in data:
            fields = {name: self.read(field) for name, field in data["fields"].items()}
            vars(original).clear()
            vars(original).update(fields)
        return original


def steps_back(own: object) -> Iterator[Callable[[], Any]]:
    """The calls that put an object back as it is now.

    It is restored in place and not copied, so it may hold a lock or an open file, which are left alone.
    """
    for value in _reachable(own):
        if isinstance(value, list | deque | set | dict):
            yield partial(_refill, value, value.copy())
        elif isinstance(value, np.ndarray) and value.flags.writeable:
            yield partial(np.copyto, value, value.copy())
        elif isinstance(value, np.random.Generator):
            yield partial(setattr, value.bit_generator, "state", value.bit_generator.state)
        elif isinstance(value, np.random.RandomState):
            yield partial(value.set_state, value.get_state())
        elif type(value) is random.Random:
            yield partial(value.setstate, value.getstate())
        elif _is_plain(value) and not _is_constant(value):
            yield partial(_refill, vars(value), vars(value).copy())


def _refill(container: Any, contents: Any) -> None:
    container.clear()
    (container.extend if isinstance(container, list | deque) else container.update)(contents)


def _reachable(own: object) -> Iterator[Any]:
    """The object and all that it holds, each once and depth first. Saved files rely on that order."""
    waiting, visited = [own], set()
    while waiting:
        value = waiting.pop()
        if id(value) in visited or type(value) in _ATOMS:
            continue
        visited.add(id(value))
        yield value
        parts = _parts_of(value)
        if not _ATOMS.issuperset(map(type, parts)):
            waiting += reversed(parts)


def _is_constant(value: Any) -> bool:
    is_code = inspect.isfunction(value) or inspect.ismethod(value) or inspect.ismodule(value)
    # A built-in function belongs to its module, and a built-in method to something that may change.
    is_builtin = inspect.isbuiltin(value) and inspect.ismodule(value.__self__)
    return is_code or is_builtin or isinstance(value, _CONSTANTS)


def _is_plain(value: Any) -> bool:
    """Whether its attributes are all that there is to it."""
    kind = type(value)
    slotted = any(getattr(base, "__slots__", ()) for base in kind.__mro__)
    return kind.__new__ is object.__new__ and hasattr(value, "__dict__") and not slotted


def _parts_of(value: Any) -> Reversible[Any]:
    if _is_constant(value):
        return ()
    if isinstance(value, dict):
        return [getattr(value, "default_factory", None), *value, *value.values()]
    if isinstance(value, list | tuple | deque):
        return value
    return vars(value).values() if _is_plain(value) else ()
