"""Time `ftmaps report` on statistics with many curves: `python experiments/reports.py [STATS.csv]`.

Without a file, it makes 2,400 rows in 60 curves, with a count of qubits among their keys.
"""

import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
import sinter


def made_up_rows():
    rng, shots = np.random.default_rng(0), 10**6
    for style, basis, d, p in product(
        range(30), "XZ", range(3, 13, 2), np.geomspace(0.0005, 0.015, 8).round(5).tolist()
    ):
        rate = -np.expm1(-0.1 * (p / (0.005 + style / 10**4)) ** ((d + 1) / 2)) / 2
        labels = {"style": f"s{style}", "b": basis, "d": d, "p": p, "r": 3 * d, "q": 2 * d * d - 1 + style % 3 * d}
        yield sinter.TaskStats(f"{style}{basis}{d}{p}", "pymatching", labels, shots, int(rng.binomial(shots, rate)))


with tempfile.TemporaryDirectory() as scratch:
    path = Path(sys.argv[1] if len(sys.argv) > 1 else f"{scratch}/stats.csv")
    if len(sys.argv) == 1:
        path.write_text("\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in made_up_rows())]))
    start = time.monotonic()
    command = [Path(sys.executable).with_name("ftmaps"), "report", path, "--out", f"{scratch}/out"]
    curves = subprocess.run(command, check=True, capture_output=True, text=True).stdout.count("Fit, ")
    size = Path(scratch, "out/report.html").stat().st_size
    print(f"{curves} curves in {time.monotonic() - start:.1f} s, on a page of {size / 1e6:.1f} MB")
