"""From a formula as people type it to its syntax tree. The text is read, and never run."""

import ast
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from pricebench.formulations.support.errors import InputError, notify, unknown

# An error quotes this much of a formula, so that it fits on a line or two.
_QUOTED = 60
FUNCTIONS = (
    *("exp", "expm1", "ln", "log", "log1p", "log2", "log10", "sqrt"),
    *("abs", "max", "min", "floor", "ceil"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "atan"),
)
CONSTANTS = ("e", "pi")
#: Limits on a formula's characters and levels of brackets, within which it is read at once.
LONGEST = 1000
DEEPEST = 20

_SIGNS = (
    str.maketrans(
        dict.fromkeys("−–—‐‑", "-")
        | dict.fromkeys("×·⋅∙∗", "*")
        | dict.fromkeys("÷⁄∕", "/")
        | {"√": " sqrt ", "π": " pi "}
    )
    | str.maketrans("[]{}ˆ", "()()^")
    | str.maketrans({"⌊": " floor(", "⌈": " ceil(", "⌋": ")", "⌉": ")"})
)
_SUPERSCRIPT = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ˣʸᵏⁿᵗ]+")
_FRACTION = re.compile("(?<![0-9])[¼-¾⅐-⅞]")
_DEFINITION = re.compile(r"\s*[^\W\d]\w*\s*['′]*\s*(?:\(\s*([^\W\d_])\s*\))?\s*:?=")
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
# Digits end a name, but for those of a few functions.
_NAME = r"[^\W\d]?(?:log_?2|log_?10|log1p|expm1)(?=\s*\()|[^\W\d]+"
_TOKEN = re.compile(rf"{_NUMBER}|{_NAME}|\*\*|\S")
_SPELLINGS = {"**": "^", "log_2": "log2", "log_10": "log10", "ceiling": "ceil"} | {
    f"arc{name}": f"a{name}" for name in ("sinh", "cosh", "tanh", "tan")
}


class Syntax(NamedTuple):
    """In the `tree` of this `text` the variable is named y, and each number is the string of its digits."""

    text: str
    tree: ast.expr


def read_syntax(text: str) -> Syntax:
    with reading(text):
        return Syntax(text, ast.parse(as_python(text), mode="eval").body)


@contextmanager
def reading(text: str) -> Iterator[None]:
    """Report any fault inside as one `InputError` that quotes the formula."""
    try:
        yield
        return
    except (SyntaxError, RecursionError, MemoryError):
        cause = "an operator lacks a term"
    except InputError as error:
        cause = str(error)
    quoted = text if len(text) <= _QUOTED else text[:_QUOTED] + "…"
    raise InputError(f"cannot read the formula {quoted!r}: {cause}") from None


def as_python(text: str) -> str:
    """The formula with every product written out, its variable named y, and its numbers quoted."""
    if len(text) > LONGEST:
        raise InputError(f"it has {len(text):,} characters, and the limit is {LONGEST:,}")
    if re.search("[0-9][¼-¾⅐-⅞]", text):
        raise InputError("write a mixed fraction as a decimal")
    plain = _FRACTION.sub(r"(\g<0>)", _SUPERSCRIPT.sub(r"^(\g<0>)", text))
    plain = unicodedata.normalize("NFKC", plain).translate(_SIGNS).lower()
    declared = None
    if definition := _DEFINITION.match(plain):
        plain = plain[definition.end() :]
        declared = definition[1]
    tokens = [part for token in _TOKEN.findall(plain) for part in _unglued(token)]
    if not tokens:
        raise InputError("it is empty")
    _check_brackets(tokens)
    return " ".join(_written_out(tokens, declared or _variable(tokens), text))


def _variable(tokens: list[str]) -> str:
    """Any one letter but e. Beside a customary letter, another one is more likely a slip than the variable."""
    letters = sorted({token for token in tokens if len(token) == 1 and token.isalpha()} - {"e"})
    customary = [letter for letter in letters if letter in "xyk"]
    candidates = customary or letters or ["y"]
    if len(candidates) > 1:
        raise InputError(f"it has two variables, {candidates[0]} and {candidates[1]}, and may have only one")
    return candidates[0]


def _unglued(token: str) -> tuple[str, ...]:
    """A letter that is written against a name, as in `yln(1+y)`, is a factor of its own."""
    token = _SPELLINGS.get(token, token)
    names = (*FUNCTIONS, *CONSTANTS)
    if token not in names and token[0].isalpha() and token[1:] in names:
        return token[0], token[1:]
    return (token,)


def _is_number(token: str) -> bool:
    return re.match(r"\.?[0-9]", token) is not None


def _check_brackets(tokens: list[str]) -> None:
    opened: list[str] = []
    for before, token in zip(["", *tokens], tokens, strict=False):
        if token == "(":
            opened.append(before)
        elif token == ")" and not opened:
            raise InputError("a bracket is closed that was never opened")
        elif token == ")":
            opened.pop()
        elif token == "," and opened[-1:] not in (["max"], ["min"]):
            raise InputError("a comma belongs only in max and min: write decimals with a point, like 0.5")
        if len(opened) > DEEPEST:
            raise InputError(f"its brackets nest deeper than the limit of {DEEPEST}")
    if opened:
        raise InputError("a bracket is never closed")


def _written_out(tokens: list[str], variable: str, text: str) -> Iterator[str]:
    padded = ["", "", *tokens, ""]
    for earlier, before, token, after in zip(padded, padded[1:], tokens, padded[3:], strict=False):
        _check_token(token, after, variable)
        follows_a_factor = _is_number(before) or before in (variable, *CONSTANTS, ")")
        if follows_a_factor and _is_number(token):
            raise InputError(f"an operator is missing before {token}: did you mean ^{token} or *{token}?")
        if _is_number(before) and token == variable:
            _check_implied_product(earlier, before, token, text)
        if follows_a_factor and (token[0].isalpha() or token == "("):
            yield "*"
        if _is_number(token):
            yield repr(token)
        else:
            yield "y" if token == variable else token.replace("^", "**")


def _check_token(token: str, after: str, variable: str) -> None:
    if token in FUNCTIONS and after != "(":
        raise InputError(f"{token} needs brackets, like {token}(1+y)")
    if token == "|":
        raise InputError("it cannot contain '|': write abs(y - 1)")
    if not token[0].isalpha():
        if not (_is_number(token) or token in "+-*/^(),"):
            raise InputError(f"it cannot contain {token!r}")
    elif len(token) == 1 and token not in (variable, *CONSTANTS):
        raise InputError(
            f"there is no name {token!r}: its one variable is {variable}, so give a number there"
        )
    elif token not in (variable, *CONSTANTS, *FUNCTIONS):
        raise unknown("name", token, [variable, *CONSTANTS, *FUNCTIONS])


def _check_implied_product(earlier: str, number: str, variable: str, text: str) -> None:
    if earlier == "^":
        raise InputError(
            f"^{number}{variable} is ambiguous: write ^({number}{variable}) or ^{number}*{variable}"
        )
    if earlier == "/":
        notify(f"in {text}, /{number}{variable} was read as /{number}*{variable}")
