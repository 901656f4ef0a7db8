"""Memory, merge, split and memory as one circuit, with the detectors and observables that the construction gives."""

from typing import NamedTuple

import stim

from ftmaps.circuits.noise_models import IDEAL
from ftmaps.circuits.remarks import remark_line
from ftmaps.circuits.rewriting import line_of
from ftmaps.codes.code import Code
from ftmaps.codes.gauging import Deformation
from ftmaps.codes.memory import check_measures_code
from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import express, independent_rows, kernel
from ftmaps.complexes.gf2 import Matrix
from ftmaps.complexes.paulis import commutators, factors, product_texts, split
from ftmaps.gates.writing import Round, declared


class Measurement(NamedTuple):
    """An `operator` of a `code`, whose `logicals` are given, and the deformation that measures it."""

    code: Code
    logicals: Matrix
    operator: Matrix
    deformation: Deformation

    @property
    def survivors(self) -> Matrix:
        """A basis of the logical operators that commute with it. The operator itself comes last."""
        commuting = gf2.product(kernel(commutators(self.operator, self.logicals)), self.logicals)
        known = gf2.stack(self.code.stabilizers, self.operator)
        rows = [row - known.shape[0] for row in independent_rows(gf2.stack(known, commuting)) if row >= known.shape[0]]
        return gf2.stack(commuting[rows], self.operator)

    def widened(self, paulis: Matrix) -> Matrix:
        """The same on the deformed code's qubits."""
        nothing = gf2.zeros(paulis.shape[0], self.deformation.code.n - self.code.n)
        return gf2.join(*(part for half in split(paulis) for part in (half, nothing)))


def surgery_circuit(
    measurement: Measurement, memory: Round, merged: Round, rounds: int, memory_rounds: int
) -> stim.Circuit:
    """Both kinds of round give a check the same ancilla. Observable 0 is the outcome, and the survivors follow."""
    code, deformation, survivors = measurement.code, measurement.deformation, measurement.survivors
    new, old = range(code.n, deformation.code.n), code.stabilizers.shape[0]
    check_measures_code([*merged.resets, *merged.body], deformation.code)
    xs, zs = (half[:, code.n :] for half in split(deformation.code.stabilizers))
    # Each check's last value, as the records whose parity it is.
    values, count, detectors = {check: [check] for check in range(old)}, old, list[list[int]]()
    outcome: list[int] = []

    def run(round_: Round, times: int) -> list[str]:
        nonlocal count
        for _ in range(times):
            for check, own in enumerate(round_.results):
                now = [count + each for each in own]
                if check in values:
                    detectors.append(values[check] + now)
                elif check in deformation.outcome:
                    outcome.extend(now)
                values[check] = now
            detectors.extend([count + each for each in own] for own in round_.flags)
            count += round_.records
        return [f"REPEAT {times} {{", "TICK", *round_.body, "}"] if times > 1 else ["TICK", *round_.body] * times

    look = line_of(f"MPP[{IDEAL}]", product_texts(code.stabilizers))
    reads = [
        f"OBSERVABLE_INCLUDE[{IDEAL}]({index}) {' '.join(row)}"
        for index, row in enumerate(factors(gf2.stack(measurement.operator, survivors)))
    ]
    lines = [_remark(measurement), *merged.positions, *look, *reads, *memory.resets, *run(memory, memory_rounds)]
    cycles = [check for check in range(old, xs.shape[0]) if check not in deformation.outcome]
    first_flag = deformation.code.n + xs.shape[0]
    unused = [*range(deformation.code.n + old, first_flag), *range(first_flag + len(memory.flags), merged.qubits)]
    values |= {check: [] for check in cycles}
    lines += [
        *line_of("R", new),
        *line_of("RX", unused),
        *run(merged, rounds),
        *line_of("M", new),
    ]
    for check in [*range(old), *cycles]:
        values[check] = values[check] + (count + gf2.row(zs, check)).tolist()
    detectors += [values[check] for check in cycles]
    # A survivor commutes with the new checks once it has Z on some new qubits, whose results then enter it.
    paths = express(commutators(measurement.widened(survivors), deformation.code.stabilizers), gf2.transpose(xs))
    observables = [outcome, *([count + qubit for qubit in sorted(path or ())] for path in paths)]
    count += len(new)
    lines += [*run(memory, memory_rounds), "TICK", *look, *reads[1:]]
    detectors += [[*values[check], count + check] for check in range(old)]
    return declared(lines, detectors, observables)


def _remark(measurement: Measurement) -> str:
    code, edges = measurement.code, measurement.deformation.edges
    return remark_line(
        "surgery",
        operator=factors(measurement.operator)[0],
        edges=[[*edge, qubit] for qubit, edge in enumerate(edges, code.n)],
    )
