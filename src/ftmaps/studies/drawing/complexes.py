"""A complex in the paper's notation: circles for gauges, squares for errors, triangles for detectors."""

from typing import Any

import numpy as np

from ftmaps.complexes import gf2
from ftmaps.complexes.complex import ChainComplex
from ftmaps.complexes.gf2 import Array
from ftmaps.complexes.maps import Equivalence
from ftmaps.studies.drawing.common import Style, draw_edges, draw_nodes, finish, window_note
from ftmaps.studies.figures import BLUE, GREY, ORANGE, SKY, VERMILION, new_figure

_GAUGE = Style("gauge", "o", GREY)
_DETECTOR = Style("detector", "^", VERMILION)
_ERRORS = {"X": Style("X error", "s", ORANGE), "Z": Style("Z error", "s", SKY), "": Style("other error", "s", "white")}
_KINDS = {"X": "X", "input": "X", "output": "X", "Z": "Z", "vertex": "Z"}


def complex_figure(complexes: dict[str, ChainComplex], window: int) -> Any:
    """Side by side, each under its title."""
    rows = min(max(each.num_errors for each in complexes.values()), window)
    figure = new_figure(4.6 * len(complexes), 1.6 + 0.27 * max(rows, 5))
    for index, (title, complex_) in enumerate(complexes.items(), 1):
        _draw(figure.add_subplot(1, len(complexes), index), title, complex_, window, rows)
    return finish(figure)


def map_figure(maps: Equivalence, window: int) -> Any:
    return complex_figure({"before": maps.source, "after": maps.target}, window)


def _nearby_errors(complex_: ChainComplex, count: int) -> Array:
    """Errors that gauges and detectors connect, starting from the middle of the complex."""
    if complex_.num_errors <= count:
        return np.arange(complex_.num_errors)
    links = gf2.stack(complex_.gauges, complex_.detectors)
    users, chosen = gf2.transpose(links), [complex_.num_errors // 2]
    for error in chosen:
        for link in gf2.row(users, error):
            chosen += [other for other in gf2.row(links, link)[:count].tolist() if other not in chosen]
        if len(chosen) >= count:
            break
    return np.sort(chosen[:count])


def _label(complex_: ChainComplex, error: int) -> str:
    node = complex_.nodes[error]
    name = {"record": "m", "error": "e"}.get(node.kind) or _KINDS[node.kind]
    suffix = {"input": " in", "output": " out"}.get(node.kind, "")
    time = f" t{node.layer}" if node.kind in "XZ" and complex_.nodes.layers.any() else ""
    return f"{name}{node.number}{suffix}{time}"


def _draw(panel: Any, title: str, complex_: ChainComplex, window: int, rows: int) -> None:
    errors = _nearby_errors(complex_, window)
    # Ordering by connected part keeps separate codes, such as the X and Z halves, from crossing.
    from scipy.sparse.csgraph import connected_components

    links = gf2.take_columns(gf2.stack(complex_.gauges, complex_.detectors), errors).astype(bool)
    errors = errors[np.argsort(connected_components(links.T @ links)[1], kind="stable")] if len(errors) else errors
    places = np.column_stack([np.zeros(len(errors)), -np.linspace(0, rows - 1, len(errors))])
    for matrix, x, style, colour in ((complex_.gauges, -1, _GAUGE, GREY), (complex_.detectors, 1, _DETECTOR, BLUE)):
        seen = gf2.take_columns(matrix, errors)
        seen = seen[gf2.weights(seen) > 0][: 2 * window]
        heights = np.empty(seen.shape[0])
        heights[np.argsort(-(seen @ places[:, 1]) / gf2.weights(seen), kind="stable")] = (
            np.arange(len(heights)) + 0.5
        ) / max(len(heights), 1)
        own, entries = np.column_stack([np.full(len(heights), x), 0.5 - rows * heights]), seen.tocoo()
        draw_edges(panel, own[entries.row], places[entries.col], colour)
        draw_nodes(panel, own, style)
    for kind, style in _ERRORS.items():
        draw_nodes(panel, places[[_KINDS.get(complex_.nodes[error].kind, "") == kind for error in errors]], style)
    for error, place in zip(errors, places, strict=True):
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.85}
        panel.annotate(
            _label(complex_, error), place, (8, 0), textcoords="offset points", va="center", size=7, bbox=box
        )
    counts = f"{complex_.num_gauges} gauges, {complex_.num_errors} errors, {complex_.num_detectors} detectors"
    note = window_note(len(errors), complex_.num_errors, "errors")
    panel.set(xlim=(-1.2, 1.2), ylim=(-rows, 1))
    panel.set_title("\n".join(filter(None, [title, counts, note])), size=10)
    panel.set_axis_off()
