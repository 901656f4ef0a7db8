"""A device with its damage and each step of its round, and the graph that a logical measurement adds."""

import math
from typing import Any

import numpy as np

from ftmaps.complexes.gf2 import Array
from ftmaps.studies.drawing.common import Style, draw_edges, draw_nodes, finish
from ftmaps.studies.figures import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION, new_figure

_LETTERS = {"X": VERMILION, "Y": GREEN, "Z": BLUE}
_LAYERS = ("black", ORANGE, PURPLE, GREEN)
_MOST_LABELS = 130  # Qubits that are numbered. More would overlap.


def _layout(nodes: list[int], edges: list[Any]) -> dict[int, Array]:
    import networkx as nx

    (graph := nx.Graph()).add_nodes_from(nodes)
    graph.add_edges_from(edge[:2] for edge in edges)
    return dict(
        nx.kamada_kawai_layout(graph)
        if len(nodes) < 500 and nx.is_connected(graph)
        else nx.spring_layout(graph, seed=0)
    )


def _ends(places: Array, pairs: list[Any]) -> tuple[Array, Array]:
    first, second = np.array(pairs, int).reshape(-1, 2).T
    return places[first], places[second]


def device_figure(facts: dict[str, Any]) -> Any:
    """An arrow runs from a CX's control to its target. A step folds the shaded checks onto the marked qubits."""
    size, steps, dead = facts["qubits"], facts["steps"], facts["dead_qubits"]
    places = np.array(
        [[*at, 0][:2] for at in facts["positions"] or _layout(list(range(size)), facts["couplers"]).values()], float
    )
    broken = [pair for pair in facts["couplers"] if pair in facts["dead_couplers"] or {*pair} & {*dead}]
    working, live = [pair for pair in facts["couplers"] if pair not in broken], np.setdiff1d(np.arange(size), dead)
    side, columns = min(3 + math.sqrt(size) / 4, 9), min(len(steps) + 1, 3)
    rows, dot = math.ceil((len(steps) + 1) / columns), min(1500 / size + 6, 40)
    figure = new_figure(side * columns, side * rows + 0.8)
    for number, step in enumerate([None, *steps]):
        panel = figure.add_subplot(
            rows, columns, number + 1, title=f"step {number}" if step else "the device", aspect=1
        )
        panel.set_axis_off()
        draw_edges(panel, *_ends(places, working), "#DDDDDD" if step else GREY)
        draw_nodes(panel, places[live], Style("qubit", "o", "white", dot))
        draw_nodes(panel, places[dead], Style("dead qubit", "X", VERMILION, 3 * dot))
        if step:
            _draw_step(panel, places, step, dot)
            continue
        for start, end in zip(*_ends(places, broken), strict=True):
            panel.plot(*np.transpose([start, end]), ":", color=VERMILION, label="dead coupler")
        for qubit in range(size) if size <= _MOST_LABELS else dead:
            panel.annotate(qubit, places[qubit], (4, 1), textcoords="offset points", size=7)
    return finish(figure)


def _draw_step(panel: Any, places: Array, step: dict[str, Any], dot: float) -> None:
    for letter, qubits, _ in step["checks"]:
        corners = places[qubits]
        order = np.argsort(np.arctan2(*(corners - corners.mean(axis=0)).T))
        panel.fill(*corners[order].T, color=_LETTERS[letter], alpha=0.2, linewidth=4 if len(qubits) < 3 else 0)
    for letter, marker in ("X", "s"), ("Z", "D"):
        roots = [root for own, _, root in step["checks"] if own == letter]
        draw_nodes(panel, places[roots], Style(f"measured in {letter}", marker, _LETTERS[letter], 1.3 * dot))
    for number, layer in enumerate(step["layers"]):
        (starts, ends), colour = _ends(places, layer), _LAYERS[number % len(_LAYERS)]
        style = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.012, "headwidth": 6}
        panel.quiver(*(0.85 * starts + 0.15 * ends).T, *(0.7 * (ends - starts)).T, color=colour, zorder=2, **style)
        panel.plot([], [], color=colour, label=f"CX, layer {number + 1}")


def surgery_figure(facts: dict[str, Any]) -> Any:
    """The operator's qubits are the vertices, and each edge is a new qubit."""
    factors, edges = {int(each[1:]): each[0] for each in facts["operator"]}, facts["edges"]
    places, side = _layout(list(factors), edges), min(4 + len(factors) / 4, 12)
    figure = new_figure(side, side)
    panel = figure.add_subplot(title=f"the graph that is added: {len(factors)} vertices and {len(edges)} edges")
    panel.set_axis_off()
    seen: list[list[int]] = []
    for *pair, qubit in edges:
        start, end = (places[each] for each in pair)
        # Parallel edges bend apart, and a qubit off the middle is not hidden where two edges cross.
        middle = 0.58 * start + 0.42 * end + 0.15 * seen.count(pair) * (end - start)[::-1] * [1, -1]
        seen.append(pair)
        panel.plot(*np.transpose([start, middle, end]), color=GREY, linewidth=1, zorder=1)
        draw_nodes(panel, middle[None], Style("new qubit", "s", "white", 230))
        panel.text(*middle, str(qubit), ha="center", va="center", size=7, zorder=4)
    for qubit, letter in factors.items():
        draw_nodes(panel, places[qubit][None], Style(f"qubit with {letter}", "o", _LETTERS[letter], 420))
        panel.text(*places[qubit], f"{letter}{qubit}", ha="center", va="center", size=7, color="white", zorder=4)
    return finish(figure)
