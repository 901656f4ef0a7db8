"""Time each command, from file to file, beside its peer.

    python experiments/benchmark.py [--older SRC] [--corpus FOLDER] [--peers PYTHON] [--sampling]

SRC is the source folder of another checkout, which is then timed beside ours on the same files. FOLDER has other
people's `circuits/`. PYTHON is an interpreter that has tqecd and graphqomb, which need not share our environment.
`--sampling` compares `run` with plain Sinter, which takes some minutes more.

Each time is the least of two runs, or one run if it is slow, with Python's bytecode cached.
The peers' leave out their imports.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import sinter
import stim

import ftmaps
from ftmaps.support.results import table

OURS = str(Path(ftmaps.__file__).parents[1])
FTMAPS = [sys.executable, "-c", "from ftmaps.cli.main import main; main()"]
REPEATS = 2
SLOW = 8.0  # Seconds.
COMMANDS = {
    "annotate": ("annotate", "bare.stim", "-o", "annotated.stim"),
    "dem": ("dem", "full.stim", "-o", "full.dem"),
    "compile": ("compile", "full.stim", "-o", "cluster.stim"),
    "equiv": ("equiv", "full.stim", "cluster.stim"),
}
PEERS = {
    "tqecd": (
        "from tqecd.construction import annotate_detectors_automatically",
        "annotate_detectors_automatically(circuit)",
    ),
    "graphqomb": (
        "from graphqomb.stim_glue import stim_circuit_to_pattern, stim_compile",
        "stim_compile(stim_circuit_to_pattern(circuit).pattern)",
    ),
}


def generated(task, distance, rounds, p=0.001):
    return stim.Circuit.generated(
        task,
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )


def surface(distance, rounds=None):
    return generated("surface_code:rotated_memory_z", distance, rounds or distance)


def without(circuit, name):
    return stim.Circuit("\n".join(line for line in str(circuit).splitlines() if not line.strip().startswith(name)))


def measure(*arguments, repeats=REPEATS, source=OURS):
    """The seconds and the peak megabytes of one command."""
    # A child's peak memory starts from its parent's, so a small process goes in between.
    runner = (
        "import resource, subprocess, sys, time; start = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True); "
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
    )
    command = [sys.executable, "-c", runner, *FTMAPS, *map(str, arguments)]
    # The bytecode goes in the working folder, so that a read-only checkout has a cache too.
    cache = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": os.path.abspath("bytecode")}
    environment = os.environ | cache | {"PYTHONPATH": source}
    return min(tuple(map(float, subprocess.check_output(command, env=environment).split())) for _ in range(repeats))


def stim_seconds(circuit, decompose):
    flat, times = circuit.flattened(), []
    for _ in range(REPEATS):
        start = time.perf_counter()
        flat.detector_error_model(decompose_errors=decompose)
        times.append(time.perf_counter() - start)
    return min(times)


def write(circuit):
    circuit.to_file("full.stim")
    without(circuit, "DETECTOR").to_file("bare.stim")


def commands(circuit, repeats=REPEATS):
    write(circuit.flattened())
    return {name: measure(*arguments, repeats=repeats) for name, arguments in COMMANDS.items()}


def start_up(source):
    """The seconds that `annotate` takes on next to nothing. This also fills the cache."""
    write(surface(3))
    for arguments in COMMANDS.values():
        measure(*arguments, repeats=1, source=source)
    return measure(*COMMANDS["annotate"], source=source)[0]


def long_loops():
    for name in "annotate", "dem", "distance":
        times = []
        for rounds in 100, 5000:
            write(surface(11, rounds))
            times.append(measure(*COMMANDS.get(name, (name, "full.stim")))[0])
        short, long = times
        print(f"{name}, d = 11, REPEAT of 100 and 5,000: {short:.2f} s and {long:.2f} s, {long / short:.2f} times")


def erasure_decoders(shots=20):
    circuit = ftmaps.add_noise(surface(7), erasure=0.01)
    warnings.simplefilter("ignore", ftmaps.FtmapsWarning)
    options = {"decoders": ["erasure-matching", "bposd"], "exact_shots": 0, "seed": 0}
    ours, bposd = (
        each.seconds_per_shot for each in ftmaps.crosscheck(circuit, shots=shots, **options).decoders.values()
    )
    print(f"erasures, d = 7: {ours * 1e3:.2g} ms a shot against bposd's {bposd * 1e3:.0f} ms, {bposd / ours:.0f} times")


def against_older(older, circuits):
    """The two take turns, which spreads the machine's drift over both."""

    def both(name):
        runs = []
        # A slow command varies less, and would take most of the run.
        while len(runs) < REPEATS and not (runs and runs[0][1][0] > SLOW):
            runs.append([measure(*COMMANDS[name], repeats=1, source=each) for each in (OURS, older)])
        return np.min(runs, axis=0)

    our_start, old_start = start_up(OURS), start_up(older)
    rows = []
    for name, circuit in circuits.items():
        write(circuit.flattened())
        ours, old = both("annotate")[:, 0]
        ratios = old / ours, (old - old_start) / (ours - our_start)
        rows.append([name, f"{ours:.2f} s", f"{old:.2f} s", *(f"{ratio:.1f}" for ratio in ratios)])
    print(table(["annotate", "ours", "older", "times as fast", f"less the start-up of {our_start:.2f} s"], rows))
    write(surface(25).flattened())
    for name in "compile", "equiv":
        (seconds, memory), (old_seconds, old_memory) = both(name)
        print(
            f"{name}, d = 25: {seconds:.2f} s against {old_seconds:.2f} s, {old_seconds / seconds:.1f} times as fast; "
            f"{memory:.0f} MB against {old_memory:.0f} MB, {memory / old_memory:.0%}",
            flush=True,
        )


