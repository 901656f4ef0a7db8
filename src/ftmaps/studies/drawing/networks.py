"""A fusion network's resource states and fusions, read from its circuit."""

from typing import Any

import networkx as nx
import numpy as np

from ftmaps.circuits.noise_models import IDEAL
from ftmaps.circuits.program import Program
from ftmaps.complexes.gf2 import Array
from ftmaps.studies.drawing.common import Style, draw_nodes, finish, window_note
from ftmaps.studies.figures import SKY, VERMILION, new_figure
from ftmaps.support.errors import FtmapsError

_DEPTH = np.array([0.55, 0.3])  # Where a step in depth goes on the page.
_SHRUNK = 0.55  # Each state is drawn smaller, which leaves room for the fusions.


def read_network(program: Program) -> tuple[Any, Any] | None:
    """The graphs of gates and of fusions, if the circuit makes states and then measures disjoint pairs."""
    gates, fusions, measured = nx.Graph(), nx.Graph(), dict[int, tuple[int, ...]]()
    for op in program.ops:
        if any(measured.get(qubit, op.qubits) != op.qubits for qubit in op.qubits) or op.gadget.size > 2:
            return None
        if op.gadget.measured is not None:
            measured |= dict.fromkeys(op.qubits, op.qubits)
            if op.gadget.size == 2 and program.tags.get(op.line) != IDEAL:
                fusions.add_edge(*op.qubits)
        elif any(qubit in measured for qubit in op.qubits):
            return None
        else:
            nx.add_path(gates, op.qubits)
    gates.add_nodes_from(fusions)
    return (gates, fusions) if fusions else None


def network_figure(program: Program, window: int) -> Any:
    """The `window` resource states that are fewest fusions away from one in the middle."""
    if not (graphs := read_network(program)):
        raise FtmapsError("this is no fusion network, which makes states and then measures pairs. fuse writes one.")
    gates, fusions = graphs
    states = [sorted(each) for each in nx.connected_components(gates) if any(qubit in fusions for qubit in each)]
    number = {qubit: index for index, state in enumerate(states) for qubit in state}
    axes = min(len(program.positions.get(qubit, ())) for qubit in number)
    among, start = nx.Graph([(number[one], number[other]) for one, other in fusions.edges]), 0
    if axes >= 2:
        points = {qubit: np.array(program.positions[qubit][: min(axes, 3)]) for qubit in number}
        corners = [np.array([points[qubit] for qubit in state]) for state in states]
        centres = np.array([each.mean(axis=0) for each in corners])
        # One that goes round a torus has its centre in the middle too, but not its qubits.
        start = int(np.argmin([abs(each - np.median(centres, axis=0)).max() for each in corners]))
    order = list(dict.fromkeys([*nx.bfs_tree(among, start), *among]))
    shown = [qubit for index in order[:window] for qubit in states[index]]
    if axes >= 2:
        view = np.linalg.svd(corners[start] - centres[start])[2]  # Nearly face on to the first state.
        page = view[:2] + (np.outer(_DEPTH, view[2]) if axes > 2 else 0)
        places = {qubit: page @ (_SHRUNK * points[qubit] + (1 - _SHRUNK) * centres[number[qubit]]) for qubit in shown}
    else:
        places = nx.kamada_kawai_layout(nx.compose(gates.subgraph(shown), fusions.subgraph(shown)))
    figure = new_figure(8, 7)
    panel = figure.add_subplot(aspect="equal")
    note = window_note(min(window, len(order)), len(states), "resource states")
    panel.set_title(f"{len(states)} resource states and {fusions.number_of_edges()} fusions\n{note}".strip(), size=10)
    panel.set_axis_off()
    links = [(places[one], places[other]) for one, other in gates.subgraph(places).edges]
    if any(op.gadget.text.startswith("CX") for op in program.ops):  # A GHZ state has no graph of its own.
        hubs = {index: np.mean([places[qubit] for qubit in states[index]], axis=0) for index in order[:window]}
        links = [(hubs[number[qubit]], places[qubit]) for qubit in shown]
    _draw_links(panel, links, {"label": "within a resource state", "colors": "black", "linewidths": 1.6})
    links = [(places[one], places[other]) for one, other in fusions.subgraph(places).edges]
    _draw_links(panel, links, {"label": "fusion", "colors": VERMILION, "linewidths": 2.2, "linestyles": ":"})
    draw_nodes(panel, np.array(list(places.values())), Style("qubit", "o", SKY, 36))
    return finish(figure)


def _draw_links(panel: Any, links: list[tuple[Array, Array]], style: dict[str, Any]) -> None:
    from matplotlib.collections import LineCollection

    panel.add_collection(LineCollection(links, **style))
