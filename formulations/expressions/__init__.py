"""Formulas in one variable, from typed text to numbers. None of the text is ever run.

`syntax` reads the text, and `powers` multiplies out a sum of powers. Only other formulas go on to
`parsing`, `rearranging` and `evaluation`, which load sympy: that takes longer than most commands do.
sympy's own parser is not used, because it runs the text as Python.
"""