def for_tqecd(circuit):
    """tqecd refuses MR, so that is written as M and then R, with no R before the last readout."""
    lines = []
    for item in circuit.without_noise().flattened():
        targets = str(item).partition(" ")[2]
        if item.name in ("M", "MX") and lines[-1].startswith("R "):
            del lines[-2:]
        lines += [f"M {targets}", "TICK", f"R {targets}"] if item.name == "MR" else [str(item)]
    return stim.Circuit("\n".join(lines))


def peer_seconds(python, name, circuit):
    circuit.to_file("peer.stim")
    imports, call = PEERS[name]
    script = f"import stim, time; {imports}; circuit = stim.Circuit.from_file('peer.stim'); "
    script += f"start = time.perf_counter(); {call}; print(time.perf_counter() - start)"
    return float(subprocess.check_output([python, "-W", "ignore", "-c", script]))


def sampling_speeds(shots=4_000_000):
    """For `run` and `sinter.collect` on one circuit: the shots a second, and the seconds that any run takes."""
    circuit = generated("surface_code:rotated_memory_z", 7, 7, 0.004)
    circuit.to_file("d=7,p=0.004.stim")

    def ours(count):
        config = f'variants = ["circuit"]\n[source]\ncircuits = "d=*.stim"\n[limits]\nshots = {count}'
        Path("study.toml").write_text(config)
        return measure("run", "study.toml", "--out", tempfile.mkdtemp(dir="."), "--workers", 2, repeats=1)[0]

    def sinters(count):
        start = time.perf_counter()
        sinter.collect(num_workers=2, tasks=[sinter.Task(circuit=circuit)], decoders=["pymatching"], max_shots=count)
        return time.perf_counter() - start

    # Taking turns spreads the machine's drift over both.
    times = np.min([[[run(count) for count in (100, shots)] for run in (ours, sinters)] for _ in range(5)], axis=0)
    return [(shots / (long - short), short) for short, long in times]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", metavar="PYTHON", type=os.path.abspath)
    parser.add_argument("--older", metavar="SRC", type=os.path.abspath)
    parser.add_argument("--corpus", metavar="FOLDER", type=os.path.abspath, default=os.environ.get("FTMAPS_CORPUS"))
    parser.add_argument("--sampling", action="store_true")
    options = parser.parse_args()
    peers = options.peers
    if options.older and not Path(options.older, "ftmaps").is_dir():
        parser.error(f"there is no package ftmaps in {options.older}")
    circuits = {f"surface, d = {d}": surface(d) for d in (5, 11, 17, 25)} | {
        "colour, d = 11": generated("color_code:memory_xyz", 11, 11),
        "honeycomb, 288 qubits": ftmaps.memory_circuit(ftmaps.named_code("honeycomb:4"), rounds=8, noise=0.001),
        "bicycle, 144 qubits": ftmaps.memory_circuit(
            ftmaps.named_code("bivariate-bicycle:144"), rounds=12, noise=0.001
        ),
    }
    hard = {name: circuit for name, circuit in circuits.items() if not name.startswith("surface")}
    if options.corpus:
        hard["SHYPS"] = stim.Circuit.from_file(Path(options.corpus, "circuits", "shyps_subsystem_r3.stim"))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        start_up(OURS)
        rows = []
        for name, circuit in circuits.items():
            stims, ours = stim_seconds(circuit, name.startswith("surface")), commands(circuit)
            cells = [f"{seconds:.2f} s, {memory:.0f} MB" for seconds, memory in ours.values()]
            rows.append([name, f"{stims:.2f} s", *cells, f"{ours['dem'][0] / stims:.2f}"])
        print(table(["circuit", "Stim's model", *COMMANDS, "dem / Stim"], rows), flush=True)
        long_loops()
        erasure_decoders()
        if options.older:
            against_older(options.older, hard)

        short, long = (commands(surface(11, rounds), repeats=1) for rounds in (15, 150))
        for name in short:
            seconds, memory = (after / before for before, after in zip(short[name], long[name], strict=True))
            print(f"{name}, d = 11, 15 to 150 flat rounds: {seconds:.1f} times the time, {memory:.1f} times the memory")
        for distance in 11, 25:
            surface(distance).to_file("full.stim")
            print(f"distance, d = {distance}: {measure('distance', 'full.stim', repeats=1)[0]:.2f} s")
        print(f"--help: {measure('--help')[0]:.2f} s")
        if options.sampling:
            for name, (speed, fixed) in zip(("run", "Sinter"), sampling_speeds(), strict=True):
                print(f"{name}: {speed:,.0f} shots a second, after a fixed {fixed:.1f} s", flush=True)
        if peers:
            bare = for_tqecd(without(surface(25), "DETECTOR"))
            print(f"tqecd, d = 25: {peer_seconds(peers, 'tqecd', bare):.2f} s")
            surface(15).to_file("full.stim")
            ours = measure("compile", "full.stim", "-o", "cluster.stim")[0]
            print(f"d = 15: graphqomb {peer_seconds(peers, 'graphqomb', surface(15)):.2f} s, compile {ours:.2f} s")


if __name__ == "__main__":
    main()
