"""JSON and TOML as checked documents: limits, repeated keys, and faults named by line and key."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import from_json, to_json

from pricebench.formulations.files.parsing.text import Text
from pricebench.formulations.support.errors import InputError, unknown

DEEPEST = 40
Place = Sequence[str | int]
_Model = TypeVar("_Model", bound=BaseModel)
_STRING = re.compile(rb'"(?:[^"\\\n]++|\\.)*+"?')
_TOML_TEXT = re.compile(
    rb'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'
    + rb"|'''(?:[^']++|'(?!''))*+'{0,5}"
    + rb"|'[^'\n]*+'?|#[^\n]*+|"
    + _STRING.pattern,
    re.DOTALL,
)
_LONG_KEY = re.compile(rb"(?<![\w-])(?:[\w-]++[ \t]*+\.[ \t]*+){%d}" % DEEPEST)
_NO_MARKS = bytes(set(range(256)) - set(b'[]{}"\n'))
_BETWEEN = re.compile(r"[\s,:]*")


class DocumentPart(BaseModel):
    """A part of a document, which takes no unknown key, no NaN, and no text for a number."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


def parse_json(text: Text) -> Any:
    _require_shallow(text)
    # pydantic's parser is quicker, but says less about a fault, and keeps the last of a repeated key.
    # That loses a string, so the document would be written with fewer quotes than it has.
    with suppress(ValueError):
        document = from_json(text.content)
        if to_json(document).count(b'"') == text.content.count(b'"') + text.content.count(rb"\u0022"):
            return document

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(keys := dict(pairs)) < len(pairs):
            twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{text.name}: the key {twice!r} stands twice in one object")
        return keys

    try:
        return json.loads(text.content.decode(), object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        cut = not text.content.rstrip().endswith((b"}", b"]")) or error.pos >= len(error.doc.rstrip())
        cause = f"not valid JSON ({error.msg})"
        if error.doc.startswith(("//", "/*", "#"), error.pos):
            cause = "this is JSON with a comment, which JSON does not allow: delete the comments"
        elif cut:
            cause += ": is the file cut off?"
        raise InputError(f"{text.name}, line {error.lineno}: {cause}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{text.name} has a number with too many digits") from None


def parse_toml(text: Text) -> dict[str, Any]:
    _require_shallow(text)
    # tomllib takes memory by the square of a dotted key's parts. Each string stands as a word of its own length.
    bare = _TOML_TEXT.sub(lambda found: b"s" * len(found[0]), text.content)
    if found := _LONG_KEY.search(bare):
        raise text.fault(found.start(), f"it nests deeper than the limit of {DEEPEST}")
    try:
        return tomllib.loads(text.content.decode())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{text.name} is not valid TOML: {error}") from None


def validated(model: type[_Model], document: object, text: Text) -> _Model:
    try:
        return model.model_validate(document)
    except ValidationError as failure:
        # A misspelt key also leaves a key missing, and is the cause.
        errors = failure.errors(include_url=False)
        error = min(errors[:20], key=lambda error: error["type"] != "extra_forbidden")
    place = _existing(document, error["loc"])
    if error["type"] == "extra_forbidden":
        key, known = error["loc"][-1], sorted(set(_keys(model)))
        cause = (
            f"the key {key!r} belongs in another place" if key in known else str(unknown("key", key, known))
        )
    elif error["type"] == "missing":
        cause = f"the key {error['loc'][-1]!r} is missing"
    elif error["type"] == "value_error":
        cause = error["msg"].removeprefix("Value error, ")
    else:
        expected = re.sub(r" or instance of \w+", "", error["msg"]).replace("Input should be", "is not")
        cause = f"{repr(error['input'])[:40]} {expected}"
    raise fault_at(text, place, cause)


def fault_at(text: Text, place: Place, cause: object) -> InputError:
    """The error for the part of a document that these keys and positions lead to."""
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).lstrip(".")
    string = text.content.decode()
    at = _json_offset(string, place) if string.lstrip().startswith("{") else _toml_offset(string, place)
    line = string.count("\n", 0, at) + 1
    return InputError(f"{text.name}, line {line}: {f'in {path}, ' if path else ''}{cause}")


def _require_shallow(text: Text) -> None:
    unescaped = re.sub(rb"\\.", b"", text.content) if b"\\" in text.content else text.content
    # Most strings hold no bracket, and so are gone before the slow search for strings.
    outline = unescaped.translate(None, _NO_MARKS).replace(b'""', b"")
    marks = np.frombuffer(_STRING.sub(b"", outline).replace(b"\n", b""), np.uint8)
    for_each = np.where((marks == ord("[")) | (marks == ord("{")), np.int8(1), np.int8(-1))
    if marks.size and np.cumsum(for_each, dtype=np.int32).max() > DEEPEST:
        raise InputError(f"{text.name} nests deeper than the limit of {DEEPEST}")


def _existing(document: Any, place: Place) -> Place:
    """The steps that the document has; pydantic adds others for the branches of a union."""
    steps = []
    for step in place:
        is_index = isinstance(document, list) and isinstance(step, int)
        if is_index or (isinstance(document, dict) and step in document):
            steps.append(step)
            document = document[step]
    return steps


def _keys(annotation: Any) -> Iterator[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield name
            yield from _keys(field.annotation)
    for argument in get_args(annotation):
        yield from _keys(argument)


def _json_offset(string: str, place: Place) -> int:
    decoder = json.JSONDecoder()

    def skip(at: int) -> int:
        return _BETWEEN.match(string, at).end()  # type: ignore[union-attr]

    at = skip(0)
    for step in place:
        in_object, at, position = string[at] == "{", skip(at + 1), 0
        while True:
            key, at = decoder.raw_decode(string, at) if in_object else (position, at)
            at, position = skip(at), position + 1
            if key == step:
                break
            at = skip(decoder.raw_decode(string, at)[1])
    return at


def _toml_offset(string: str, place: Place) -> int:
    at = 0
    for step, following in zip(place, [*place[1:], None], strict=False):
        key = re.escape(str(step))
        tables = list(re.finditer(rf"\[\[\s*{key}\s*\]\]", string))
        if isinstance(following, int) and following < len(tables):
            at = tables[following].start()
        elif isinstance(step, str) and (found := re.compile(rf"\b{key}[\"']?\s*=").search(string, at)):
            at = found.start()
    return at
