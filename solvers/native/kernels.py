"""The compiled loops over a working set.

A *group* is a set of rows whose shares have a fixed sum. Each row has a sparse vector of items and a
`weight` d, by which its share responds to a change in its surplus. Sums are taken relative to the group's
heaviest row, whose weight grows without bound as the group's choice settles.

No loop allocates or uses `fastmath`. So they compile quickly, and give the same bits when interpreted.
"""

from pricebench.formulations.support.arrays import Floats, Ints
from pricebench.formulations.support.compiling import compiled

_kernel = compiled(error_model="numpy", nogil=True)


@_kernel
def add_product(targets: Ints, sources: Ints, amounts: Floats, vector: Floats, out: Floats) -> None:
    """Add a sparse product to `out`. One flat loop has no ends of rows for the processor to mispredict."""
    for entry in range(len(amounts)):
        out[targets[entry]] += amounts[entry] * vector[sources[entry]]


@_kernel
def project(groups: Ints, points: Floats, out: Floats) -> None:
    """The shares nearest to `points` that sum to 1 in each group, by Michelot's method."""
    for group in range(len(groups) - 1):
        first, last = groups[group], groups[group + 1]
        if last - first == 2:
            share = min(max(0.5 * (1 + points[first] - points[last - 1]), 0.0), 1.0)
            out[first], out[last - 1] = share, 1 - share
            continue
        top = points[first]
        for row in range(first, last):
            top = max(top, points[row])
        # The level, counted from the top, rises until what stands above it sums to 1.
        level, mixed = -1.0, len(points) + 1
        while True:
            above, total = 0, 0.0
            for row in range(first, last):
                height = points[row] - top
                above += height > level
                total += max(height - level, 0.0)
            if above >= mixed or above <= 1:
                break
            level, mixed = level + (total - 1) / above, above
        for row in range(first, last):
            out[row] = max(points[row] - top - level, 0.0)


@_kernel
def find_leaders(groups: Ints, weights: Floats, leaders: Ints, totals: Floats) -> None:
    """Each group's heaviest row, and the weight of its other rows."""
    for group in range(len(groups) - 1):
        leader, heaviest, rest = groups[group], 0.0, 0.0
        for row in range(groups[group], groups[group + 1]):
            weight = weights[row]
            leader = row if weight > heaviest else leader
            rest += weight if weight < heaviest else heaviest
            heaviest = weight if weight > heaviest else heaviest
        leaders[group], totals[group] = leader, rest


@_kernel
def respond(
    owners: Ints, leaders: Ints, rests: Floats, weights: Floats, pulls: Floats, means: Floats, out: Floats
) -> None:
    """How the shares move when each row's surplus rises by its pull, and each group's sum stays.

    `means` is room for a number for each group, and must be zero.
    """
    for row in range(len(pulls)):
        out[row] = pulls[row] - pulls[leaders[owners[row]]]
        means[owners[row]] += weights[row] * out[row]
    for group in range(len(means)):
        means[group] /= weights[leaders[group]] + rests[group]
    for row in range(len(pulls)):
        out[row] = weights[row] * (out[row] - means[owners[row]])


@_kernel
def slack_moves(shares: Floats, slacks: Floats, targets: Floats, moves: Floats, out: Floats) -> float:
    """Fill in the slacks' moves that go with the shares'. Returns the step at which the first reaches 0."""
    fastest = 1e-30
    for k in range(len(shares)):
        relative = moves[k] / shares[k]
        out[k] = targets[k] - slacks[k] * relative
        if -relative > fastest:
            fastest = -relative
        if -out[k] > fastest * slacks[k]:
            fastest = -out[k] / slacks[k]
    return 1 / fastest


@_kernel
def add_curvature(
    matrix: tuple[Ints, Ints, Ints, Floats],
    weighing: tuple[Floats, Ints, Floats],
    layout: tuple[Ints, Ints],
    room: tuple[Ints, Ints, Floats, Floats],
    span: tuple[int, int],
    out: Floats,
) -> None:
    """Add to `out` how demand falls with prices: Σ d·a·aᵀ − (Σ d·a)(Σ d·a)ᵀ / Σ d, over a span of groups.

    With an empty `layout`, `out` is a flat square that holds each pair of items in one of its two places.
    Otherwise `slots` says where each pair goes, in the order of `list_pairs`. `room` has four arrays
    of a number for each item, and the first must be all −1.
    """
    groups, pointers, items, amounts = matrix
    weights, leaders, rests = weighing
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
