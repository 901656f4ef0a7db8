"""Clifford measurement patterns, and their cluster state complex."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import stim

from ftmaps.circuits.program import parse
from ftmaps.circuits.rewriting import line_of
from ftmaps.complexes import gf2
from ftmaps.complexes.complex import INPUT, OUTPUT, VERTEX, ChainComplex, Coordinates, Nodes, checked_indices
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.paulis import PauliLike, as_pauli, check_commuting, from_paulis, split, to_paulis
from ftmaps.mbqc.sums import Sums, Term
from ftmaps.spacetime.spacetime import Spacetime
from ftmaps.support.errors import FtmapsError
from ftmaps.support.limits import check_limit


class Parity(NamedTuple):
    """The sum of the outcomes of some vertices, plus one if `flipped`."""

    vertices: tuple[int, ...]
    flipped: bool = False


class Readout(NamedTuple):
    """How a pattern stands for a circuit: a parity for each record, and those that call for an X and for
    a Z correction on each output."""

    records: list[Parity]
    x_corrections: list[Parity]
    z_corrections: list[Parity]


class Pattern:
    """A graph state whose vertices, other than `outputs`, are measured in X, or in Y if `y_measured`.

    Vertices start in |+>, apart from `inputs`. Qubit i of an input stabilizer is `inputs[i]`.
    The error nodes of its `complex` are Z on each vertex, then X on each input, then X on each output.

    `detectors` and `observables` are matrices over those nodes; by default both are derived. The outcome
    of a `discarded` vertex is thrown away. An observable may read Z on a `probed` vertex. The last of a
    vertex's `coordinates` is its time.
    """

    def __init__(
        self,
        num_vertices: int,
        edges: Any,
        *,
        y_measured: Iterable[int] = (),
        inputs: Iterable[int] = (),
        outputs: Iterable[int] = (),
        input_stabilizers: Iterable[PauliLike] = (),
        discarded: Iterable[int] = (),
        probed: Iterable[int] = (),
        coordinates: Any = None,
        detectors: Any = None,
        observables: Any = None,
        detector_coordinates: Sequence[Coordinates] | None = None,
        readout: Readout | Callable[[], Readout | Sums] | None = None,
    ) -> None:
        if num_vertices < 0:
            raise FtmapsError(f"a pattern cannot have {num_vertices} vertices")
        check_limit("max_size", num_vertices, "the number of vertices")
        self.num_vertices = num_vertices
        self.edges = _checked_edges(edges, num_vertices)
        self.inputs, self.outputs = self._vertices(inputs, "inputs"), self._vertices(outputs, "outputs")
        self.y_measured = tuple(sorted(self._vertices(y_measured, "y_measured")))
        self.discarded = tuple(sorted(self._vertices(discarded, "discarded")))
        self.probed = tuple(sorted(self._vertices(probed, "probed")))
        if both := set(self.outputs) & {*self.y_measured, *self.discarded}:
            raise FtmapsError(f"vertex {min(both)} is an output, so it cannot be measured or discarded")
        stabilizers = [as_pauli(pauli) for pauli in input_stabilizers]
        self._stabilizers = from_paulis(stabilizers, len(self.inputs))
        self._signs = [pauli.sign for pauli in stabilizers]
        check_commuting(self._stabilizers, "the input stabilizers")
        self.coordinates: Array = np.zeros((num_vertices, 0)) if coordinates is None else np.array(coordinates, float)
        if (
            self.coordinates.ndim != 2
            or len(self.coordinates) != num_vertices
            or not np.isfinite(self.coordinates).all()
        ):
            raise FtmapsError(f"expected one row of finite coordinates for each of the {num_vertices} vertices")
        self.coordinates.flags.writeable = False
        if detectors is None and (observables is not None or self.probed):
            raise FtmapsError("a pattern with observables or probed vertices must list its detectors too")
        self._declared = None if detectors is None else (detectors, observables, detector_coordinates)
        self._readout = readout
        self.constants: tuple[int, ...] = ()  # Vertices that stand for constant records, and so cannot fail.

    def _vertices(self, vertices: Iterable[int], what: str) -> tuple[int, ...]:
        checked = tuple(checked_indices(vertices, self.num_vertices, "vertex"))
        if len(set(checked)) < len(checked):
            raise FtmapsError(f"{what} names a vertex twice")
        return checked

    @property
    def input_stabilizers(self) -> list[stim.PauliString]:
        """What is known of the input state, with signs."""
        return [pauli * sign for pauli, sign in zip(to_paulis(self._stabilizers), self._signs, strict=True)]

    @property
    def declares_detectors(self) -> bool:
        """Whether its detectors were given, and need not be derived."""
        return self._declared is not None

    @property
    def is_compiled(self) -> bool:
        """Whether it stands for a circuit or a code, and so has a `readout`."""
        return self._readout is not None

    @cached_property
    def readout(self) -> Readout | None:
        """None unless compiled or foliated. It is worked out on first use: it can be quadratic in size."""
        if not isinstance(self._given_readout, Sums):
            return self._given_readout
        parities = [Parity(tuple(vertices), flipped) for vertices, flipped in self._given_readout.expanded()]
        return Readout(*(parities[part] for part in readout_parts(self, self._given_readout)))

    @cached_property
    def _given_readout(self) -> Readout | Sums | None:
        return self._readout() if callable(self._readout) else self._readout

    @cached_property
    def times(self) -> Array:
        """The layer of each vertex."""
        last = self.coordinates[:, -1] if self.coordinates.shape[1] else np.zeros(self.num_vertices)
        return np.unique(np.floor(last), return_inverse=True)[1]

    @cached_property
    def adjacency(self) -> Matrix:
        """With a loop at each vertex that is measured in Y."""
        first, second = self.edges.T
        rows, columns = [first, second, self.y_measured], [second, first, self.y_measured]
        return gf2.freeze(gf2.from_entries(np.concatenate(rows), np.concatenate(columns), (self.num_vertices,) * 2))

    @cached_property
    def gauges(self) -> Matrix:
        """A row for each vertex that is not probed, each discarded vertex and each input stabilizer."""
        size, ports = self.num_vertices, [*self.inputs, *self.outputs]
        rows = gf2.join(self.adjacency, gf2.unit_rows(ports, size).T)
        xs, zs = split(self._stabilizers)
        on_inputs = gf2.product(zs, gf2.unit_rows(self.inputs, size))
        return gf2.stack(
            rows[~np.isin(np.arange(size), self.probed)],
            gf2.unit_rows(self.discarded, rows.shape[1]),
            gf2.join(on_inputs, xs, gf2.zeros(xs.shape[0], len(self.outputs))),
        )

    @cached_property
    def complex(self) -> ChainComplex:
        """The cluster state's chain complex."""
        counts = [self.num_vertices, len(self.inputs), len(self.outputs)]
        vertices = np.array([*range(self.num_vertices), *self.inputs, *self.outputs], int)
        nodes = Nodes.of(
            np.repeat([VERTEX, INPUT, OUTPUT], counts),
            vertices,
            self.times[vertices],
            ~np.isin(vertices, self.constants),
        )
        if self._declared:
            detectors, observables, places = self._declared
            return ChainComplex(self.gauges, detectors, observables, nodes=nodes, detector_coordinates=places)
        spacetime, origins = self.realization
        webs = (
            gf2.take_columns(rows, origins) for rows in (spacetime.complex.detectors, spacetime.complex.observables)
        )
        return ChainComplex(self.gauges, *webs, nodes=nodes)

    def measurement_lines(
        self, qubits: Array, inverted: Collection[int] = (), pads: Collection[int] = ()
    ) -> tuple[list[str], Array]:
        """The final measurements, with vertex v on `qubits[v]`; and the vertices in the order of their records.

        The outcomes of the `pads` are written as `MPAD`, so that a reader knows them to be constants.
        """
        in_x, in_y = measured_vertices(self)
        targets = qubits.astype(object)
        targets[list(inverted)] = [f"!{qubit}" for qubit in targets[list(inverted)]]
        targets[list(pads)] = [int(vertex in inverted) for vertex in pads]
        is_pad = np.isin(in_x, list(pads))
        runs = np.split(np.arange(len(in_x)), np.flatnonzero(np.diff(is_pad)) + 1)
        lines = [line for run in runs for line in line_of("MPAD" if is_pad[run].any() else "MX", targets[in_x[run]])]
        return lines + line_of("MY", targets[in_y]), np.concatenate([in_x, in_y])

    def entangling_lines(self, qubits: Array) -> list[str]:
        """The Stim text that prepares the graph state, with vertex v on `qubits[v]`."""
        fresh = np.delete(qubits, list(self.inputs))
        return [*line_of("RX", fresh), "TICK", *line_of("CZ[box]", qubits[self.edges.ravel()]), "TICK"]

    @cached_property
    def realization(self) -> tuple[Spacetime, Array]:
        """The pattern's open circuit, and the error node there that each of the pattern's stands for."""
        if self.probed:
            raise FtmapsError("a pattern with probed vertices has no open circuit")
        qubits = np.arange(self.num_vertices)
        text = "\n".join(self.entangling_lines(qubits) + self.measurement_lines(qubits)[0])
        spread = gf2.unit_rows([*self.inputs, *(v + len(qubits) for v in self.inputs)], 2 * len(qubits))
        stabilizers = to_paulis(gf2.product(self._stabilizers, spread))
        spacetime = Spacetime(
            parse(stim.Circuit(text)).including(qubits.tolist()),
            open=True,
            input_stabilizers=stabilizers,
            outputs=self.outputs,
        )
        entangled = spacetime.wiring.last_nodes(qubits.tolist())
        for op in spacetime.wiring.program.ops:
            if op.gadget.measured:
                entangled[[op.qubits[0], op.qubits[0] + len(qubits)]] = op.inputs[0], op.inputs[0] + 1
        nodes = [entangled[len(qubits) :], 2 * np.array(self.inputs, int), entangled[list(self.outputs)]]
        return spacetime, spacetime.node_of(np.concatenate(nodes))

    def __repr__(self) -> str:
        return (
            f"<Pattern: {self.num_vertices} vertices ({len(self.y_measured)} in Y), {len(self.edges)} edges, "
            f"{len(self.inputs)} inputs, {len(self.outputs)} outputs>"
        )


