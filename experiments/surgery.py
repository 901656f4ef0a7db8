"""Measure the circuits that `surgery` builds.

python experiments/surgery.py surface | lattice_surgery | bicycle72 PYTHON | bicycle144

PYTHON is an interpreter that has qLDPC.
"""

import json
import re
import subprocess
import sys
import time
import warnings
from dataclasses import replace

import stim

import ftmaps
from ftmaps.circuits.program import parse, unroll
from ftmaps.codes.gauging import Deformation
from ftmaps.codes.logicals import all_logicals, side_by_side
from ftmaps.complexes.paulis import from_paulis, to_paulis
from ftmaps.gates.surgery_orders import ordered_surgery
from ftmaps.gates.surgery_writing import Measurement
from ftmaps.gates.transpiling import two_qubit_layers
from ftmaps.support.process import now

warnings.simplefilter("ignore", ftmaps.FtmapsWarning)


def timed(name, **options):
    start = time.monotonic()
    result = ftmaps.surgery(ftmaps.named_code(name), **options)
    print(f"{name}: {result}\n{result.notes}\n{time.monotonic() - start:.0f} s", flush=True)
    return result


def rate(circuit, p, **options):
    found = ftmaps.rate(ftmaps.add_noise(circuit, p, noise_model="uniform"), seed=0, **options)
    return f"{found.rate:.3g} [{found.low:.3g}, {found.high:.3g}] by {found.method}, {found.decoder}; {found.doubts}"


def surface():
    for d in 3, 5, 7:
        for measure in "LX0*LX1", "LZ0*LZ1", "LX0*LZ1":
            timed(f"rotated-surface:{d}", blocks=2, measure=measure)


def ordinary_surgery(d):
    """Two patches and one line of qubits between them become one long patch. Its gates are ordered as ours are."""
    blocks, n = [ftmaps.named_code(f"rotated-surface:{d}")] * 2, d * d
    qubits = {(x, y): x * d + y + (n if x == d else -d if x > d else 0) for x in range(2 * d + 1) for y in range(d)}
    long_patch = []
    for x in range(-1, 2 * d + 1):
        for y in range(-1, d):
            kind = (x + y) % 2
            if 0 <= (x, y)[kind] < (2 * d, d - 1)[kind]:
                corners = [qubits[x + i, y + j] for i in (0, 1) for j in (0, 1) if (x + i, y + j) in qubits]
                long_patch.append({f"{'XZ'[kind]}{qubit}" for qubit in corners})
    code = side_by_side(blocks)
    old = [{f"{'_XYZ'[each[q]]}{q}" for q in each.pauli_indices()} for each in to_paulis(code.stabilizers)]
    extended = [next(check for check in long_patch if own <= check) for own in old]
    checks = from_paulis(
        ["*".join(each) for each in extended + [c for c in long_patch if c not in extended]], 2 * n + d
    )
    merged = replace(code, rounds=(checks,), stabilizers=checks, positions=())
    operator = from_paulis(["*".join(f"X{qubits[x, y]}" for x in (d - 1, d + 1) for y in range(d))], 2 * n)
    deformation = Deformation(merged, list(range(len(old), len(long_patch))), [])
    measurement = Measurement(code, all_logicals(blocks), operator, deformation)
    return ordered_surgery(measurement, blocks, d, 1, d, False, 0, now() + 60)[0]


def lattice_surgery():
    ours, theirs = timed("rotated-surface:5", blocks=2, measure="LX0*LX1"), ordinary_surgery(5)
    print(f"ordinary: {theirs.qubits} qubits, {theirs.layers} layers")
    for p in 1e-3, 3e-3:
        print(p, *(rate(each.circuit, p, decoder="pymatching", precision=0.05) for each in (ours, theirs)), sep="\n  ")


QLDPC = """
import json, sys, numpy, qldpc
from qldpc.experimental import surgery
hx, hz, operator = map(numpy.array, json.load(sys.stdin))
gadget = surgery.build_gadget(qldpc.codes.CSSCode(hx, hz), operator, basis="X")
print(surgery.keep_only_observable(surgery.build_single_ppm_circuit(gadget, rounds=6), keep_idx=0))
"""


def bicycle72(python):
    """qLDPC's circuit declares only the outcome, so that alone is compared."""
    ours, code = timed("bivariate-bicycle:72", measure="lightest"), ftmaps.named_code("bivariate-bicycle:72")
    given = [
        code.hx.toarray().tolist(),
        code.hz.toarray().tolist(),
        [int(f"X{q}" in ours.operator.split("*")) for q in range(72)],
    ]
    done = subprocess.run([python, "-c", QLDPC], input=json.dumps(given), capture_output=True, text=True, check=True)
    outcome = stim.Circuit(re.sub(r"(?m)^OBSERVABLE_INCLUDE(\[ideal\])?\([1-9].*", "", str(ours.circuit)))
    for name, circuit in ("all observables", ours.circuit), ("outcome", outcome), ("qLDPC", stim.Circuit(done.stdout)):
        circuit = ftmaps.add_noise(circuit, split_layers=True)
        found = ftmaps.distance(ftmaps.add_noise(circuit, 1e-3, noise_model="uniform"), time_limit=20).summary
        print(
            f"{name}: {circuit.num_qubits} qubits, {two_qubit_layers(unroll(parse(circuit)))} layers, distance {found}"
        )
        print("  ", rate(circuit, 2e-3, time_limit=60, method="sampling"), flush=True)


def bicycle144():
    ours = timed("bivariate-bicycle:144", measure="lightest")
    print(rate(ours.circuit, 1e-3, time_limit=720, method="sampling"))


if __name__ == "__main__":
    {each.__name__: each for each in (surface, lattice_surgery, bicycle72, bicycle144)}[sys.argv[1]](*sys.argv[2:])
