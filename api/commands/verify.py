"""Check a proof file."""

from pathlib import Path
from typing import overload

from pricebench.commands.inputs import FilePath
from pricebench.formulations.files.parsing.text import read_bytes
from pricebench.formulations.support.errors import InputError
from pricebench.formulations.support.output import write_text
from pricebench.solvers.proofs.checker import __file__ as checker_file
from pricebench.solvers.proofs.verification import Verification, verification


@overload
def verify(file: FilePath, *, checker: FilePath | None = None) -> Verification: ...
@overload
def verify(file: None = None, *, checker: FilePath) -> None: ...
def verify(file: FilePath | None = None, *, checker: FilePath | None = None) -> Verification | None:
    """Work out again, in interval arithmetic, the bounds that a proof file claims.

    `alpha`, `certify` and `solve` write such a file when they are given `proof=`. The checker believes nothing
    in it, and shares no code with the rest of pricebench.

    Parameters
    ----------
    file : str or path
        The proof.
    checker : str or path, optional
        Where to write the checker itself: one Python file, which runs without pricebench.

    Returns
    -------
    Verification, or None without a `file`
        A false claim or a damaged file raises nothing: the result is not `certified`, and has the `reason`.

    Examples
    --------
    >>> import pricebench as pb
    >>> _ = pb.alpha(supply=100, values={1, 2, 4}, proof="fares.json")
    >>> found = pb.verify("fares.json")
    >>> found.certified, round(found.lower, 6), round(found.upper, 6), found.assumes
    (True, 2.0, 2.0, [])
    """
    if file is None and checker is None:
        raise InputError("give a proof file to check, or --checker FILE to write the checker")
    if file is not None and checker is not None and Path(file).resolve() == Path(checker).resolve():
        raise InputError(f"the checker would overwrite the proof {file}: give --checker another file")
    if checker is not None:
        write_text(checker, Path(checker_file).read_text(encoding="utf-8"))
    return None if file is None else verification(read_bytes(file))
