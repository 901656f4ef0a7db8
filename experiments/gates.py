"""Set the circuits of `extract` beside those of qLDPC's edge colouring, on the same codes.

    python experiments/gates.py --peers PYTHON

PYTHON is an interpreter that has qldpc. Both give a Z memory of d rounds, which then gets `uniform` noise. qLDPC
declares only the detectors of that basis, so both are decoded from those alone. Seconds leave out imports, and
ours include the proof.
"""

import argparse
import json
import subprocess
import time
import warnings

import numpy as np
import stim

import ftmaps
from ftmaps.complexes import gf2
from ftmaps.complexes.sectors import sectors
from ftmaps.support.results import table

NOISE = 0.002
CODES = {  # The distance, the decoder and the shots.
    "rotated-surface:5": (5, "pymatching", 400_000),
    "rotated-surface:7": (7, "pymatching", 400_000),
    "steane": (3, "minimum-weight", 100_000),
    "colour:5": (5, "tesseract", 10_000),
    "bivariate-bicycle:72": (6, "bposd", 4000),
}
PEER = """
import json, sys, time, numpy, qldpc
hx, hz, rounds = json.load(sys.stdin)
code = qldpc.codes.CSSCode(numpy.array(hx), numpy.array(hz))
start = time.perf_counter()
circuit = qldpc.circuits.get_memory_experiment(code, basis="Z", num_rounds=rounds)
print(json.dumps([str(circuit), time.perf_counter() - start]))
"""


def edge_colouring(python, code, rounds):
    given = json.dumps([code.hx.toarray().tolist(), code.hz.toarray().tolist(), rounds])
    text, seconds = json.loads(subprocess.check_output([python, "-c", PEER], input=given, text=True))
    return stim.Circuit(text), seconds


def extracted(code, rounds):
    start = time.perf_counter()
    return ftmaps.extract(code, rounds=rounds, basis="Z").circuit, time.perf_counter() - start


def in_one_basis(circuit):
    complex_, noise = ftmaps.complex_from_dem(circuit.detector_error_model())
    faults = [gf2.product(noise.vectors, rows.T) for rows in (complex_.detectors, complex_.observables)]
    kept = np.unique(np.concatenate([each for each, _ in sectors(*faults, np.ones(len(noise), bool))]))
    return ftmaps.complex_to_dem(ftmaps.ChainComplex(None, complex_.detectors[kept], complex_.observables), noise)


def two_qubit_layers(circuit):
    layers = str(circuit.flattened()).split("TICK")
    return sum(any(line.startswith(("CX", "CY", "CZ")) for line in layer.split("\n")) for layer in layers)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", metavar="PYTHON", required=True)
    python, rows = parser.parse_args().peers, []
    warnings.simplefilter("ignore", ftmaps.FtmapsWarning)
    for name, (d, decoder, shots) in CODES.items():
        code = ftmaps.named_code(name)
        for maker, (circuit, seconds) in {
            "ftmaps": extracted(code, d),
            "qLDPC": edge_colouring(python, code, d),
        }.items():
            noisy = ftmaps.add_noise(circuit, NOISE, noise_model="uniform")
            found = ftmaps.crosscheck(in_one_basis(noisy), shots=shots, decoders=[decoder], exact_shots=0, seed=0)
            failures = f"{found.decoders[decoder].failures} of {shots:,}"
            rows.append(
                [
                    name,
                    maker,
                    ftmaps.distance(noisy).summary,
                    two_qubit_layers(circuit) // d,
                    failures,
                    f"{seconds:.2f}",
                ]
            )
    print(table(["code", "circuit", "distance", "layers", "failures", "seconds"], rows))


if __name__ == "__main__":
    main()
