"""Check matrices in formats that carry their own shape: NumPy, Matrix Market and alist."""

import io
import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from scipy import sparse

from ftmaps.complexes import gf2
from ftmaps.complexes.gf2 import Array, Matrix
from ftmaps.support.errors import FtmapsError, unknown_name, warn
from ftmaps.support.limits import check_limit

Labelled = list[tuple[str, Matrix]]  # The label is "x", "z", "symplectic" or "".

_VALUES_IN_AN_ENTRY = {"pattern": 0, "integer": 1, "unsigned-integer": 1, "real": 1, "double": 1, "complex": 2}
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")
_FIELD = re.compile(r"\b(?:(?:field|ring)\s*[:=]?|over)\s*((?:gf|f|z)?[_ ]?[({]?(\d+(?:\^\d+)?)[)}]?)")


def is_numpy(data: bytes) -> bool:
    """Whether the content starts as a `.npy` or `.npz` file does."""
    return data.startswith((b"\x93NUMPY", b"PK\x03\x04"))


def _check_shape(*shape: int) -> None:
    for size in shape:
        if size < 0:
            raise FtmapsError(f"a matrix cannot have {size} rows or columns")
        check_limit("max_dimension", size, "the number of rows or columns")


@contextmanager
def _unreadable(what: str) -> Iterator[None]:
    try:
        yield
    except FtmapsError:
        raise
    except (
        ValueError,
        TypeError,
        LookupError,
        EOFError,
        OSError,
        OverflowError,
        RuntimeError,
        SyntaxError,
        TokenError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise FtmapsError(f"not a valid {what}: {str(error)[:120]}") from error


def _load_array(stream: IO[bytes]) -> Array:
    npy: Any = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise FtmapsError("the file holds pickled objects, which are never loaded. Save a plain array.")
    _check_shape(*shape if len(shape) > 1 else ())
    check_limit("max_size", math.prod(shape) * math.ceil(dtype.itemsize / 8), "the number of entries")
    stream.seek(0)
    return np.asarray(npy.read_array(stream, allow_pickle=False))


def read_numpy(data: bytes) -> Labelled:
    """One array, dense or sparse, or two that are Hx and Hz."""
    with _unreadable("NumPy file"):
        if data.startswith(b"\x93NUMPY"):
            return [("", gf2.as_matrix(_load_array(io.BytesIO(data)), "the array"))]
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            if not all(name.endswith(".npy") for name in names):
                raise FtmapsError("this archive is not a .npz file. Save a spreadsheet as CSV.")
            arrays = {name.removesuffix(".npy"): _load_array(archive.open(name)) for name in names}
        if {"format", "shape", "data"} <= arrays.keys():
            _check_shape(*map(int, arrays["shape"]))
            matrix = sparse.load_npz(io.BytesIO(data))
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            return [("", gf2.as_matrix(matrix, "the array"))]
    matrices = {name: array for name, array in arrays.items() if array.ndim == 2}
    labels = {name: name.lower().replace("_", "").removeprefix("h") for name in matrices}
    if sorted(label for label in labels.values() if label in ("x", "z")) == ["x", "z"]:
        return [(labels[name], gf2.as_matrix(matrices[name], name)) for name in matrices if labels[name] in ("x", "z")]
    if len(matrices) != 1 and list(matrices) != ["arr_0", "arr_1"]:
        raise FtmapsError(f"expected one matrix, or two named hx and hz, but found: {', '.join(arrays)[:200]}")
    return [("", gf2.as_matrix(array, name)) for name, array in matrices.items()]


def _from_pairs(rows: Any, columns: Any, values: Any, shape: tuple[int, int]) -> Matrix:
    return gf2.as_matrix(sparse.coo_array((values, (rows, columns)), shape=shape), "the matrix")


def _declares_gf2(lines: list[str]) -> bool:
    """QDistRnd names the field in a comment. Any other than GF(2) is refused."""
    fields = [
        found
        for line in lines
        for found in _FIELD.finditer(line.partition("%")[2])
        if not (found[0].startswith("over") and found[1][0].isdigit())
    ]
    for found in fields:
        if found[2] not in ("2", "2^1"):
            raise FtmapsError(f"the file's field is {found[1].upper()[:30]}. Only qubit codes, over GF(2), are read.")
    return bool(fields)


def _array_places(height: int, width: int, symmetry: str) -> tuple[Array, Array]:
    """An array lists its columns in turn: with a symmetry, only their parts in the lower triangle."""
    if symmetry == "general":
        columns, rows = np.divmod(np.arange(height * width), max(height, 1))
    else:
        columns, rows = np.triu_indices(height, 1 if symmetry == "skew-symmetric" else 0)
    return rows, columns


def read_matrix_market(text: str) -> Labelled:
    """A complex matrix is X + iZ, as GAP's QDistRnd writes one."""
    lines = text[text.lower().index("%%matrixmarket") :].lower().splitlines()
    with _unreadable("Matrix Market file"):
        _, _, layout, field, symmetry = lines[0].split()[:5]
        body = [words for line in lines if (words := line.partition("%")[0].strip("` ").split())]
        height, width = int(body[0][0]), int(body[0][1])
        _check_shape(height, width)
        for word, valid in (layout, ("array", "coordinate")), (field, _VALUES_IN_AN_ENTRY), (symmetry, _SYMMETRIES):
            if word not in valid:
                raise unknown_name("Matrix Market qualifier", word[:30], valid)
        if symmetry != "general" and height != width:
            raise FtmapsError(f"a {symmetry} matrix is square, but this is {height} x {width}")
        binary, parts = _declares_gf2(lines), _VALUES_IN_AN_ENTRY[field]
        count = height * width if layout == "array" else int(body[0][2])
        check_limit("max_size", count, "the number of entries")
        if layout == "array":
            rows, columns = _array_places(height, width, symmetry)
            count = len(rows)
        if len(body) - 1 != count:
            raise FtmapsError(f"the header promises {count} entries, but the file has {len(body) - 1}")
        table = np.array(body[1:], float).reshape(count, parts + {"array": 0, "coordinate": 2}[layout])
        if layout == "coordinate":
            inside = (table[:, :2] >= 1) & (table[:, :2] <= (height, width)) & (table[:, :2] == table[:, :2].round())
            if not inside.all():
                entry = " ".join(body[1 + int(np.flatnonzero(~inside.all(axis=1))[0])])
                raise FtmapsError(f"the entry {entry[:40]!r} is outside the {height} x {width} matrix, counted from 1")
            rows, columns = (table[:, :2].astype(int) - 1).T
        values = table[:, table.shape[1] - parts :].T if parts else np.ones((1, count))
        if binary and np.isfinite(values).all():
            values = values % 2
        elif (values == -1).any():
            warn("the file names no field, so it is taken to be over GF(2), where -1 is 1")
            values = np.where(values == -1, 1, values)
        halves = [_from_pairs(rows, columns, part, (height, width)) for part in values]
        if symmetry != "general":  # Signs and conjugates change nothing over GF(2).
            halves = [gf2.as_matrix(half.maximum(half.T), "the matrix") for half in halves]
    return [("symplectic" if parts == 2 else "", gf2.join(*halves))]


def looks_like_alist(lines: list[list[str]]) -> bool:
    """Whether the lines, as words, start with a shape, two largest weights, and a weight for each column."""
    if len(lines) < 4 or not len(lines[0]) == len(lines[1]) == 2 or not "".join(lines[0] + lines[1]).isdigit():
        return False
    return lines[0][0] == str(len(lines[2])) and not set(lines[0]) <= {"0", "1"}


def _upright(matrix: Matrix, padded: bool) -> Matrix:
    """ldpc writes the transpose of MacKay's layout, without his padding, and nothing else marks it."""
    height, width = matrix.shape
    if height <= width:
        return matrix
    if padded or not gf2.product(matrix, matrix.T).nnz and gf2.product(matrix.T, matrix).nnz:
        warn(f"the alist file is read in MacKay's layout, which gives {height} checks on only {width} qubits")
        return matrix
    warn(
        f"in MacKay's layout the alist file has {height} checks on {width} qubits. "
        f"It is guessed to be transposed, as ldpc writes it: {width} checks on {height} qubits."
    )
    return gf2.transpose(matrix)


def read_alist(lines: list[list[str]]) -> Labelled:
    """MacKay's format. Over GF(4), the values follow, by row and by column: 1, 2, 3 stand for X, Z, Y."""
    with _unreadable("alist file"):
        width, height = map(int, lines[0])
        _check_shape(height, width)
        numbers = [[int(word) for word in line] for line in lines]
        degrees = numbers[2] + numbers[3]
        if len(numbers[2]) != width or len(numbers[3]) != height:
            raise FtmapsError(f"an alist file for {width} columns and {height} rows lists a weight for each")
        stream = [number for line in numbers[4:] for number in line if number]
        total = sum(numbers[2])
        if min(degrees) < 0 or sum(numbers[3]) != total or len(stream) not in (2 * total, 4 * total):
            raise FtmapsError(f"the alist file has {len(stream)} entries, which its weights do not account for")
        blocks = np.array(stream, np.int64).reshape(2 if len(stream) == 2 * total else 4, total)
        by_column = np.repeat(np.arange(width), numbers[2])
        by_row = np.repeat(np.arange(height), numbers[3])
        readings = []
        # Writers differ on whether the lists of the columns or of the rows come first.
        for of_columns, of_rows in blocks[:2], blocks[1::-1]:
            if sorted(zip(of_columns - 1, by_column, strict=True)) == sorted(zip(by_row, of_rows - 1, strict=True)):
                readings.append((of_columns, of_rows))
        if not readings:
            raise FtmapsError("the lists of rows and of columns in the alist file disagree")
        if len(blocks) == 2:
            matrix = _from_pairs(by_row, readings[0][1] - 1, np.ones(total), (height, width))
            return [("", _upright(matrix, padded=any(0 in line for line in numbers[4:])))]
        for (of_columns, of_rows), (column_values, values) in product(readings, (blocks[:1:-1], blocks[2:])):
            if sorted(zip(of_columns - 1, by_column, column_values, strict=True)) == sorted(
                zip(by_row, of_rows - 1, values, strict=True)
            ) and set(values) <= {1, 2, 3}:
                halves = (_from_pairs(by_row, of_rows - 1, values >> bit & 1, (height, width)) for bit in (0, 1))
                return [("symplectic", gf2.join(*halves))]
        raise FtmapsError("the two blocks of GF(4) values in the alist file disagree, or are not 1, 2 and 3")
