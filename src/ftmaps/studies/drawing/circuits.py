"""A circuit with a web or a set of faults laid over it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ftmaps.circuits.program import Op
from ftmaps.complexes.complex import RECORD
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.studies.drawing.common import finish, window_note
from ftmaps.studies.figures import BLUE, GREEN, GREY, VERMILION, new_figure

_PAULIS = {1: ("X", VERMILION), 2: ("Z", BLUE), 3: ("Y", GREEN)}


def circuit_figure(spacetime: Spacetime, nodes: Sequence[int], *, as_web: bool, title: str, window: int) -> Any:
    """A web is shown as the Pauli that its faults anticommute with, along the wires. Faults are stars."""
    labels, program = [spacetime.nodes[node] for node in nodes], spacetime.wiring.program
    records = {spacetime.origins[node] for node in nodes if spacetime.nodes.kinds[node] == RECORD}
    wires: dict[tuple[int, int, int], int] = {}
    for label in labels:
        if label.kind != "record":
            key = label.number, label.layer, label.span
            wires[key] = wires.get(key, 0) ^ (1 if (label.kind == "X") != as_web else 2)
    measuring = [
        op for op in program.ops if op.gadget.measured is not None and op.first + 2 * op.gadget.size in records
    ]
    marked = list(dict.fromkeys([*(qubit for qubit, _, _ in wires), *(q for op in measuring for q in op.qubits)]))
    first = max(min((label.layer for label in labels), default=0) - 1, 0) if spacetime.num_layers > window else 0
    layers = range(first, min(first + window, spacetime.num_layers))
    partners = [
        q
        for op in program.ops
        if op.layer in layers and op.gadget.size == 2 and set(op.qubits) & set(marked)
        for q in op.qubits
    ]
    qubits = sorted(list(dict.fromkeys([*marked, *partners, *program.qubits]))[: max(window // 2, 1)])
    row = {qubit: -index for index, qubit in enumerate(qubits)}

    # Gates of one layer whose links would overlap go side by side.
    placed, edges = [], [0.0]
    for ops in [*program.by_layer(), []][layers.start : layers.stop]:
        lanes: list[set[int]] = [set()]
        for op in ops:
            if rows := [row[qubit] for qubit in op.qubits if qubit in row]:
                reach = set(range(min(rows), max(rows) + 1))
                if all(lane & reach for lane in lanes):
                    lanes.append(set())
                lane = next(index for index, each in enumerate(lanes) if not each & reach)
                lanes[lane] |= reach
                placed.append((op, edges[-1] + 1 + 0.6 * lane))
        edges.append(edges[-1] + 0.9 + 0.6 * len(lanes))
    where = {(qubit, op.layer): x for op, x in placed for qubit in op.qubits}

    notes = [
        window_note(len(qubits), len(program.qubits), "qubits"),
        window_note(len(layers), spacetime.num_layers, "layers"),
    ]
    figure = new_figure(max(0.36 * edges[-1] + 1, 5), 0.36 * len(qubits) + 1.9)
    panel = figure.add_subplot(xlim=(-0.3, edges[-1]), ylim=(-len(qubits), 1), xlabel="layer", ylabel="qubit")
    panel.set_title("\n".join([title, *filter(None, ["; ".join(filter(None, notes))])]), size=10)
    panel.set_yticks(list(row.values()), qubits, size=8)
    panel.set_xticks(np.array(edges[:-1]) + 0.3, layers, size=8)
    panel.spines[:].set_visible(False)
    panel.hlines(list(row.values()), 0, edges[-1], GREY, linewidth=0.6, zorder=1)
    for op, x in placed:
        _draw_op(panel, op, x, row, any(op is other for other in measuring))
    for (qubit, layer, span), pauli in wires.items():
        if qubit in row and layer < layers.stop and layer + span > first:
            start = where.get((qubit, layer - 1), 0)
            end = where.get((qubit, layer + span - 1), edges[-1])
            (letter, colour), x = _PAULIS[pauli], edges[max(layer - first, 0)] + 0.3
            if as_web:
                panel.plot([start, end], [row[qubit]] * 2, color=colour, linewidth=5, alpha=0.6, label=letter, zorder=2)
            else:
                panel.scatter(
                    x, row[qubit], 260, colour, marker="*", edgecolors="black", label=f"{letter} fault", zorder=5
                )
            panel.annotate(
                letter,
                (x, row[qubit]),
                (0, 5 if as_web else 8),
                textcoords="offset points",
                ha="center",
                size=8,
                color=colour,
                weight="bold",
                zorder=6,
            )
    return finish(figure)


def _names(op: Op) -> list[str]:
    """What to write on each of an operation's qubits. An empty name is a control dot."""
    gadget, name = op.gadget, op.gadget.text.split()[0]
    if gadget.measured is not None and not gadget.prepared:
        return [f"M{letter}" for letter in gadget.measured]
    if name in ("CX", "CY"):
        return ["", name[1]]
    return ["" if name == "CZ" else name.replace("SQRT_", "√").replace("_DAG", "†")[:6]] * gadget.size


def _draw_op(panel: Any, op: Op, x: float, row: dict[int, int], marked: bool) -> None:
    rows: list[float] = [row[qubit] for qubit in op.qubits if qubit in row]
    if len(rows) < len(op.qubits):
        rows.append(min(rows) - 0.45)  # A stub, for the qubits outside the window.
    panel.vlines(x, min(rows), max(rows), "black", linewidth=0.9, zorder=3)
    for qubit, name in zip(op.qubits, _names(op), strict=True):
        if qubit in row and name:
            box = {"facecolor": "#F0E442" if marked else "white", "linewidth": 1.8 if marked else 0.7, "pad": 1.5}
            panel.text(x, row[qubit], name, ha="center", va="center", size=7, bbox=box, zorder=4)
        elif qubit in row:
            panel.plot(x, row[qubit], "ko", markersize=4, zorder=4)
    if marked:
        panel.plot([], [], "s", color="#F0E442", markeredgecolor="black", label="result")
