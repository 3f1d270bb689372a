"""A symmetric order of elimination that keeps selected inversion local.

It is multiple minimum degree (Liu 1985), followed by a postorder of the elimination tree.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from reconcile.arrays import Indices
from reconcile.factors import factorised


def minimum_degree_postorder(first: Indices, second: Indices, size: int) -> Indices:
    """The nodes of the graph with these edges, in order: little fill, and each subtree in one run."""
    graph = sparse.csc_array((np.ones(len(first)), (first, second)), (size, size))
    graph = sparse.csc_array((graph + graph.T).astype(bool).astype(float))
    # A node tied to very many others would make the ordering itself quadratic, and belongs last anyway.
    is_hub = np.diff(graph.indptr) > max(100, 10 * size**0.5)
    plain = np.flatnonzero(~is_hub)
    if not len(plain):
        return np.arange(size)
    graph = graph[plain][:, plain]
    # SciPy offers its ordering only through a factorisation, here of a matrix that needs no pivoting.
    dominant = sparse.csc_array(sparse.diags_array(graph.sum(axis=0) + 1.0) - graph)
    factors = factorised(
        dominant, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
    )
    lower, count = sparse.csc_array(factors.L), len(plain)
    columns = np.repeat(np.arange(count), np.diff(lower.indptr))
    parents = np.full(count, count)
    np.minimum.at(parents, columns, np.where(lower.indices > columns, lower.indices, count))
    tree = sparse.csr_array((np.ones(count), (parents, np.arange(count))), (count + 1, count + 1))
    postorder = depth_first_order(tree, count, return_predecessors=False)[:0:-1]
    return np.concatenate([plain[np.argsort(factors.perm_c)[postorder]], np.flatnonzero(is_hub)])
