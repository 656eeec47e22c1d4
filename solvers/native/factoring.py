"""The items' matrix of a Newton step, dense or sparse, and what it would cost to factor.

Costs are in nanoseconds on a typical core. They are counted and never timed, so that the choice of method,
and with it the answer, is the same in every run.
"""

from typing import Any

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.sparse import csc_array

from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.compiling import compiled
from pricebench.solvers.backends.cores import in_pieces
from pricebench.solvers.native.rows import ChoiceRows, RowWeights, kernel

#: Up to this many items, a dense factorisation takes less time than finding a sparse pattern.
_ALWAYS_DENSE = 160
#: A dense matrix of this many items takes 1.2 GB, and is copied once.
_MOST_DENSE = 12_000
#: Each pair takes 24 bytes while the pattern is found.
_MOST_PAIRS = 1 << 25
#: Nanoseconds to add a pair of items to the matrix, for a multiplication in LAPACK, and for one in QDLDL.
_PAIR, _DENSE_STEP, _SPARSE_STEP = 2.0, 0.06, 0.5
#: Nanoseconds for each cell of a dense matrix, which is cleared, folded and copied.
_CELL = 4.0
#: An item with this many times the usual number of neighbours is eliminated last.
_HUB = 10
#: Shares of the diagonal that are added to it in turn, until rounding leaves the matrix positive definite.
_DAMPINGS = 1e-14, 1e-10, 1e-6
_DENSE_LAYOUT = np.empty(0, np.int64), np.empty(0, np.uint32)


def cheapest_factoring(rows: ChoiceRows, allowance: float) -> "Dense | Sparse | None":
    """The quicker way to factor, unless each would take more nanoseconds than the allowance."""
    size = rows.n_items
    widths = np.minimum(np.diff(rows.pointers[rows.groups]), size).astype(float)
    pairs = float(widths @ (widths + 1)) / 2
    allowance -= _PAIR * pairs
    dense = _DENSE_STEP * size**3 / 6 + _CELL * size**2 if size <= _MOST_DENSE else np.inf
    if allowance < 0:
        return None
    # Finding the pattern costs about as much as adding every pair in each of a solve's steps.
    if size > _ALWAYS_DENSE and _PAIR * pairs < dense and pairs < min(_MOST_PAIRS, 2**63 / size**2 / 2):
        sparse = Sparse(rows, int(pairs))
        if sparse.takes_at_most(min(dense, allowance) / _SPARSE_STEP):
            return sparse
    return Dense() if dense <= allowance and size <= _MOST_DENSE else None


def dense_curvature(weighted: RowWeights, amounts: Floats) -> Floats:
    """The symmetric matrix by which the rows' demand falls with prices."""
    size = weighted.rows.n_items
    halves = _curvature(weighted, amounts, _DENSE_LAYOUT, size * size).reshape(size, size)
    matrix = halves + halves.T
    matrix.ravel()[:: size + 1] /= 2
    return matrix


class Dense:
    """Cholesky's factorisation in LAPACK."""

    def factor(self, weighted: RowWeights, amounts: Floats, diagonal: Floats | float) -> bool:
        """Factor the curvature of these rows plus a diagonal. False if that fails."""
        matrix = dense_curvature(weighted, amounts)
        own = matrix.ravel()[:: len(matrix) + 1]
        own += diagonal
        for damping in _DAMPINGS:
            own *= 1 + damping
            self._cholesky, failed = dpotrf(matrix.T, lower=True, clean=False)
            if not failed:
                return True
        return False

    def solve(self, right: Floats) -> Floats:
        return dpotrs(self._cholesky, right, lower=True)[0]


class Sparse:
    """QDLDL's factorisation, in the order of approximate minimum degree, which it finds itself."""

    def __init__(self, rows: ChoiceRows, most_pairs: int) -> None:
        size = rows.n_items
        first_slots, keys = np.empty(len(rows.groups), np.int64), np.empty(most_pairs, np.int64)
        _list_pairs(rows.groups, rows.pointers, rows.items, np.full(size, -1), first_slots, keys)
        # Sorting each pair together with its position is several times quicker than `np.unique`.
        count = int(first_slots[-1])
        bits = count.bit_length()
        packed = np.sort(keys[:count] << bits | np.arange(count))
        keys = packed >> bits
        fresh = np.concatenate([[True], keys[1:] != keys[:-1]])
        slots = np.empty(count, np.uint32)
        slots[packed & ((1 << bits) - 1)] = np.cumsum(fresh, dtype=np.uint32) - 1
        columns, items = np.divmod(keys[fresh], size)
        ends = np.searchsorted(columns, np.arange(size + 1))
        self._layout = first_slots, slots
        self._upper = csc_array((np.ones(len(items)), items, ends), shape=(size, size))
        # Every item has a supply curve, so each column ends on the diagonal.
        self._diagonal = ends[1:] - 1
        self._solver: Any = None

    def takes_at_most(self, steps: float) -> bool:
        """Whether the reverse Cuthill–McKee order needs at most so many steps. QDLDL's own does better.

        QDLDL cannot be asked: it factors as soon as it has an order, however long that takes.
        """
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        if self._upper.shape[0] ** 3 / 3 <= steps:
            return True
        graph = (self._upper + self._upper.T).tocsr()
        degrees = np.diff(graph.indptr)
        hubs = degrees > _HUB * (np.median(degrees) + _HUB)
        usual = np.flatnonzero(~hubs)
        order = reverse_cuthill_mckee(graph[usual][:, usual] if hubs.any() else graph, symmetric_mode=True)
        order = np.concatenate([usual[order], np.flatnonzero(hubs)])
        ends, neighbours = graph.indptr.astype(np.int64), np.argsort(order)[graph.indices]
        return _fills_within(order, ends, neighbours, np.full((3, len(order)), -1), steps)

    def factor(self, weighted: RowWeights, amounts: Floats, diagonal: Floats | float) -> bool:
        import qdldl

        data = self._upper.data = _curvature(weighted, amounts, self._layout, self._upper.nnz)
        data[self._diagonal] += diagonal
        # QDLDL does not say when a pivot turns negative, so it gets enough damping from the start.
        data[self._diagonal] *= 1 + 100 * _DAMPINGS[0]
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._upper, upper=True)
            else:
                self._solver.update(self._upper, upper=True)
        except (ValueError, RuntimeError):
            return False
        return True

    def solve(self, right: Floats) -> Floats:
        return self._solver.solve(right)


