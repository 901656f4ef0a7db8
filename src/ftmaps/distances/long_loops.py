"""The distance of a circuit with long loops, from that of a form with shorter ones.

The faults of a lightest logical error hang together through their detectors. So a light one covers only a short run of
the detectors, and moves by whole periods between the long circuit and the short.
"""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import stim

from ftmaps.circuits.loops import Shortening, shortenings, widths
from ftmaps.circuits.program import Mark, Parsed, parse
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import X
from ftmaps.complexes.gf2 import Matrix
from ftmaps.distances.witnesses import Distance
from ftmaps.spacetime.model import CircuitModel, Fault
from ftmaps.spacetime.periodic_errors import PeriodicWindow, ShortenedModel, shortened_model, warn_of_heralds
from ftmaps.support.process import now, seconds_left

_FIRST_SHARE = 0.1  # Of the time, for the first search. It mostly just shows how long the loops must be.
_MOST_ITERATIONS = 400  # Of a shortened loop. An error that needs more grows with the loop, which is then unrolled.

Search = Callable[[CircuitModel, float], Distance]


def long_distance(circuit: stim.Circuit, search: Search, deadline: float) -> Distance | None:
    """None if the whole circuit must be searched. `search` takes a model and a number of seconds."""
    parsed, least, share = parse(circuit, folded=True), 0, _FIRST_SHARE
    while least <= _MOST_ITERATIONS and (attempt := _shortest(parsed, least)):
        shortening, short = attempt
        found = search(short.model, share * seconds_left(deadline))
        if found.lower is None or found.upper is None or found.unsettled:
            return None
        erasures = found.erasures
        if erasures and erasures.upper is None:
            return None
        symptoms = gf2.transpose(short.model.complex.detectors)
        faults = _fault_symptoms(short.model, symptoms, found.faults)
        spans = [_longest_fault(faults, window) for window in short.windows]
        # The erasures have no witness to move, so their error must be one that fits.
        weight = max(found.upper - 1, erasures and erasures.upper or 0)
        lacking = max(
            -((window.high - window.low - window.width - weight * span) * window.period // window.width)
            if window.width
            else 0
            for window, span in zip(short.windows, spans, strict=True)
        )
        witness = _moved(short, found.witness, symptoms)
        is_proved = found.exact and (not erasures or erasures.lower == erasures.upper)
        if witness is not None and lacking <= 0 and (is_proved or share == 1):
            warn_of_heralds(short.model.spacetime.wiring.program, short.windows)
            return replace(found, witness=witness)
        if witness is not None and not erasures and share == 1 and now() >= deadline:
            room = min(
                (z.high - z.low - z.width) // span for z, span in zip(short.windows, spans, strict=True) if z.width
            )
            warn_of_heralds(short.model.spacetime.wiring.program, short.windows)
            return replace(found, lower=min(found.lower, room + 1), exact=False, witness=witness)
        kept = max(len(window.loop.marks) - 1 for window in short.windows)
        if witness is None:
            # An error that runs through a whole loop, as in a stability experiment, grows with it.
            least = max(2 * shortening.least, kept + lacking)
        elif lacking > 0:
            least = min(kept + lacking, max(_MOST_ITERATIONS, shortening.least + 1))
        share = 1
    return None


def _shortest(parsed: Parsed, least: int) -> tuple[Shortening, ShortenedModel] | None:
    for shortening in shortenings(parsed, least):
        if short := shortened_model(shortening.of(parsed), _layers_repeat):
            return shortening, short
    return None


def _layers_repeat(window: PeriodicWindow) -> bool:
    """Whether later operations all lie the same number of layers further on for each period that is put in."""
    return _steady_from(window) is not None


def _steady_from(window: PeriodicWindow) -> Mark | None:
    marks = window.loop.marks
    pairs = zip(marks[: len(marks) // 2], marks[window.period :], strict=False)
    return next((mark for mark, later in pairs if mark.lags[:-1] == later.lags[:-1]), None)


def _fault_symptoms(model: CircuitModel, symptoms: Matrix, faults: str) -> Matrix:
    if faults == "noise":
        return gf2.product(model.noise.vectors, symptoms)
    xs = np.flatnonzero(model.complex.nodes.kinds == X) if faults == "paulis" else np.zeros(0, int)
    return gf2.stack(symptoms, gf2.add(symptoms[xs], symptoms[xs + 1]))


def _longest_fault(faults: Matrix, window: PeriodicWindow) -> int:
    """The most by which the numbers of one fault's detectors differ, in and around a window."""
    first, last = gf2.row_ranges(faults, np.arange(faults.shape[1]))
    return int((last - first)[(last >= window.low) & (first < window.high)].max(initial=1))


def _moved(short: ShortenedModel, witness: list[Fault], symptoms: Matrix) -> list[Fault] | None:
    """The same faults in the whole circuit, with the missing periods put in where the error has a gap."""
    spacetime = short.model.spacetime
    nodes = [fault["nodes"] if "nodes" in fault else [fault["node"]] for fault in witness]
    flipped = gf2.product(gf2.from_rows(nodes, symptoms.shape[0]), symptoms)
    first, last = gf2.row_ranges(flipped, np.arange(flipped.shape[1]))
    latest = np.array([spacetime.origins[max(own)] for own in nodes])
    passed: list[list[PeriodicWindow]] = [[] for _ in witness]
    for window in short.windows:
        cuts = (
            cut
            for cut in range(window.high, window.low + window.width - 1, -1)
            if not ((first < cut) & (cut <= last)).any()
        )
        if (cut := next(cuts, None) if window.width else 0) is None:
            return None
        steady = _steady_from(window) or window.end
        # With no TICK in the loop, a record that no qubit gives, such as a herald, stays in its layer.
        stays = window.loop.marks[-1].lags != window.loop.marks[-1 - window.period].lags
        by_detectors = (gf2.weights(flipped) > 0) & (window.width > 0)
        for index in np.flatnonzero(
            np.where(by_detectors, first >= cut, latest >= max(window.end.nodes, steady.nodes))
        ):
            if any(window.loop.marks[0].nodes <= spacetime.origins[node] < steady.nodes for node in nodes[index]):
                return None
            ops = (spacetime.wiring.op_before(spacetime.origins[node]) for node in nodes[index])
            if stays and any(op and not op.qubits for op in ops):
                return None
            passed[index].append(window)
    return [_renumbered(short, *each) for each in zip(witness, nodes, passed, strict=True)]


def _renumbered(short: ShortenedModel, fault: Fault, nodes: list[int], passed: list[PeriodicWindow]) -> Fault:
    """A fault after the periods that the `passed` windows put in. A wire that idles through a loop keeps its labels."""
    spacetime, labels = short.model.spacetime, short.model.complex.nodes

    def added(node: int, measure: Callable[[Mark], int]) -> int:
        sizes = widths(short.windows, measure)
        after = (window for window in passed if spacetime.origins[node] >= window.loop.marks[0].nodes)
        return sum((window.copies - 1) * sizes[window] for window in after)

    def depth(mark: Mark) -> int:
        # Only the difference over a period counts, and that may settle later than the window.
        window = next(each for each in short.windows if mark is each.start or mark is each.end)
        return window.loop.marks[-1 if mark is window.end else -1 - window.period].depth

    moved = [node + added(node, lambda mark: int(np.searchsorted(spacetime.origins, mark.nodes))) for node in nodes]
    layer = max(labels[node].layer + added(node, depth) for node in nodes)
    records = {
        labels[node].number: labels[node].number + added(node, lambda mark: mark.records)
        for node in nodes
        if labels[node].kind == "record"
    }
    text = re.sub(r"(?<=record )\d+", lambda match: str(records[int(match[0])]), fault["text"])
    changes = {
        "text": re.sub(r"(?<=layer )\d+", str(layer), text),
        "layer": layer,
        "nodes": moved,
        "records": list(records.values()),
        "record": next(iter(records.values()), None),
    }
    return {key: changes.get(key, value) for key, value in fault.items()}
