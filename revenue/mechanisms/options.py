"""A starting allocation, or orders of arrival, that a revenue mechanism is given as a JSON file."""

import os
from collections.abc import Mapping
from typing import Any

from pricebench.formulations.files.parsing.documents import parse_json
from pricebench.formulations.files.parsing.text import read_text
from pricebench.formulations.support.errors import InputError


def with_files_read(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with the contents of a file in place of its name."""
    read = dict(options)
    if _is_file(read.get("start")):
        start = _json(read["start"])
        # An earlier result's JSON serves as it is.
        read["start"] = start.get("allocation", start) if isinstance(start, dict) else start
    if _is_file(read.get("orders")):
        read["orders"] = _orders(_json(read["orders"]), read["orders"])
    return read


def _is_file(option: object) -> bool:
    return isinstance(option, os.PathLike) or (isinstance(option, str) and option.lower().endswith(".json"))


def _json(path: Any) -> list[Any] | dict[str, Any]:
    contents = parse_json(read_text(path))
    if not isinstance(contents, list | dict):
        raise InputError(f"{path} must hold a list or an object, not {contents!r}")
    return contents


def _orders(contents: Any, path: object) -> Any:
    """A list of orders, or of objects with an `order` and its `chance`."""
    if isinstance(contents, list) and not any(isinstance(each, dict) for each in contents):
        return contents
    chances: dict[tuple[int, ...], float] = {}
    try:
        for each in contents:
            order = tuple(each["order"])
            chances[order] = chances[order] + each["chance"] if order in chances else each["chance"]
    except (TypeError, KeyError):
        raise InputError(
            f'{path} must list orders, or objects like {{"order": [1, 0], "chance": 0.5}}'
        ) from None
    return chances
