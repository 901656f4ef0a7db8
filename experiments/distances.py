"""Time the exact distance of bivariate bicycle codes and their circuits, beside two peers.

    python experiments/distances.py [--peers PYTHON] [--timeout SECONDS] [--circuit FILE]

PYTHON is an interpreter that has codedistance and qldpc, which need not share our environment. FILE takes the place
of the [[72,12,6]] circuit that is built here. Our times are of the whole command, with a warm cache. The peers' leave
out their imports, and they are handed the matrices of one basis alone.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import stim

from ftmaps.complexes import elimination, gf2
from ftmaps.complexes.sectors import sectors
from ftmaps.support.results import table

FTMAPS = str(Path(sys.executable).with_name("ftmaps"))
ORDERS = {72: (6, 6), 108: (9, 6), 144: (12, 6)}
A, B = [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)]
# The term that each check meets in each of seven layers, numbered through Hx = [A | B] and Hz = [B^T | A^T].
X_ORDER, Z_ORDER = [None, 1, 4, 3, 5, 0, 2], [3, 5, 0, 1, 2, 4, None]

# Each peer prints a line when its imports are done, and then its answer and its time.
PEER = """
import sys, time
import numpy as np
{imports}
given = np.load(sys.argv[1])
print("ready", flush=True)
start = time.perf_counter()
distance = {call}
print(int(distance), time.perf_counter() - start)
"""
PEERS = {
    "codedistance": PEER.format(
        imports="from codedistance import codeDistance",
        call="codeDistance(given['checks'], given['logicals'], tB=1, method='connectedClusterMW', params={})['d']",
    ),
    "qLDPC": PEER.format(
        imports="from qldpc.codes.distance import get_distance_quantum",
        call="get_distance_quantum(given['errors'], given['harmless'], homogeneous=True)",
    ),
}


def neighbours(size):
    """The data qubit of each term of each X check, and of each Z check."""
    width, height = ORDERS[size]
    x, y = np.divmod(np.arange(size // 2), height)

    def shifted(terms, sign, side):
        return [(x + sign * i) % width * height + (y + sign * j) % height + side * size // 2 for i, j in terms]

    return np.array(shifted(A, 1, 0) + shifted(B, 1, 1)), np.array(shifted(B, -1, 0) + shifted(A, -1, 1))


def commuting(checks, stabilizers):
    """Independent vectors that commute with the checks, and are not products of the stabilizers."""
    kernel = elimination.kernel(checks)
    rows = np.array(elimination.independent_rows(gf2.stack(stabilizers, kernel))) - stabilizers.shape[0]
    return kernel[rows[rows >= 0]]


def bicycle_code(size):
    """Hz, and the Z logical operators."""
    hx, hz = (gf2.from_rows(each.T.tolist(), size) for each in neighbours(size))
    return hz, commuting(hx, hz)


def bicycle_circuit(size, rounds, p=0.001):
    """A Z memory with the gates of Bravyi et al. (arXiv:2308.07915)."""
    half, (x_data, z_data), (hz, logicals) = size // 2, neighbours(size), bicycle_code(size)
    data, xs, zs = np.arange(size), size + np.arange(half), size + half + np.arange(half)
    circuit = stim.Circuit()
    circuit.append("R", data)
    circuit.append("X_ERROR", data, p)
    for round_ in range(rounds):
        for reset, flip, qubits in ("RX", "Z_ERROR", xs), ("R", "X_ERROR", zs):
            circuit.append(reset, qubits)
            circuit.append(flip, qubits, p)
        for x_term, z_term in zip(X_ORDER, Z_ORDER, strict=True):
            pairs = [] if x_term is None else [np.column_stack([xs, x_data[x_term]])]
            pairs += [] if z_term is None else [np.column_stack([z_data[z_term], zs])]
            circuit.append("TICK")
            circuit.append("CX", busy := np.concatenate(pairs).ravel())
            circuit.append("DEPOLARIZE2", busy, p)
            circuit.append("DEPOLARIZE1", np.setdiff1d(np.arange(2 * size), busy), p)
        circuit.append("TICK")
        circuit.append("MX", xs, p)
        circuit.append("M", zs, p)
        for check in range(0 if round_ else half, size):
            records = [check - size, check - 2 * size] if round_ else [check - size]
            circuit.append("DETECTOR", map(stim.target_rec, records))
    circuit.append("M", data, p)
    for check, qubits in enumerate(gf2.to_rows(hz)):
        circuit.append("DETECTOR", [stim.target_rec(each - size) for each in [*qubits, check - half]])
    for index, qubits in enumerate(gf2.to_rows(logicals)):
        circuit.append("OBSERVABLE_INCLUDE", [stim.target_rec(each - size) for each in qubits], index)
    return circuit


def one_basis(circuit):
    """The checks and logicals of a memory's distinct faults, for the basis that ftmaps finds its observables in."""
    dem = circuit.detector_error_model().flattened()
    size, count = dem.num_detectors, dem.num_observables
    faults = [
        [each.val if each.is_relative_detector_id() else size + each.val for each in error.targets_copy()]
        for error in dem
        if error.type == "error"
    ]
    symptoms = gf2.from_rows(faults, size + count)
    ((kept, _),) = sectors(symptoms[:, :size], symptoms[:, size:], np.ones(len(faults), bool))
    symptoms = gf2.take_columns(symptoms, [*kept, *range(size, size + count)])
    rows = gf2.transpose(symptoms[gf2.group_rows(symptoms)[1]])
    return rows[: len(kept)], rows[len(kept) :]


