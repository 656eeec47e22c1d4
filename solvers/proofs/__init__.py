"""Proof files: a problem, two bounds and their evidence, which anyone can check.

`checker.py` stands alone, and is all that a reader must trust. `ratio.py` and `optimum.py` write what it reads.
docs/proofs.md has the format and the theorems.
"""
