"""A code's checks as gates from one ancilla each, and the search for their layers."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ftmaps.circuits.noise_models import NoiseSpec
from ftmaps.codes.code import Code
from ftmaps.codes.memory import Memory
from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.complexes.paulis import factors
from ftmaps.distances.redundancy import missing_checks
from ftmaps.gates.faults import node_symptoms
from ftmaps.gates.hooks import NO_FLAG, Runs
from ftmaps.gates.layering import Layering, Pair, greedy_layers, symmetric_classes

_PERIODS = 3  # Of a dynamical code's schedule, in the small model.
_COMPLETED_SIZES = range(30, 1000)  # Smaller codes need no symmetry, and larger take too long to complete.
_HOOKLESS = 3  # The hooks of a check of this weight are single faults.


class CheckGate(NamedTuple):
    """The ancilla of a check controls a Pauli on a qubit. Checks are numbered through all stages."""

    stage: int
    check: int
    letter: str
    qubit: int


class CheckGates:
    """Each round of commuting checks in the code's schedule is a stage, with layers of its own."""

    def __init__(self, code: Code) -> None:
        self.code = code
        self.stages: list[range] = []
        self.gates: list[CheckGate] = []
        for rows in filter(None, map(factors, code.rounds)):
            first = self.stages[-1].stop if self.stages else 0
            for check, row in enumerate(rows, first):
                self.gates += [CheckGate(len(self.stages), check, factor[0], int(factor[1:])) for factor in row]
            self.stages.append(range(first, first + len(rows)))
        self.num_checks = self.stages[-1].stop if self.stages else 0
        self.of_check: list[list[int]] = [[] for _ in range(self.num_checks)]
        self.on_qubit: dict[tuple[int, int], list[int]] = defaultdict(list)
        for index, gate in enumerate(self.gates):
            self.of_check[gate.check].append(index)
            self.on_qubit[gate.stage, gate.qubit].append(index)

    @cached_property
    def clashes(self) -> dict[Pair, list[Pair]]:
        """For two checks, their gates that anticommute. Either must be first on an even number of those qubits."""
        clashes = defaultdict(list)
        for group in self.on_qubit.values():
            for first, second in combinations(group, 2):
                if self.gates[first].letter != self.gates[second].letter:
                    clashes[self.gates[first].check, self.gates[second].check].append((first, second))
        return clashes

    @cached_property
    def layering(self) -> Layering:
        """The constraints on the layers of the gates, with one solution to start from."""
        groups = [*self.of_check, *self.on_qubit.values()]
        least = [0] * len(self.stages)
        for group in groups:
            stage = self.gates[group[0]].stage
            least[stage] = max(least[stage], len(group))
        start = self._one_kind_at_a_time()
        extra_layers = max(
            (layer + 1 - least[gate.stage] for gate, layer in zip(self.gates, start, strict=True)), default=0
        )
        return Layering(
            groups,
            lambda extra_layers: [range(least[gate.stage] + extra_layers) for gate in self.gates],
            np.array(start, int),
            extra_layers,
            extra_layers + 2,
            parities=list(self.clashes.values()),
            symmetries=self._symmetries() or self._symmetries_if_complete(),
        )

    def _symmetries(self) -> list[Array]:
        colours = [3 * gate.stage + "XYZ".index(gate.letter) for gate in self.gates]
        return symmetric_classes([*self.of_check, *self.on_qubit.values()], colours)

    def _symmetries_if_complete(self) -> list[Array]:
        """A code may have lost its symmetry only because redundant checks were left out."""
        code = self.code
        if code.kind != "stabilizer" or code.n not in _COMPLETED_SIZES or min(map(len, self.of_check)) <= _HOOKLESS:
            return []
        sums = missing_checks(gf2.transpose(code.complex.detectors), math.inf)
        checks = gf2.stack(code.stabilizers, gf2.product(sums, code.stabilizers))
        whole = CheckGates(replace(code, rounds=(checks,), stabilizers=checks))
        return [classes[: len(self.gates)] for classes in whole._symmetries()] if sums.nnz else []

    def _one_kind_at_a_time(self) -> list[int]:
        """Layers in which checks that clash never overlap in time."""
        rivals = defaultdict(list)
        for first, second in self.clashes:
            rivals[second].append(first)
        layers, turns = [0] * len(self.gates), [0] * self.num_checks
        for checks in self.stages:
            for check in checks:
                taken = {turns[rival] for rival in rivals[check]}
                turns[check] = min(set(range(len(taken) + 1)) - taken)
            depth = 0
            for turn in range(max(turns[check] for check in checks) + 1):
                batch = [index for check in checks if turns[check] == turn for index in self.of_check[check]]
                ends = [(self.gates[index].qubit, -1 - self.gates[index].check) for index in batch]
                for index, layer in zip(batch, greedy_layers(ends, depth), strict=True):
                    layers[index], depth = layer, max(depth, layer + 1)
        return layers

    def small_model(self, observables: Matrix | None = None) -> Runs:
        """Each hook as one more error of the code, with the given `observables` in place of all.

        A dynamical code has no such errors, so it is run for a few periods, with each hook after its stage.
        """
        code = self.code
        if code.kind == "dynamical":
            symptoms, count, places = self._in_time()
        else:
            webs = gf2.stack(code.complex.detectors, code.complex.observables if observables is None else observables)
            symptoms, count = gf2.transpose(webs), code.complex.num_detectors
            places = [(index, gate.check, -1, gate.qubit, gate.qubit + code.n) for index, gate in enumerate(self.gates)]
        gates, ancillas, records, xs, zs = np.array(places, int).reshape(-1, 5).T
        letters = np.array([self.gates[index].letter for index in gates], str)
        firsts = np.unique(ancillas, return_index=True)[1]
        checks = [self.gates[index].check for index in gates[firsts]]

        def paulis(x_nodes: Array, z_nodes: Array) -> Matrix:
            return gf2.product(
                gf2.add(*(gf2.unit_rows(each, symptoms.shape[0]) for each in (x_nodes, z_nodes))), symptoms
            )

        nothing = np.full(len(firsts), -1)
        own = paulis(
            np.append(records[firsts], np.where(letters == "Z", -1, xs)),
            np.append(nothing, np.where(letters == "X", -1, zs)),
        )
        tail = paulis(
            np.append(nothing, np.where(letters == "Z", xs, -1)), np.append(nothing, np.where(letters == "Z", -1, zs))
        )
        flags = [check if len(self.of_check[check]) > _HOOKLESS else NO_FLAG for check in checks]
        ends = np.column_stack([ancillas, len(firsts) + np.arange(len(gates))])
        ideal = np.zeros(own.shape[0], bool)
        return Runs(
            own,
            tail,
            symptoms,
            count,
            ends,
            gates,
            np.zeros(len(gates), int),
            ideal,
            np.array(flags + [NO_FLAG] * len(gates), int),
        )

    def _in_time(self) -> tuple[Matrix, int, list[tuple[int, int, int, int, int]]]:
        """The symptoms of all nodes; and for each use of a gate, its ancilla and the nodes of its record, X and Z."""
        spacetime = Memory(self.code, _PERIODS, NoiseSpec(0.0)).spacetime
        program, places = spacetime.wiring.program, []
        for box in program.boxes:
            ops = program.ops[box.start : box.stop]
            wires = {qubit: op.first + 2 * index for op in ops for index, qubit in enumerate(op.qubits)}
            for record in box:
                for index in self.of_check[record % self.num_checks]:
                    wire = wires[self.gates[index].qubit]
                    places.append((index, record, program.record_nodes[record], wire, wire + 1))
        shown = gf2.unit_rows(np.where(spacetime.wiring.hidden, -1, np.arange(program.num_nodes)), program.num_nodes)
        return gf2.product(shown, node_symptoms(spacetime)), spacetime.webs[0].shape[0], places
