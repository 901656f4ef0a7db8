"""Read a code from a file, whatever its format."""

import re
from typing import Literal, NamedTuple, get_args

import numpy as np

from ftmaps.codes import matrix_files
from ftmaps.codes.code import Code
from ftmaps.codes.matrix_files import Labelled
from ftmaps.codes.tables import Block, Entry, read_blocks, read_entries
from ftmaps.complexes import gf2
from ftmaps.complexes.elimination import rank
from ftmaps.complexes.gf2 import Matrix
from ftmaps.complexes.paulis import as_pauli, commutators, from_paulis, split
from ftmaps.support.errors import FtmapsError, unknown_name, warn
from ftmaps.support.files import PathLike, decode, naming, read_bytes
from ftmaps.support.limits import check_limit

Layout = Literal["symplectic", "self-dual"]


class _Table(NamedTuple):
    """The checks of a text file, and the numbers of its heading `n,k,d`."""

    blocks: list[Block]
    parameters: tuple[int, ...]


def read_code(path: PathLike, *, layout: Layout | None = None, gauge: bool = False, entry: str | None = None) -> Code:
    """Read Pauli strings, a schedule, or check matrices.

    `layout` says what a lone matrix is: `symplectic` rows (X | Z), or `self-dual` with Hx = Hz. `gauge`
    declares the checks to be gauge operators. `entry` picks one code of several, by its heading `n,k`
    or `n,k,d`, or by its place in the file, from 1.

    >>> import ftmaps, pathlib
    >>> _ = pathlib.Path("code.txt").write_text("XXXX\\nZZZZ")
    >>> ftmaps.read_code("code.txt")
    <Code: stabilizer, n=4, k=2>
    """
    with naming(path):
        return parse_code(read_bytes(path), layout, gauge, entry)


def read_matrix(path: PathLike) -> Matrix:
    """Read one binary matrix, such as Hx, from the file at `path`, as a SciPy sparse array.

    >>> import ftmaps, pathlib
    >>> _ = pathlib.Path("hx.csv").write_text("1,1,0\\n0,1,1")
    >>> ftmaps.read_matrix("hx.csv").toarray().tolist()
    [[1, 1, 0], [0, 1, 1]]
    """
    with naming(path):
        content = _content(read_bytes(path), None)
        matrices = _matrices(content) if isinstance(content, _Table) else content
        if len({label for label, _ in matrices}) > 1 or matrices[0][0] == "symplectic":
            raise FtmapsError("expected one binary matrix, but this holds a whole code. Give it as the file.")
        return _stacked(matrices)


def parse_code(data: bytes, layout: Layout | None, gauge: bool, entry: str | None) -> Code:
    """`read_code`, for the content of a file."""
    if layout not in (None, *get_args(Layout)):
        raise unknown_name("layout", str(layout), get_args(Layout))
    content = _content(data, entry)
    if not isinstance(content, _Table):
        return _from_matrices(content, layout, gauge)
    if any(block.paulis for block in content.blocks):
        code = _from_paulis(content.blocks, gauge)
    else:
        matrices = _matrices(content)
        if content.parameters and len(matrices) == 1 and matrices[0][1].shape[1] == 2 * content.parameters[0]:
            layout = layout or "symplectic"
        if not layout:
            _check_parted(matrices, content.blocks[-1].lines[0])
        code = _from_matrices(matrices, layout, gauge)
    if content.parameters and content.parameters[:2] != (code.n, code.k):
        warn(f"the heading says n, k = {content.parameters[:2]}, but the checks give {(code.n, code.k)}")
    return code


def _content(data: bytes, wanted: str | None) -> Labelled | _Table:
    if matrix_files.is_numpy(data):
        return matrix_files.read_numpy(data)
    text = decode(data)
    if "%%matrixmarket" in text.lower():
        return matrix_files.read_matrix_market(text)
    lines = [words for line in text.splitlines() if (words := re.split("#|%|```", line)[0].split())]
    for start in range(3):  # Past a title.
        if matrix_files.looks_like_alist(lines[start:]):
            return matrix_files.read_alist(lines[start:])
    entry = _choose(read_entries(text), wanted)
    blocks, notes = read_blocks(entry)
    if not blocks:
        raise FtmapsError("found no Pauli strings and no table of 0 and 1")
    for note in notes:
        warn(note)
    return _Table(blocks, entry.parameters)


def _choose(entries: list[Entry], wanted: str | None) -> Entry:
    if wanted is None:
        if len(entries) > 1:
            raise FtmapsError(f"the file holds {len(entries)} codes. Pick one with --entry n,k or --entry NUMBER.")
        return entries[0]
    parts = str(wanted).strip("[]").replace(" ", "").split(",")
    matches = [
        entry
        for place, entry in enumerate(entries, 1)
        if parts == ([str(place)] if len(parts) == 1 else list(map(str, entry.parameters[: len(parts)])))
    ]
    if len(matches) != 1:
        raise FtmapsError(f"{len(matches)} of the file's {len(entries)} codes match the entry {wanted!r}")
    return matches[0]


def _check_widths(widths: list[tuple[int, int]]) -> None:
    for line, width in widths:
        if width != widths[0][1]:
            raise FtmapsError(f"line {line} has {width} entries, but line {widths[0][0]} has {widths[0][1]}")


