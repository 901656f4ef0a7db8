"""The calls to igraph's BLISS. They cannot be interrupted, so this module also runs as a process to be killed."""

import json
import signal
import sys
from typing import Any


def solve(graphs: list[tuple[list[int], list[list[int]]]]) -> list[list[int]]:
    """For two graphs, as colours and edges, an isomorphism if there is one. For one, generators of its symmetries."""
    import igraph

    built = [igraph.Graph(len(colours), edges) for colours, edges in graphs]
    if len(built) == 1:
        return list(built[0].automorphism_group(color=graphs[0][0]))
    found, images, _ = built[0].isomorphic_bliss(
        built[1], return_mapping_12=True, color1=graphs[0][0], color2=graphs[1][0]
    )
    return [images] if found else []


if __name__ == "__main__":
    if hasattr(signal, "alarm"):
        signal.alarm(int(sys.argv[1]))  # The search ends even if its parent is killed.
    blocked: Any = None
    sys.modules["matplotlib"] = blocked  # igraph would import it, which takes longer than most searches.
    json.dump(solve(json.load(sys.stdin)), sys.stdout)
