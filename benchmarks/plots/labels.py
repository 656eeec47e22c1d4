"""Text for figures: users' names as they are, and formulas as mathematics."""

import re
from collections.abc import Iterator

from matplotlib.mathtext import MathTextParser

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z]+(?:2|10)?(?=\s*\()|[A-Za-z]+|\*\*|\S")
_FUNCTION = re.compile(r"ln|log(2|10)?|exp|sqrt|abs|min|max|floor|ceil|a?(sin|cos|tan)h?")
_SYMBOLS = {"pi": r"\pi ", "*": r"\cdot ", "·": r"\cdot ", "−": "-", "²": "^{2}", "³": "^{3}", ",": r",\,"}
_GREEK = re.compile("alpha|beta|gamma|delta|epsilon|eta|theta|kappa|lambda|mu|rho|sigma|tau")
_BRACKETS = {
    "sqrt": (r"\sqrt{", "}"),
    "abs": ("|", "|"),
    "floor": (r"\lfloor ", r"\rfloor "),
    "ceil": (r"\lceil ", r"\rceil "),
}
# How a cost describes itself: the kind of formula, the formula, and what follows it.
_COST = re.compile(r"(marginal |unit cost )?(.*?)((?:, supply \S+)?(?: for each item)?)", re.DOTALL)
# A longer text would not fit a title.
_LONGEST = 60


class Formula(str):
    """A label that describes a cost by its formula, such as "marginal 2*y, supply 5". Other labels are names."""

    def parts(self) -> tuple[str, ...]:
        """The words before the formula, the formula, and the words after it."""
        parts = _COST.fullmatch(self)
        assert parts is not None
        return parts.groups("")


def literal(text: str) -> str:
    """A user's text as a label, which matplotlib would otherwise read as mathematics between dollars."""
    return text.replace("$", r"\$")


def mathematics(formula: str) -> str:
    r"""A typed formula as a label, with its terms as they were typed. Any other text stays text.

    >>> print(mathematics("2*y^2.5 + ln(1+y)"))
    $2y^{2.5}+\mathrm{ln}(1+y)$
    """
    if len(formula) > _LONGEST:
        return literal(formula[: _LONGEST - 1] + "…")
    return between_dollars(formula) or literal(formula)


def cost_label(cost: object) -> str:
    """A cost, or its description, as a label such as "$f(y) = y^{2}$, supply 5"."""
    kind, formula, rest = Formula(cost).parts()
    label = mathematics(formula)
    if not label.startswith("$"):
        return kind + label + rest
    letters = [token for token in _TOKEN.findall(formula) if _is_variable(token)]
    letter = letters[0] if letters else "k" if kind == "unit cost " else "y"
    name = {"": f"f({letter})", "marginal ": f"f'({letter})", "unit cost ": f"c_{letter}"}[kind]
    return f"${name} = {label[1:]}{rest}"


def between_dollars(formula: str) -> str | None:
    """What both matplotlib and LaTeX read as the formula. None if it is no formula."""
    try:
        label = f"${_typeset(iter(_TOKEN.findall(formula)), closing=None)}$"
        MathTextParser("path").parse(label)
    except ValueError:
        return None
    return label


def _is_variable(token: str) -> bool:
    return len(token) == 1 and token.isalpha() and token != "e"


def _typeset(tokens: Iterator[str], closing: str | None) -> str:
    """The tokens up to the closing bracket, or to the end."""
    pieces = []
    for token in tokens:
        if token == closing:
            break
        pieces.append("^{" + _exponent(tokens) + "}" if token in ("^", "**") else _piece(token, tokens))
    if "/" in pieces:
        # Without its dots and brackets, 1/2*y or y/1e5 would read as another formula.
        return "".join(f"({piece})" if re.match(r"[\d.]+\\times", piece) else piece for piece in pieces)
    # A product needs its dot only before a digit or a sign.
    return re.sub(r"(?<=[\d})])\\cdot (?![\d.+-])", "", "".join(pieces))


def _exponent(tokens: Iterator[str]) -> str:
    token = next(tokens, "")
    if token in ("-", "+"):
        return token + _exponent(tokens)
    return _typeset(tokens, ")") if token == "(" else _piece(token, tokens)


def _piece(token: str, tokens: Iterator[str]) -> str:
    if token == "(":
        return f"({_typeset(tokens, ')')})"
    if _FUNCTION.fullmatch(token) and next(tokens, "") == "(":
        name = re.sub(r"\d+", r"_{\g<0>}", token)
        before, after = _BRACKETS.get(token, (rf"\mathrm{{{name}}}(", ")"))
        return before + _typeset(tokens, ")") + after
    if number := re.fullmatch(r"([\d.]+)[eE]([-+]?\d+)", token):
        return rf"{number[1]}\times 10^{{{int(number[2])}}}"
    if token in _SYMBOLS or re.fullmatch(r"[\d.]+|[A-Za-z]|[-+/]", token):
        return _SYMBOLS.get(token, token)
    if _GREEK.fullmatch(token):
        return f"\\{token} "
    raise ValueError(f"{token!r} is no part of a formula")