def _curvature(weighted: RowWeights, amounts: Floats, layout: tuple[Ints, Ints], cells: int) -> Floats:
    rows, size = weighted.rows, weighted.rows.n_items
    matrix = rows.groups, rows.pointers, rows.items, amounts
    weights = weighted.weights, weighted.leaders, weighted.rests

    def piece(first: int, last: int) -> Floats:
        room = np.full(size, -1), np.empty(size, np.uint32), np.empty(size), np.empty(size)
        out = np.zeros(cells)
        _add_curvature(matrix, weights, layout, room, (first, last), out)
        return out

    # An entry takes about ten steps, and a second piece has a matrix of its own to clear and add.
    first, *others = in_pieces(piece, len(rows.masses), 10 * len(amounts) - cells)
    for other in others:
        first += other
    return first


@kernel
def _add_curvature(
    matrix: tuple[Ints, Ints, Ints, Floats],
    weighted: tuple[Floats, Ints, Floats],
    layout: tuple[Ints, Ints],
    room: tuple[Ints, Ints, Floats, Floats],
    span: tuple[int, int],
    out: Floats,
) -> None:
    """Add to `out` how demand falls with prices: Σ d·a·aᵀ − (Σ d·a)(Σ d·a)ᵀ / Σ d, over a span of groups.

    With an empty `layout`, `out` is a flat square that holds each pair of items in one of its two places.
    Otherwise `slots` says where each pair goes, in the order of `_list_pairs`. `room` has four arrays
    of a number for each item, and the first must be all −1.
    """
    groups, pointers, items, amounts = matrix
    weights, leaders, rests = weighted
    first_slots, slots = layout
    place, touched, leading, others = room
    size, dense = len(place), len(slots) == 0
    for group in range(span[0], span[1]):
        first, last, leader, rest = groups[group], groups[group + 1], leaders[group], rests[group]
        if rest == 0:
            continue
        base = 0 if dense else first_slots[group]
        # With one row beside the leader, its own term is a multiple of the group's, and is added with it.
        pair = last - first == 2
        count = 0
        for row in range(first, last):
            if dense and weights[row] == 0:
                continue
            for entry in range(pointers[row], pointers[row + 1]):
                item = items[entry]
                if place[item] < 0:
                    place[item], touched[count], leading[count], others[count] = count, item, 0.0, 0.0
                    count += 1
                a = place[item]
                if row == leader:
                    leading[a] = amounts[entry]
                    continue
                scaled = weights[row] * amounts[entry]
                others[a] += scaled
                if pair:
                    continue
                for earlier in range(pointers[row], entry + 1):
                    if dense:
                        at = item * size + items[earlier]
                    else:
                        b = place[items[earlier]]
                        at = slots[base + (a * (a + 1) // 2 + b if a > b else b * (b + 1) // 2 + a)]
                    out[at] += scaled * amounts[earlier]
        inverse = 1 / (weights[leader] + rest)
        lead = weights[leader] * inverse
        among_others = lead / rest if pair else -inverse
        for a in range(count):
            item = touched[a]
            with_leading = lead * (rest * leading[a] - others[a])
            with_others = among_others * others[a] - lead * leading[a]
            for b in range(a + 1):
                at = item * size + touched[b] if dense else slots[base + b]
                out[at] += with_leading * leading[b] + with_others * others[b]
            base += a + 1
            place[item] = -1


@compiled
def _list_pairs(groups: Ints, pointers: Ints, items: Ints, seen: Ints, firsts: Ints, keys: Ints) -> None:
    """Each group's pairs of items as cells of the upper triangle, in the order that its rows touch them."""
    size, count = len(seen), 0
    touched = seen.copy()
    for group in range(len(groups) - 1):
        firsts[group], width = count, 0
        for entry in range(pointers[groups[group]], pointers[groups[group + 1]]):
            item = np.int64(items[entry])
            if seen[item] == group:
                continue
            seen[item], touched[width] = group, item
            width += 1
            for k in range(width):
                keys[count + k] = max(item, touched[k]) * size + min(item, touched[k])
            count += width
    firsts[-1] = count


@compiled
def _fills_within(order: Ints, ends: Ints, neighbours: Ints, room: Ints, steps: float) -> bool:
    """Count a factorisation's steps along its elimination tree (Liu), and give up once there are too many."""
    parents, visited, heights = room[0], room[1], room[2]
    for row in range(len(order)):
        visited[row], heights[row] = row, 0
        for entry in range(ends[order[row]], ends[order[row] + 1]):
            column = neighbours[entry]
            while column < row and visited[column] != row:
                if parents[column] < 0:
                    parents[column] = row
                visited[column] = row
                heights[column] += 1
                steps -= heights[column]
                column = parents[column]
        if steps < 0:
            return False
    return True
