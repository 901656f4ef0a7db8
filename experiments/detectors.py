"""Strip each circuit's detectors, derive them again, and compare with the author's, Stim's and tqecd's.

    python experiments/detectors.py [--peers PYTHON] [FILE.stim ...]

Stim's generated circuits are always included. PYTHON is an interpreter that has tqecd. Each cell gives the
size of the error model relative to the author's, the graphlike distance, and PyMatching's failures on the
same 20,000 shots, all from Stim's own analysis. A dash means that the model does not decompose.
"""

import argparse
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pymatching
import stim
from benchmark import for_tqecd, generated, without

import ftmaps

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from experiments_by_construction import stability, surgery
from oracles import integer_rank, mechanisms, parities, stim_dem, with_noise

SHOTS = 20_000
TQECD = (
    "import sys, stim; from tqecd.construction import annotate_detectors_automatically as annotate; "
    "print(annotate(stim.Circuit(sys.stdin.read())))"
)


def with_parities(bare, detectors):
    count = bare.num_measurements
    rows = (" ".join(f"rec[{i - count}]" for i in range(count) if bits >> i & 1) for bits in detectors)
    return bare + stim.Circuit("\n".join(f"DETECTOR {row}" for row in rows))


def score(circuit, records):
    """The entries of the model, its graphlike distance, and the failures of matching."""
    entries = sum(map(len, mechanisms(stim_dem(circuit))))
    try:
        dem = stim_dem(circuit, decompose_errors=True)
        distance = len(dem.shortest_graphlike_error())
    except ValueError:
        return entries, "-", "-"
    events, truth = circuit.compile_m2d_converter().convert(measurements=records, separate_observables=True)
    return entries, distance, int(np.any(pymatching.Matching(dem).decode_batch(events) != truth, axis=1).sum())


def tqecd_detectors(python, bare):
    try:
        text = str(for_tqecd(bare))
        run = subprocess.run([python, "-c", TQECD], input=text, text=True, capture_output=True, timeout=60)
    except subprocess.TimeoutExpired:
        return None
    return None if run.returncode else parities(stim.Circuit(run.stdout))[0]


def row(name, circuit, peers, undeclared):
    circuit = circuit if stim_dem(circuit).num_errors else with_noise(circuit)
    bare, records = without(circuit, "DETECTOR"), circuit.compile_sampler(seed=0).sample(SHOTS)
    (theirs, observables), ours = parities(circuit), parities(ftmaps.annotate(bare))[0]
    missing = circuit.missing_detectors().num_detectors - undeclared
    spans = integer_rank(theirs + ours) == len(ours)
    complete = integer_rank(ours + observables) == integer_rank(theirs + observables) + missing
    entries, *rest = score(circuit, records)
    cells = [name, missing, "yes" if spans and complete else "no", "{}, {}".format(*rest)]
    stims = parities(bare + bare.missing_detectors())[0]
    for detectors in [ours, stims, *([tqecd_detectors(peers, bare)] if peers else [])]:
        try:
            size, *rest = score(with_parities(bare, detectors), records)
            cells.append("{:.2f}, {}, {}".format(size / entries, *rest))
        except (TypeError, ValueError):
            cells.append("fails")
    return cells


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", metavar="PYTHON")
    parser.add_argument("files", nargs="*", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ftmaps.FtmapsWarning)
    undeclared = {}
    circuits = {
        f"Stim's {task.partition('_')[0]}, d = {d}, {rounds} rounds": generated(task, d, rounds, 0.003)
        for task in ("surface_code:rotated_memory_z", "color_code:memory_xyz")
        for d, rounds in [(3, 2), (5, 5)]
    }
    for name, known in {
        "surgery, d = 3, products, 1 of 3 observables": surgery(3, (3, 3, 3), gates=False),
        "surgery, d = 5, gates, 1 of 3 observables": surgery(5, (1, 5, 1), gates=True),
        "stability, 4 x 4, products, 5 rounds": stability(4, 5, 4, gates=False),
        "stability, 6 x 6, gates, 3 rounds": stability(6, 3, 0, gates=True),
    }.items():
        circuits[name] = known.declaring([0], detectors=True)
        undeclared[name] = len(known.observables) - 1
    for path in arguments.files:
        try:
            circuit = ftmaps.read_circuit(path)
        except ftmaps.FtmapsError as error:
            print(f"skipped: {error}", file=sys.stderr)
            continue
        if circuit.num_observables and circuit.num_detectors > 2:
            circuits[path.stem] = circuit
    header = ["circuit", "author omits", "spans, full rank", "author", "ftmaps", "missing_detectors"]
    header += ["tqecd"] * bool(arguments.peers)
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for name, circuit in circuits.items():
        print(f"| {' | '.join(map(str, row(name, circuit, arguments.peers, undeclared.get(name, 0))))} |", flush=True)


if __name__ == "__main__":
    main()
