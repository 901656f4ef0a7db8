"""Whatever is done to a file, a reader gives a result or an `FtmapsError`.

Set FTMAPS_FUZZ to a larger number of examples for each kind of file to fuzz for longer.
"""

import io
import os
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from random_circuits import random_experiment
from scipy import sparse

import ftmaps
from ftmaps.mbqc.files import pattern_text
from ftmaps.studies.reports.summarizing import summarize
from ftmaps.studies.store import read_rows
from ftmaps.studies.tasks import list_tasks

EXAMPLES = int(os.environ.get("FTMAPS_FUZZ", "60"))
CHECKS = np.array([[1, 1, 1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 1, 1, 1, 1]])
PIECES = [
    *(bytes([byte]) for byte in b"019 \n\t,;|[](){}#%*!-.e\"'=:XYZ_^\xff\x00"),
    b"99999999999",
    b"nan",
    b"rec[-9]",
    b"1e999",
]
TINY = stim.Circuit("H 0\nMXX 0 1")


def saved(save, value):
    save(buffer := io.BytesIO(), value)
    return buffer.getvalue()


def use_source(path):
    source = ftmaps.load(path)
    ftmaps.info(source)
    ftmaps.dem(source, rounds=1 if isinstance(source, ftmaps.Code) else None)
    if isinstance(source, stim.Circuit):
        ftmaps.compile_circuit(ftmaps.annotate(source)).to_circuit()


def use_code(path):
    ftmaps.info(ftmaps.read_code(path, layout="symplectic"))


STATS = [
    sinter.TaskStats(f"{d}{p}", "a", {"d": d, "p": p}, 900, 9 * d).to_csv_line() for d in (3, 5) for p in (0.1, 0.2)
]
FILES = {
    "circuit.stim": (str(random_experiment(3, 3, 8)), use_source),
    "model.dem": (
        "error(0.1) D0 ^ D1 L0\nrepeat 2 {\nerror(0.2) D0\ndetector(1, 2) D1\nshift_detectors(1) 1\n}",
        use_source,
    ),
    "pattern.json": (pattern_text(ftmaps.compile_circuit(TINY, open=True).pattern), use_source),
    "cluster.stim": (
        str(ftmaps.compile_circuit(TINY, open=True).to_circuit()),
        lambda path: ftmaps.equiv(TINY, ftmaps.load(path)),
    ),
    "paulis.txt": ("# a schedule\nZZII\nZ2*Z3\n\nXIXI\n-X1 X3\n", use_source),
    "table.txt": (f"4,2,2\nHx = {CHECKS[:1, :4].tolist()}\nHz:\n1 1 1 1\n", use_source),
    "code.mtx": ("%%MatrixMarket matrix coordinate integer general\n2 4 2\n1 1 1\n2 2 1\n", use_code),
    "code.alist": ("4 2\n1 2\n1 1 1 1\n2 2\n1\n1\n2\n2\n1 2\n3 4\n1 1\n2 2\n1\n1\n2\n2\n", use_code),
    "code.npy": (saved(np.save, CHECKS.astype(np.uint8)), use_code),
    "code.npz": (saved(sparse.save_npz, sparse.csr_array(CHECKS)), use_code),
    "study.toml": ((Path(__file__).parents[2] / "configs/bacon_shor.toml").read_text(), list_tasks),
    "stats.csv": (
        "\n".join([sinter.CSV_HEADER, *STATS]),
        lambda path: summarize([row for _, row in read_rows(path)], "shot", "", ()),
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_damage_gives_a_result_or_a_clear_error(name, tmp_path):
    content, use = FILES[name]
    content, path = content if isinstance(content, bytes) else content.encode(), tmp_path / name
    path.write_bytes(content)
    use(path)
    edit = st.tuples(st.integers(0, len(content)), st.sampled_from([0, 0, 1, 1, 2, 7]), st.sampled_from([b"", *PIECES]))

    @settings(
        max_examples=EXAMPLES, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
    )
    @given(st.lists(edit, min_size=1, max_size=3))
    def check(edits):
        damaged = content
        for place, length, piece in edits:
            damaged = damaged[:place] + piece + damaged[place + length :]
        path.write_bytes(damaged)
        with (
            suppress(ftmaps.FtmapsError),
            ftmaps.limits(max_size=20_000, max_dimension=2000),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")
            use(path)

    check()