def _from_zero(rounds: list[list[str]]) -> list[list[str]]:
    """Papers number qubits from 1, and Stim from 0. Read as Stim's, they would gain a qubit in no check."""
    texts = [text for checks in rounds for text in checks]
    if not all(text[-1].isdigit() for text in texts) or min(map(int, re.findall(r"\d+", " ".join(texts)))) != 1:
        return rounds
    warn("no check names qubit 0, so the qubits are taken to be numbered from 1. The file's qubit 1 is qubit 0 here.")
    return [[re.sub(r"\d+", lambda qubit: str(int(qubit[0]) - 1), text) for text in checks] for checks in rounds]


def _from_paulis(blocks: list[Block], gauge: bool) -> Code:
    rows = [(line, text) for block in blocks for line, text in zip(block.lines, block.paulis, strict=True)]
    widths = []
    for line, text in rows:
        try:
            widths.append((line, len(as_pauli(text))))
        except FtmapsError as error:
            raise FtmapsError(f"line {line}: {error}") from error
    _check_widths([width for width, (_, text) in zip(widths, rows, strict=True) if not text[-1].isdigit()])
    rounds = _from_zero([block.paulis for block in blocks])
    checks = from_paulis(text for texts in rounds for text in texts)
    # Blank lines mean rounds only if they part checks that anticommute, and do not follow every line.
    if not gauge and 1 < len(blocks) < len(rows) and commutators(checks, checks).nnz:
        warn(f"read as a schedule of {len(blocks)} rounds. For a subsystem code, pass --gauge.")
        return Code.from_schedule(rounds)
    return Code.from_symplectic(checks, gauge=gauge)


def _matrices(entry: _Table) -> Labelled:
    if any(block.paulis for block in entry.blocks):
        raise FtmapsError("expected a binary matrix, but found Pauli strings")
    widths = [(line, len(row)) for block in entry.blocks for line, row in zip(block.lines, block.bits, strict=True)]
    _check_widths(widths)
    check_limit("max_dimension", max(len(widths), widths[0][1]), "the number of rows or columns")
    matrices = []
    for block in entry.blocks:
        bits = np.frombuffer("".join(block.bits).encode(), np.uint8).reshape(len(block.bits), -1) == ord("1")
        matrices.append(("symplectic" if block.barred else block.side, gf2.as_matrix(bits, "the table")))
    if len(matrices) == len(widths) > 2 and len({label for label, _ in matrices}) == 1:
        return [(matrices[0][0], _stacked(matrices))]  # Double spacing.
    return matrices


def _check_parted(matrices: Labelled, line: int) -> None:
    """A stray blank line cuts a self-dual matrix into two that pass for Hx and Hz, with another k."""
    if [label for label, _ in matrices] != ["", ""]:
        return
    whole = _stacked(matrices)
    if not gf2.product(whole, whole.T).nnz and rank(whole) > max(rank(matrix) for _, matrix in matrices):
        raise FtmapsError(
            f"the gap above line {line} may part Hx from Hz, or lie within one matrix. "
            "Head the two parts Hx and Hz, or pass --layout self-dual."
        )


def _stacked(matrices: Labelled, side: str | None = None) -> Matrix:
    if len({matrix.shape[1] for _, matrix in matrices}) > 1:
        raise FtmapsError("the matrices differ in their number of columns")
    return gf2.stack(*(matrix for label, matrix in matrices if side in (None, label)))


def _from_matrices(matrices: Labelled, layout: Layout | None, gauge: bool) -> Code:
    labels, whole = {label for label, _ in matrices}, _stacked(matrices)
    if labels == {"x", "z"} and layout != "symplectic":
        hx, hz = _stacked(matrices, "x"), _stacked(matrices, "z")
        if whole.shape[1] % 2 == 0 and hx.nnz and hz.nnz and not split(hx)[1].nnz and not split(hz)[0].nnz:
            warn("the X checks lie in the left half and the Z checks in the right, so the rows are taken as (X | Z)")
            return Code.from_symplectic(whole, gauge=gauge)
        if layout:
            warn("the file names Hx and Hz, so it is read by those names and not as self-dual")
        return Code.from_css(hx, hz, gauge=gauge)
    if layout == "self-dual":
        return Code.from_css(whole, whole, gauge=gauge)
    if layout == "symplectic" or labels == {"symplectic"}:
        return Code.from_symplectic(whole, gauge=gauge)
    if len(matrices) == 2 and labels == {""}:
        code = Code.from_css(matrices[0][1], matrices[1][1], gauge=gauge)
        warn("the two matrices have no labels: the first is taken as Hx and the second as Hz")
        return code
    shape = f"{whole.shape[0]} x {whole.shape[1]}"
    symplectic = not gauge and labels == {""} and whole.shape[1] % 2 == 0 and not commutators(whole, whole).nnz
    if symplectic and gf2.product(whole, whole.T).nnz:
        warn(f"the {shape} matrix is taken as symplectic (X | Z), for its rows commute only when read so")
        return Code.from_symplectic(whole)
    raise FtmapsError(
        f"a {shape} table does not say which code it is. Pass --layout symplectic for rows (X | Z), "
        "--layout self-dual for Hx = Hz, or two files with --hx and --hz."
    )