def measured_vertices(pattern: Pattern) -> tuple[Array, Array]:
    """Those whose outcomes in X are recorded, and those in Y."""
    measured = np.delete(np.arange(pattern.num_vertices), [*pattern.outputs, *pattern.discarded])
    in_y = np.isin(measured, pattern.y_measured)
    return measured[~in_y], measured[in_y]


def readout_sums(pattern: Pattern) -> Sums | None:
    """The readout in a form that is linear in the size of the pattern."""
    if (given := pattern._given_readout) is None or isinstance(given, Sums):
        return given
    terms = [Term((), vertices, flipped) for parities in given for vertices, flipped in parities]
    return Sums(terms, list(range(len(terms))))


def readout_parts(pattern: Pattern, sums: Sums) -> tuple[slice, slice, slice]:
    """Where the records, the X corrections and the Z corrections are among the results."""
    count = len(pattern.outputs)
    records = len(sums.results) - 2 * count
    return slice(records), slice(records, records + count), slice(records + count, None)


def _checked_edges(edges: Any, size: int) -> Array:
    try:
        pairs = np.array(edges if isinstance(edges, np.ndarray) else list(edges))
    except (TypeError, ValueError) as error:
        raise FtmapsError("each edge must be a pair of vertices") from error
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu"):
        raise FtmapsError("each edge must be a pair of vertices")
    pairs = np.sort(pairs.astype(np.int64).reshape(-1, 2), axis=1)
    checked_indices([pairs.min(), pairs.max()] if pairs.size else [], size, "vertex")
    if (loops := pairs[pairs[:, 0] == pairs[:, 1]]).size:
        raise FtmapsError(f"an edge joins vertex {loops[0, 0]} to itself. For a Y measurement, use y_measured.")
    keys, counts = np.unique(pairs[:, 0] * size + pairs[:, 1], return_counts=True)
    if (counts > 1).any():
        raise FtmapsError(f"the edge {divmod(int(keys[counts > 1][0]), size)} is given twice")
    pairs = np.stack(np.divmod(keys, max(size, 1)), axis=1)
    pairs.flags.writeable = False
    return pairs
