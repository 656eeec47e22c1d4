"""Parts of a market that share no buyer, and so can be priced one by one."""

import numpy as np
from scipy.sparse import block_array, csr_array
from scipy.sparse.csgraph import connected_components

from pricebench.formulations.support.arrays import Ints


def separate_parts(wants: csr_array) -> list[tuple[Ints, Ints]]:
    """The buyers and the items of each part, from the smallest. What nobody wants is in none."""
    n_buyers = wants.shape[0]
    if not wants.nnz:
        return []
    _, labels = connected_components(block_array([[None, wants], [wants.T, None]]), directed=False)
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    parts = [(own[own < n_buyers], own[own >= n_buyers] - n_buyers) for own in members if len(own) > 1]
    return sorted(parts, key=lambda part: len(part[0]))
