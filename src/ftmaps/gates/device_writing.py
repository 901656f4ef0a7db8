"""Steps that fold a damaged code's checks, as a memory experiment on the device's own qubits."""

from collections import defaultdict
from itertools import chain, pairwise

import stim

from ftmaps.circuits.noise_models import IDEAL
from ftmaps.circuits.remarks import remark_line
from ftmaps.circuits.rewriting import line_of
from ftmaps.circuits.text import numbers_text
from ftmaps.codes.memory import basis_logicals, check_measures_code
from ftmaps.complexes import gf2
from ftmaps.complexes.paulis import product_texts
from ftmaps.gates.damage import DamagedCode
from ftmaps.gates.devices import Device
from ftmaps.gates.folding import FoldStep
from ftmaps.gates.writing import declared


def device_memory(
    damaged: DamagedCode, device: Device, steps: list[FoldStep], rounds: int, basis: str | None
) -> stim.Circuit:
    """No qubit is reset between the ends, so a detector compares two successive values of a stabilizer."""
    code, parts = damaged.code, damaged.parts
    live = [qubit for qubit in range(code.n) if qubit not in device.dead_qubits]
    body, order = _round(damaged, steps, live)
    working = set(device.working)
    if any(tuple(sorted(pair)) not in working for step in steps for layer in step.layers for pair in layer):
        raise AssertionError("ftmaps used a coupler that the device lacks. Please report this.")
    check_measures_code(body, code)
    before = 0 if basis else len(damaged.stabilizers)
    after, records = before + rounds * len(order), defaultdict(list)
    for record, part in enumerate(order * rounds, before):
        records[part].append(record)
    readout, detectors = {qubit: after + place for place, qubit in enumerate(live)}, []
    rivals = defaultdict(list)
    for x, z in damaged.clashes:
        rivals[x].append(z)
        rivals[z].append(x)
    for index, members in enumerate(damaged.stabilizers):
        values = [list(each) for each in zip(*(records[part] for part in members), strict=False)]
        detectors += [
            first + second for first, second in pairwise([[index], *values, [after + index]] if not basis else values)
        ]
        if parts[members[0]].letter != basis:
            continue
        # A gauge operator is known by itself until one that anticommutes with it is measured.
        for end, side in (0, 1), (-1, -1):
            is_known = all(
                side * (records[rival][end] - records[part][end]) > 0 for part in members for rival in rivals[part]
            )
            for own in [[part] for part in members] if is_known else [members]:
                qubits = gf2.from_rows([[q for part in own for q in parts[part].qubits]], code.n).indices if end else []
                detectors.append([*(records[part][end] for part in own), *(readout[qubit] for qubit in qubits)])
    head, tail, observables = line_of(f"R{basis}", live), line_of(f"M{basis}", live), []
    if basis:
        observables = [[readout[qubit] for qubit in row] for row in gf2.to_rows(basis_logicals(code, basis))]
    else:
        logicals = [
            [f"{letter}{q}" for q in row] for letter in "XZ" for row in gf2.to_rows(basis_logicals(code, letter))
        ]
        head = tail = line_of(f"MPP[{IDEAL}]", product_texts(code.stabilizers)) + [
            f"OBSERVABLE_INCLUDE[{IDEAL}]({index}) {' '.join(row)}" for index, row in enumerate(logicals)
        ]
    remark = remark_line(
        "device",
        qubits=code.n,
        positions=code.positions,
        couplers=sorted(device.couplers),
        dead_qubits=sorted(device.dead_qubits),
        dead_couplers=sorted(device.dead_couplers),
        steps=[
            {"layers": each.layers, "checks": [[*parts[part], root] for part, root in sorted(each.roots.items())]}
            for each in steps
        ],
    )
    places = [f"QUBIT_COORDS{numbers_text(code.positions[qubit])} {qubit}" for qubit in live if code.positions]
    lines = [remark, *places, *head, "TICK", f"REPEAT {rounds} {{", *body, "}", *tail]
    return declared(lines, list(map(list, dict.fromkeys(map(tuple, detectors)))), observables)


def _round(damaged: DamagedCode, steps: list[FoldStep], live: list[int]) -> tuple[list[str], list[int]]:
    """Its lines, and the part that each record measures."""
    body, order = line_of("I", sorted(set(live).difference(*(part.qubits for part in damaged.parts)))), []
    for step in steps:
        layers = [[*line_of("CX", chain(*layer)), "TICK"] for layer in step.layers]
        body += chain(*layers)
        for letter, name in ("X", "MX"), ("Z", "M"):
            order += (own := sorted(part for part in step.roots if damaged.parts[part].letter == letter))
            body += line_of(name, [step.roots[part] for part in own])
        body += ["TICK", *chain(*reversed(layers))]
    return body, order
