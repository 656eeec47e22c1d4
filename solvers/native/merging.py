"""Find the buyers whose remaining choices are alike, so that one can stand for all."""

import numpy as np

from pricebench.formulations.support.arrays import Ints
from pricebench.solvers.native.rows import Rows

#: Below this many buyers the search costs more than it can save.
_FEWEST = 200
#: Merging lays the rows out again, which pays once it leaves at most this share of the buyers.
_WORTHWHILE = 0.9
#: The odd multiplier of Fibonacci hashing, 2⁶⁴ over the golden ratio.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def alike(rows: Rows) -> tuple[Ints, Ints] | None:
    """One group of each kind, and each group's kind; or None if few are alike.

    Groups are alike if their rows have the same amounts, and values that differ by one constant. They are
    compared by a 64-bit hash. A collision would show in the certificate as a gap that stays open.
    """
    if len(rows.masses) < _FEWEST:
        return None
    firsts = rows.groups[:-1].take(rows.owners)
    salts = np.random.default_rng(0).uniform(1, 2, rows.n_items)
    keys = _mixed(rows.price(salts).view(np.uint64)) + (rows.values - rows.values[firsts]).view(np.uint64)
    if rows.parts.size:
        worths = np.zeros(len(rows.amounts))
        worths[rows.parts] = 1 + rows.part_values / (rows.part_values.max() or 1.0)
        keys = _mixed(keys) + rows.price(salts, worths).view(np.uint64)
    positions = np.arange(len(keys), dtype=np.uint64) - firsts
    keys = np.add.reduceat(_mixed(_mixed(keys) + positions), rows.groups[:-1])
    ordered = np.sort(keys)
    if np.count_nonzero(ordered[1:] != ordered[:-1]) > _WORTHWHILE * len(keys):
        return None
    distinct, kinds = np.unique(keys, return_inverse=True)
    chosen = np.empty(len(distinct), np.intp)
    chosen[kinds] = np.arange(len(kinds))
    return chosen, kinds


def counterparts(rows: Rows, merged: Rows, kinds: Ints) -> tuple[Ints, Ints]:
    """For each row and each entry, the one of `merged` that stands for it."""
    shifts = merged.groups[kinds].astype(np.intp) - rows.groups[:-1]
    of_rows = np.arange(len(rows.values)) + shifts.take(rows.owners)
    shifts = merged.pointers.take(of_rows, mode="clip").astype(np.intp) - rows.pointers[:-1]
    return of_rows, np.arange(len(rows.amounts)) + shifts.take(rows.entry_rows)


def _mixed(keys: Ints) -> Ints:
    keys = (keys ^ (keys >> np.uint64(32))) * _MIXER
    return keys ^ (keys >> np.uint64(29))
