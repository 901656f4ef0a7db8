"""Read any of the things that the commands take."""

import os
import re
from pathlib import Path

import stim

from ftmaps.circuits.text import parse_circuit
from ftmaps.codes.catalogue import catalogue, family_name, named_code
from ftmaps.codes.files import Layout, parse_code
from ftmaps.codes.matrix_files import is_numpy
from ftmaps.commands.sources import Source
from ftmaps.decoding.dems import parse_dem
from ftmaps.mbqc import unit_cells
from ftmaps.mbqc.crystals import crystal
from ftmaps.mbqc.files import FORMAT, parse_pattern
from ftmaps.support.errors import FtmapsError, warn
from ftmaps.support.files import PathLike, decode, naming, read_bytes

_CODE_SUFFIXES = (".mtx", ".alist", ".csv", ".tsv", ".npy", ".npz")
_INSTRUCTION = re.compile(r"(\w+)(?:[\[(]|\s+(?:[!\d]|[XYZ]\d|rec|sweep)|$)", re.IGNORECASE)
_PAULI_ROW = re.compile(r"(?:[IXYZ](?:\d*|[\[(]\d+[\])])\s*)+", re.IGNORECASE)
_LABELLED_ROW = re.compile(r"\w+[ \[(]\d+[\])]?\s*[:=]|\w+ \d+\s+[IXYZ_]{2,}$")


def load(name: PathLike, *, layout: Layout | None = None, gauge: bool = False, entry: str | None = None) -> Source:
    """A circuit, an error model, a pattern or a code, from a file or by its name in the catalogue.

    The suffixes `.stim` and `.dem` settle the kind; otherwise the content does. Options are as in `read_code`.
    A crystal is its name, or the JSON file of its unit cell, with a size: `diamond:4`, `cell.json:4`.

    >>> import ftmaps
    >>> ftmaps.load("rotated-surface:3")
    <Code: stabilizer, n=9, k=1>
    """
    path, (cell, _, size) = Path(name), str(name).rpartition(":")
    if not os.path.exists(path) and (cell or size).lower() in unit_cells.CRYSTALS or cell.lower().endswith(".json"):
        if not re.fullmatch(r"[0-9]{1,9}", size):
            raise FtmapsError(f"a crystal needs its size, as in {cell or size}:4")
        return crystal(cell, int(size))
    if not os.path.exists(path) and (family_name(str(name)) in catalogue() or re.fullmatch(r"[\w-]+:\d+", str(name))):
        return named_code(str(name))
    with naming(name):
        data, suffix = read_bytes(name), path.suffix.lower()
        kind = "code"
        if not (layout or gauge or entry or suffix in _CODE_SUFFIXES or is_numpy(data)):
            text = decode(data)
            kind = suffix[1:] if suffix in (".stim", ".dem") else _guess(text)
            if not text.strip() and suffix != ".dem":
                warn(f"{name} is empty, and is read as an empty circuit")
        if kind == "code":
            return parse_code(data, layout, gauge, entry)
        return {"stim": parse_circuit, "dem": parse_dem, "pattern": parse_pattern}[kind](text)


def _guess(text: str) -> str:
    if text.lstrip().startswith("{") and '"faces"' in text:
        raise FtmapsError("this is a unit cell. Put the size of its crystal after the name, as in cell.json:4")
    if FORMAT in text or re.match(r'\s*\{\s*"(format|version|num_vertices|edges)"', text):
        return "pattern"
    if re.search(r"(?im)^\s*(error\s*[\[(]|logical_observable|shift_detectors|detector\b.* D\d)", text):
        return "dem"
    lines = [line for raw in text[:100_000].split("\n")[:200] if (line := raw.partition("#")[0].strip())]
    gates = {alias for data in stim.gate_data().values() for alias in data.aliases}
    # A code's rows and headings may start as a gate does: `X0 Z1`, `S[1] = XZZXI`, or `H` above a row of bits.
    rows = [line for line in lines if _PAULI_ROW.fullmatch(line) or _LABELLED_ROW.match(line)]
    starts = filter(None, (_INSTRUCTION.match(line) for line in lines if line not in rows))
    instructions = sum(start[1].upper() in gates for start in starts)
    if lines and instructions <= sum(not line.strip("01,; \t") for line in lines):
        return "code"
    return "stim" if 2 * instructions >= len(lines) else "code"