def save_for_peers(path, checks, logicals):
    """qLDPC takes generators: of the harmless undetected errors, and of the others."""
    harmless = elimination.kernel(gf2.stack(checks, logicals))
    matrices = {"checks": checks, "logicals": logicals, "harmless": harmless, "errors": commuting(checks, harmless)}
    np.savez(path, **{name: matrix.toarray() for name, matrix in matrices.items()})


def ours(*arguments):
    start = time.perf_counter()
    done = subprocess.run([FTMAPS, "distance", *arguments, "--json"], capture_output=True, text=True, check=True)
    found = json.loads(done.stdout)
    bounds = found["lower"] if found["exact"] else f"{found['lower']} to {found['upper']}"
    return f"{bounds} in {time.perf_counter() - start:.1f} s"


def peer(python, script, path, timeout):
    command = [python, "-c", script, str(path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=path.parent) as process:
        process.stdout.readline()
        try:
            output = process.communicate(timeout=timeout)[0]
        except subprocess.TimeoutExpired:
            process.kill()
            return f"over {timeout:g} s"
    if process.returncode:
        return f"failed with status {process.returncode}"
    distance, seconds = output.split()[-2:]
    return f"{distance} in {float(seconds):.1f} s"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peers", metavar="PYTHON")
    parser.add_argument("--timeout", type=float, default=60, metavar="SECONDS", help="for each run of a peer")
    parser.add_argument("--circuit", type=Path, metavar="FILE")
    options = parser.parse_args()
    peers = PEERS if options.peers else {}
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        work = [("[[144,12,12]] code", "bivariate-bicycle:144", bicycle_code(144))]
        for size, rounds in (72, 6), (108, 10), (144, 12):
            given = size == 72 and options.circuit
            circuit = stim.Circuit.from_file(given) if given else bicycle_circuit(size, rounds)
            circuit.to_file(path := folder / f"{size}.stim")
            work.append((given.name if given else f"{size}-qubit circuit, {rounds} rounds", path, one_basis(circuit)))
        ours("bivariate-bicycle:144")  # This fills the cache.
        for label, source, matrices in work:
            rows.append([label, ours(str(source))])
            if peers:
                save_for_peers(path := folder / "matrices.npz", *matrices)
                rows[-1] += [peer(options.peers, script, path, options.timeout) for script in peers.values()]
        print(table(["work", "ftmaps", *peers], rows))


if __name__ == "__main__":
    main()
