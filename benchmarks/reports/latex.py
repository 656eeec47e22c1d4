"""LaTeX that compiles with no package: a formula as mathematics, and any other text as it was typed."""

import re
import unicodedata

from pricebench.benchmarks.plots.labels import Formula, between_dollars


def _named(characters: str, names: str) -> dict[str, str]:
    return dict(zip(characters, names.split(), strict=True))


_MATHEMATICS = (
    _named("αβγδεζηθικλμ", "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu")
    | _named("νξπρςστυφχψω", "nu xi pi rho varsigma sigma tau upsilon varphi chi psi omega")
    | _named("ΓΔΘΛΞΠΣΦΨΩ", "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega")
    | _named("∞±×≤≥·†µ", "infty pm times le ge cdot dagger mu")
)
_COMMANDS = (
    _named("\\^~`", "textbackslash textasciicircum textasciitilde textasciigrave")
    | _named("<>|…£€", "textless textgreater textbar dots pounds texteuro")
    | _named("°§¿¡", "textdegree S textquestiondown textexclamdown")
    | _named("ßæÆœŒøØłŁı", "ss ae AE oe OE o O l L i")
)
#: LaTeX's default font encoding lacks these, and the ogonek of ą.
_IN_T1 = _named("ðÐþÞđĐŋŊ«»„", "dh DH th TH dj DJ ng NG guillemotleft guillemotright quotedblbase")
_OGONEK = "\u0328"
_ACCENTS = _named("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308", "` ' ^ ~ = u . \"") | _named(
    f"\u030a\u030b\u030c\u0323\u0326\u0327{_OGONEK}", "r H v d c c k"
)


def _in_t1(code: str) -> str:
    return rf"{{\fontencoding{{T1}}\selectfont{code}}}"


_SIGNS = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"$\\{name}$" for character, name in _MATHEMATICS.items()},
    **{character: f"\\{name}{{}}" for character, name in _COMMANDS.items()},
    **{character: _in_t1(f"\\{name}") for character, name in _IN_T1.items()},
    **_named('–—‘’“”"', "{--} {---} {`} {'} {``} {''} \\texttt{\"}"),
    **_named("−′²³ο", "$-$ $'$ $^2$ $^3$ $o$"),
    # After the end of a row, these would be read as options of \\.
    **_named("[*", "{[} {*}"),
}
#: TeX would join each of these to a second one: -- into a dash, and '' or ,, into a quotation mark.
_DOUBLED = re.compile(r"([-',])(?=\1)")
#: LaTeX puts space around the functions that it knows by name.
_OPERATOR = re.compile(r"\\mathrm\{(ln|log|exp|max|min|sinh|cosh|tanh)\}")


def as_latex(text: str) -> str:
    """A character that pdfLaTeX has no glyph for is given by its number, such as [U+4EF7]."""
    if isinstance(text, Formula):
        before, formula, after = text.parts()
        if typeset := between_dollars(formula):
            as_typed = re.sub(r"\^\{(\w)\}", r"^\1", _OPERATOR.sub(r"\\\1", typeset))
            return as_latex(before) + as_typed + as_latex(after)
    apart = _DOUBLED.sub("\\1\0", unicodedata.normalize("NFC", text).replace("\0", " "))
    return "".join("{}" if character == "\0" else _character(character) for character in apart)


def numeric_as_latex(text: str) -> str:
    """A cell of a column of numbers. A heading of several words takes two lines, so that the table fits a page."""
    if words := re.fullmatch("([a-z ]+) ([a-z]+)", text):
        return rf"\shortstack[r]{{\strut {words[1]}\\\strut {words[2]}}}"
    scientific = re.fullmatch(r"([\d.]+)e([-+]\d+)", text)
    return rf"${scientific[1]}\times 10^{{{int(scientific[2])}}}$" if scientific else as_latex(text)


def _character(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    if character.isascii() and character.isprintable():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if not (marks and letter.isascii() and letter.isalpha()):
        return f"{{[}}U+{ord(character):04X}]"
    code = letter
    for mark in filter(_ACCENTS.__contains__, marks):
        code = f"\\{_ACCENTS[mark]}{{{code}}}"
    return _in_t1(code) if _OGONEK in marks else code
