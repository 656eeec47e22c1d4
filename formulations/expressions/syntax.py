"""The syntax tree of a formula. It is read, and never run."""

import ast
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from pricebench.formulations.expressions.tokens import as_python
from pricebench.formulations.support.errors import InputError

# An error quotes this much of a formula, so that it fits on a line or two.
_QUOTED = 60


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
