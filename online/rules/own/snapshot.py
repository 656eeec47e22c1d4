"""Put a user's object back as it was, after a call that raised.

It is restored in place and not copied, so it may hold a lock or an open file, which are left alone.
"""

import random
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from pricebench.online.rules.own.attributes import ATOMS, is_constant, is_plain, parts_of


@contextmanager
def restored_on_error(own: object) -> Iterator[None]:
    steps = list(_steps_back(own))
    try:
        yield
    except BaseException:
        for step in steps:
            step()
        raise


def _steps_back(own: object) -> Iterator[Callable[[], Any]]:
    waiting, visited = [own], set()
    while waiting:
        value = waiting.pop()
        if id(value) in visited or is_constant(value):
            continue
        visited.add(id(value))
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
        elif is_plain(value):
            yield partial(_refill, vars(value), vars(value).copy())
        parts = parts_of(value)
        if not ATOMS.issuperset(map(type, parts)):
            waiting += parts


def _refill(container: Any, contents: Any) -> None:
    container.clear()
    (container.extend if isinstance(container, list | deque) else container.update)(contents)
