"""Patterns as NetworkX graphs: the cluster state, and the paper's compressed representations."""

from typing import Any

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.mbqc.pattern import Pattern


def pattern_to_networkx(pattern: Pattern) -> Any:
    """A `networkx.Graph`. Each vertex has a `basis` (X, Y or None), `input`, `output` and `coordinates`.

    >>> import ftmaps
    >>> pattern = ftmaps.Pattern(3, [(0, 1), (1, 2)], inputs=[0], outputs=[2])
    >>> list(ftmaps.pattern_to_networkx(pattern).edges)
    [(0, 1), (1, 2)]
    """
    import networkx

    graph = networkx.Graph()
    bases = dict.fromkeys(pattern.y_measured, "Y") | dict.fromkeys([*pattern.outputs, *pattern.discarded])
    inputs, outputs = set(pattern.inputs), set(pattern.outputs)
    for vertex, place in enumerate(pattern.coordinates.tolist()):
        roles = {"input": vertex in inputs, "output": vertex in outputs}
        graph.add_node(vertex, basis=bases.get(vertex, "X"), coordinates=tuple(place), **roles)
    graph.add_edges_from(pattern.edges.tolist())
    return graph


def augmented_complex(pattern: Pattern) -> ChainComplex:
    """The cluster state complex with a square gauge matrix, so that gauge i and error i can be one node.

    Each input stabilizer adds an error node after the pattern's, with a detector of its own.

    >>> import ftmaps
    >>> pattern = ftmaps.Pattern(3, [(0, 1), (1, 2)], inputs=[0], outputs=[2])
    >>> ftmaps.augmented_complex(pattern).gauges.shape
    (5, 5)
    """
    complex_, size = pattern.complex, pattern.num_vertices
    width, extra = complex_.num_errors, len(pattern.input_stabilizers)
    owners = [*np.setdiff1d(np.arange(size), pattern.probed), *range(width, width + extra + len(pattern.discarded))]
    extra += len(pattern.discarded)
    widen = gf2.unit_rows(range(width), width + extra)
    return ChainComplex(
        gf2.product(gf2.unit_rows(owners, width + extra).T, complex_.gauges, widen),
        gf2.stack(gf2.product(complex_.detectors, widen), gf2.unit_rows(range(width, width + extra), width + extra)),
        gf2.product(complex_.observables, widen),
    )


def compressed_graph(pattern: Pattern, *, co: bool = False) -> Any:
    """The compressed representation as a `networkx.DiGraph`, or with `co` the co-representation.

    Node i is gauge i and error i of the augmented complex, with an arrow to each error of that gauge; the
    co-representation reverses these. Detector j is the node `("detector", j)`. Each node has a `kind`.

    >>> import ftmaps
    >>> pattern = ftmaps.Pattern(3, [(0, 1), (1, 2)], inputs=[0], outputs=[2])
    >>> ftmaps.compressed_graph(pattern).nodes[3]["kind"]
    'input'
    """
    import networkx

    gauges, complex_ = augmented_complex(pattern).gauges.tocoo(), pattern.complex
    graph = networkx.DiGraph()
    for node in range(gauges.shape[0]):
        graph.add_node(node, kind=complex_.nodes[node].kind if node < complex_.num_errors else "stabilizer")
    arrows = zip(gauges.row.tolist(), gauges.col.tolist(), strict=True)
    graph.add_edges_from(arrow[::-1] if co else arrow for arrow in arrows)
    for index, errors in enumerate(gf2.to_rows(complex_.detectors)):
        graph.add_node(detector := ("detector", index), kind="detector")
        graph.add_edges_from(arrow for error in errors for arrow in ((detector, error), (error, detector)))
    return graph
