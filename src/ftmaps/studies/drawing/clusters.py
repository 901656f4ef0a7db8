"""A cluster state by layers, and its compressed representations."""

from typing import Any

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array
from ftmaps.mbqc.graphs import compressed_graph
from ftmaps.mbqc.pattern import Pattern
from ftmaps.studies.drawing.common import Style, draw_edges, draw_nodes, finish, window_note
from ftmaps.studies.figures import GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, new_figure

_SIZE = 210  # The area of a vertex, in square points: room for three digits.
_VERTICES_A_DETECTOR = 12  # One detector is drawn for so many vertices. The arrows of more would hide the graph.
_EXTRA = {
    "input": Style("X on a port", "s", ORANGE),
    "output": Style("X on a port", "s", ORANGE),
    "stabilizer": Style("input stabilizer", "h", GREY, 140),
    "detector": Style("detector", "^", VERMILION, 120),
}


def _columns(pattern: Pattern) -> Array:
    """A vertex's time if it has one, and else its distance from the inputs, with the outputs last."""
    from scipy.sparse.csgraph import dijkstra

    if pattern.coordinates.size:
        return np.unique(pattern.coordinates[:, -1], return_inverse=True)[1]
    if not pattern.num_vertices:
        return np.zeros(0, int)
    steps = dijkstra(pattern.adjacency, indices=pattern.inputs or [0], min_only=True, unweighted=True)
    columns = np.where(np.isfinite(steps), steps, 0).astype(int)
    columns[list(set(pattern.outputs) - set(pattern.inputs))] = columns.max()
    return np.unique(columns, return_inverse=True)[1]


def _between_layers(pattern: Pattern, columns: Array, rows: Array, shown: Array) -> Array:
    """Marks the vertices, such as checks, that lie on no wire from the inputs."""
    near = pattern.adjacency[shown][:, : len(rows)].tocoo()
    level, in_line = (values[shown[near.row]] == values[near.col] for values in (columns, rows))
    # A check can sit where a qubit does, and so it takes two links in line to be on a wire.
    on_wire = np.bincount(near.row, in_line & ~level, len(shown)) > 1
    return np.asarray(~on_wire & ~np.isin(shown, [*pattern.inputs, *pattern.outputs]) & bool(pattern.inputs))


def _layout(pattern: Pattern, window: int) -> dict[int, Array]:
    """The place of each vertex that is shown: the earliest ones, near one corner."""
    columns, space = _columns(pattern), pattern.coordinates[:, :-1]
    if space.size:
        rows = np.unique(space, axis=0, return_inverse=True)[1].ravel()
    else:
        rows = np.array(
            [np.sum(columns[:vertex] == column) for vertex, column in enumerate(columns[: 50 * window])], int
        )
    nearness = np.maximum(columns[: len(rows)] * 1.5, rows)
    shown = np.sort(np.argsort(nearness, kind="stable")[:window])
    xs, ys = (np.unique(values[shown], return_inverse=True)[1].astype(float) for values in (columns, rows))
    aside = _between_layers(pattern, columns, rows, shown)
    if aside.any():
        xs = 2 * xs - aside
    for x in np.unique(xs[aside]):
        members = np.flatnonzero(xs == x)[np.argsort(ys[xs == x], kind="stable")]
        if len(set(ys[members])) < len(members):
            ys[members] = (np.arange(len(members)) + 0.5) * max(ys.max() / len(members), 1)
    places: dict[int, Array] = {}
    taken, wires = set(), set(ys[~aside])
    for vertex, x, y, moved in zip(shown.tolist(), xs, ys, aside, strict=True):
        while (x, y) in taken or moved and y in wires:
            y += 0.5
        taken.add((x, y))
        places[vertex] = np.array([x, -y])
    return places


def _arc(panel: Any, places: dict[Any, Array], tail: Any, head: Any, colour: str, arrow: bool = False) -> None:
    """Bent where a straight line would run through another node."""
    from matplotlib.patches import FancyArrowPatch

    start, end, nodes = places[tail], places[head], np.array(list(places.values()))
    gaps, along = abs(start - end), (nodes - start) @ (end - start) / ((end - start) ** 2).sum()
    offsets = np.linalg.norm(start + along[:, None] * (end - start) - nodes, axis=1)
    is_crossed = ((along > 0.01) & (along < 0.99) & (offsets < 0.15)).any()
    bend = 0.5 / gaps.max() ** 0.5 if is_crossed else 0
    shape: dict[str, Any] = {
        "arrowstyle": "-|>" if arrow else "-",
        "connectionstyle": f"arc3,rad={bend}",
        "mutation_scale": 12,
    }
    panel.add_patch(
        FancyArrowPatch(tuple(start), tuple(end), color=colour, linewidth=0.9, shrinkA=7, shrinkB=7, **shape)
    )


