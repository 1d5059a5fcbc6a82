"""Links between cells, or junctions, in the form that SciPy's graph searches take."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from dtn_engine.model.arrays import Floats, Ints


def link_graph(count: int, tails: Ints, heads: Ints, weights: Floats | None = None) -> csr_array:
    """Return a graph of so many nodes, with a link from each tail to its head that weighs 1 unless told."""
    ends = (tails.astype(np.int32), heads.astype(np.int32))  # the only index type that every search accepts
    return csr_array((np.ones(len(tails)) if weights is None else weights, ends), shape=(count, count))


def piece_labels(count: int, tails: Ints, heads: Ints) -> Ints:
    """Number the pieces that these links join, whichever way they run, and return each node's."""
    return connected_components(link_graph(count, tails, heads), directed=False)[1].astype(np.int64)
