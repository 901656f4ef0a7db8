"""Check `ftmaps rate` against exact values and plain sampling, and time it.

python experiments/rates.py coverage | sampling | surface11 | surface17 | bicycle | scalerqec PYTHON

PYTHON is an interpreter that has scalerqec.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import sinter
import stim

import ftmaps

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import exact_rates as exact

warnings.simplefilter("ignore", ftmaps.FtmapsWarning)
SURFACE, RUNS = "surface_code:rotated_memory_z", 8


def exact_cases():
    """Each as its name, circuit, decoder and rate."""
    uneven, hooked = exact.uneven_chain, exact.hooked_chain
    for name, patches in {
        "repetition 9": [uneven([9], [1e-3])],
        "repetition 25": [uneven([25], [0.02])],
        "repetition 51": [uneven([51], [0.1])],
        "uneven repetition": [uneven([10, 6, 3], [1e-3, 0.02, 0.3])],
        "three observables": [uneven([7], [2e-4]), uneven([15], [5e-3]), uneven([21], [0.015])],
        "hook of 7 in 21, 1e-11": [hooked(21, 0.01, 7, 1e-11)],
        "hook of 12 in 31, 1e-12": [hooked(31, 0.03, 12, 1e-12)],
        "hook of 9 in 11, 1e-12": [hooked(11, 1e-3, 9, 1e-12)],
        "two hooks": [hooked(13, 1e-3, 12, 1e-25), hooked(19, 5e-3, 8, 1e-11)],
    }.items():
        circuit, rate = exact.together(*patches)
        yield name, circuit, "pymatching", rate
    for name, rates, decoder in [
        ("rotated-surface:5", [1e-5], "pymatching"),
        ("rotated-surface:6", [1e-4, 1e-3, 3e-3], "pymatching"),
        ("toric:4", [1e-5, 1e-4], "pymatching"),
        ("colour:5", [1e-5, 3e-4], "minimum-weight"),
        ("colour:5", [1e-4], "relay"),
    ]:
        circuit = exact.bit_flips(name, rates)
        yield f"{name}, {decoder}", circuit, decoder, exact.enumerated(circuit, decoder)
    circuit = exact.generated("repetition_code:memory", 7, 2, 1e-4)
    yield "repetition circuit", circuit, "pymatching", exact.enumerated(circuit, "pymatching")
    circuit = exact.generated(SURFACE, 3, 3, 1e-6)
    yield (
        "surface circuit 3",
        circuit,
        "pymatching",
        exact.enumerated(circuit, "pymatching", exact.z_detectors(circuit)),
    )
    circuit = exact.generated("color_code:memory_xyz", 3, 3, 1e-7)
    yield "colour circuit 3", circuit, "bposd", exact.enumerated(circuit, "bposd")
    circuit = exact.generated(SURFACE, 5, 5, 1e-6)
    yield "surface circuit 5", circuit, "pymatching", exact.from_triples(circuit, exact.z_detectors(circuit))


def _runs(circuit, decoder, first_seed):
    return [
        ftmaps.rate(circuit, decoder=decoder, method="splitting", seed=seed, workers=1)
        for seed in range(first_seed, first_seed + RUNS)
    ]


def coverage():
    totals = np.zeros(3, int)
    with ProcessPoolExecutor() as pool:
        for name, rate, future in [
            (n, r, pool.submit(_runs, c, d, 1000 * i)) for i, (n, c, d, r) in enumerate(exact_cases(), 1)
        ]:
            runs = future.result()
            totals += (own := [len(runs), sum(each.low <= rate <= each.high for each in runs), sum(map(bool, runs))])
            ratios = [each.rate / rate for each in runs]
            print(
                f"{name:28} {rate:9.3g}  {own[1]} cover, {own[2]} converge, {min(ratios):.2f} to {max(ratios):.2f}",
                flush=True,
            )
    print("{} runs: {} cover the exact rate, and {} converged".format(*totals))


def sampling():
    """Stim draws the shots here, and Sinter counts them."""
    for name, circuit, decoder in [
        ("surface 5, 3 rounds", exact.generated(SURFACE, 5, 3, 2e-4), "pymatching"),
        ("surface 7, 3 rounds", exact.generated(SURFACE, 7, 3, 6e-4), "pymatching"),
        ("surface 5, 3 rounds", exact.generated(SURFACE, 5, 3, 2e-4), "pymatching-correlated"),
        ("repetition 5, 3 rounds", exact.generated("repetition_code:memory", 5, 3, 8e-4), "relay"),
    ]:
        found = ftmaps.rate(circuit, decoder=decoder, method="splitting", precision=0.1, seed=0)
        (stats,) = sinter.collect(
            num_workers=2,
            tasks=[sinter.Task(circuit=circuit, decoder=decoder, detector_error_model=ftmaps.dem(circuit))],
            custom_decoders=ftmaps.sinter_decoders(),
            max_errors=100,
            max_shots=150_000_000,
        )
        print(f"{name}, {decoder}: {found.rate:.3g} [{found.low:.3g}, {found.high:.3g}];", end=" ")
        print(f"sampled {stats.errors / stats.shots:.3g}, from {stats.errors} in {stats.shots}", flush=True)


def timed(circuit, **options):
    start = time.monotonic()
    found = ftmaps.rate(circuit, seed=0, **options)
    print(f"{found}\n{time.monotonic() - start:.0f} s; light share {found.light_share}; {found.notes}")


def surface11():
    timed(exact.generated(SURFACE, 11, 11, 2e-4), precision=0.2, time_limit=60)


def surface17():
    timed(exact.generated(SURFACE, 17, 17, 5e-4), precision=0.5, time_limit=900)


def bicycle():
    circuit = ftmaps.extract(ftmaps.named_code("bivariate-bicycle:72"), rounds=6, basis="Z", noise=1e-4).circuit
    timed(circuit, precision=0.5, time_limit=900)


SCALERQEC = """
from scalerqec.QEC.noisemodel import SIDNoiseModel
from scalerqec.Stratified.Scaler import Scaler
scaler = Scaler(error_rate=1e-6, time_budget=60)
rate = scaler.calculate_LER_from_file("plain.stim", pvalue=1e-6, codedistance=5)
SIDNoiseModel(1e-6).inject_noise(scaler._cliffordcircuit.stimcircuit).to_file("noisy.stim")
print("scalerqec:", rate)
"""


def scalerqec(python):
    """It has a noise model of its own, so both get the circuit that it writes."""
    with tempfile.TemporaryDirectory() as folder:
        plain = stim.Circuit.generated(SURFACE, distance=5, rounds=3)
        plain.to_file(f"{folder}/plain.stim")
        start = time.monotonic()
        done = subprocess.run([python, "-c", SCALERQEC], cwd=folder, capture_output=True, text=True, check=True)
        print(done.stdout.splitlines()[-1], f"in {time.monotonic() - start:.0f} s")
        circuit = stim.Circuit.from_file(f"{folder}/noisy.stim")
    print("from all triples:", exact.from_triples(circuit, exact.z_detectors(plain)))
    timed(circuit, decoder="pymatching")


if __name__ == "__main__":
    {each.__name__: each for each in (coverage, sampling, surface11, surface17, bicycle, scalerqec)}[sys.argv[1]](
        *sys.argv[2:]
    )