def _draw_vertices(panel: Any, pattern: Pattern, places: dict[int, Array]) -> None:
    def at(vertices: Any) -> Array:
        return np.array([places[vertex] for vertex in vertices if vertex in places]).reshape(-1, 2)

    draw_nodes(panel, at(pattern.inputs), Style("input", "s", GREEN, 1.7 * _SIZE))
    special = {*pattern.y_measured, *pattern.outputs, *pattern.discarded}
    draw_nodes(panel, at(set(places) - special), Style("measured in X", "o", SKY, _SIZE))
    draw_nodes(
        panel, at(set(pattern.y_measured) - set(pattern.discarded)), Style("measured in Y", "D", PURPLE, 0.8 * _SIZE)
    )
    draw_nodes(panel, at(pattern.discarded), Style("discarded", "X", GREY, _SIZE))
    draw_nodes(panel, at(pattern.outputs), Style("output", "o", "white", _SIZE))
    for vertex, place in places.items():
        panel.annotate(str(vertex), place, ha="center", va="center", size=7 if vertex < 100 else 5.5, zorder=4)


def _panel(places: list[Array], title: str) -> tuple[Any, Any]:
    corners = np.array([np.zeros(2), *places])
    (left, bottom), (right, top) = corners.min(axis=0) - 0.7, corners.max(axis=0) + 0.7
    figure = new_figure(max(0.85 * (right - left), 5), 0.45 * (top - bottom) + 1.6)
    panel = figure.add_subplot(xlim=(left, right), ylim=(bottom, top))
    panel.set_title(title, size=10)
    panel.set_axis_off()
    return figure, panel


def cluster_figure(pattern: Pattern, window: int) -> Any:
    places = _layout(pattern, window)
    note = window_note(len(places), pattern.num_vertices, "vertices")
    figure, panel = _panel(list(places.values()), f"cluster state of {pattern.num_vertices} vertices\n{note}".strip())
    for first, second in pattern.edges[np.isin(pattern.edges, list(places)).all(axis=1)].tolist():
        _arc(panel, places, first, second, GREY)
    _draw_vertices(panel, pattern, places)
    return finish(figure)


def compressed_figure(pattern: Pattern, window: int, co: bool) -> Any:
    """A two-way pair of arrows is a plain line. A Y measurement's loop is shown by its diamond."""
    graph, vertices = compressed_graph(pattern, co=co), _layout(pattern, window)
    places: dict[Any, Array] = dict(vertices)
    right, bottom = (np.array([np.zeros(2), *vertices.values()]) * (1, -1)).max(axis=0) * (1, -1)
    left = min([0, *(place[0] for place in vertices.values())]) - 1
    for index, vertex in enumerate([*pattern.inputs, *pattern.outputs]):
        if vertex in vertices:
            side = left if index < len(pattern.inputs) else right + 1
            places[pattern.num_vertices + index] = np.array([side, vertices[vertex][1]])
    kinds = dict(graph.nodes(data="kind"))
    stabilizers = [
        node
        for node, kind in kinds.items()
        if kind == "stabilizer"
        and graph.degree(node)
        and all(other in places for other in {*graph.pred[node], *graph.succ[node]})
    ]
    places |= {
        node: np.array([left - 1.3, bottom * (row + 0.5) / len(stabilizers)]) for row, node in enumerate(stabilizers)
    }
    whole = [i for i, row in enumerate(gf2.to_rows(pattern.complex.detectors)) if all(error in places for error in row)]
    whole = sorted(
        whole[: 1 + window // _VERTICES_A_DETECTOR],
        key=lambda i: np.mean([places[error][0] for error in graph.succ["detector", i]] or 0),
    )
    places |= {
        ("detector", i): np.array([-1 + (right + 2) * (n + 0.5) / len(whole), bottom - 2]) for n, i in enumerate(whole)
    }
    notes = [
        window_note(len(vertices), pattern.num_vertices, "vertices"),
        window_note(len(whole), pattern.complex.num_detectors, "detectors"),
    ]
    figure, panel = _panel(
        list(places.values()), "\n".join(filter(None, [f"compressed {'co-' if co else ''}representation", *notes]))
    )
    for tail, head in graph.subgraph(places).edges:
        if kinds[tail] == "detector":
            draw_edges(panel, places[tail][None], places[head][None], VERMILION, 0.4)
        elif kinds[head] != "detector" and tail != head and not (graph.has_edge(head, tail) and head < tail):
            one_way = not graph.has_edge(head, tail)
            _arc(panel, places, tail, head, "black" if one_way else GREY, one_way)
    _draw_vertices(panel, pattern, vertices)
    for kind, style in _EXTRA.items():
        draw_nodes(panel, np.array([place for node, place in places.items() if kinds[node] == kind]), style)
    return finish(figure)
